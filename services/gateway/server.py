"""The gRPC server. It only reads the ledger, so it answers while the coordinator works."""

import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from landstream.common.config import Config
from landstream.common.errors import LandstreamError
from landstream.common.grid import Tile
from landstream.common.ledger import Ledger, facts, open_ledger
from landstream.common.status import read_status, read_tile_status
from landstream.proto import landstream_pb2 as pb
from landstream.proto import landstream_pb2_grpc as rpc
from landstream.services.gateway import messages

_SERVICE = pb.DESCRIPTOR.services_by_name["Landstream"].full_name
_DEFAULT_PAGE, _LARGEST_PAGE = 100, 1000


@contextmanager
def _answering(context: grpc.ServicerContext) -> Iterator[None]:
    try:
        yield
    except LandstreamError as error:
        context.abort(grpc.StatusCode.FAILED_PRECONDITION, str(error))


class Gateway(rpc.LandstreamServicer):
    def __init__(self, config: Callable[[], Config]) -> None:
        self._config = config

    @contextmanager
    def _ledger(self, context: grpc.ServicerContext) -> Iterator[Ledger]:
        with _answering(context), open_ledger(self._config().folder.ledger) as ledger:
            yield ledger

    def GetStatus(self, request: pb.GetStatusRequest, context: grpc.ServicerContext) -> pb.Status:  # noqa: N802
        with _answering(context):
            return messages.encode_status(read_status(self._config()))

    def GetTileStatus(self, request: pb.GetTileStatusRequest, context: grpc.ServicerContext) -> pb.TileStatus:  # noqa: N802
        parsed = re.fullmatch(r"r(\d{1,9})c(\d{1,9})", request.tile_id)
        if parsed is None:
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, "a tile id is of the form r000c002")
        tile = Tile(int(parsed[1]), int(parsed[2]))
        with self._ledger(context) as ledger:
            pinned = ledger.database.get(facts.GRID)
            if pinned is None:
                raise LandstreamError("there are no tiles until the first scene has come")
            if not pinned.grid.window_of(tile).size:
                context.abort(grpc.StatusCode.NOT_FOUND, f"the grid has no tile {tile}")
            return messages.encode_tile(read_tile_status(ledger, pinned.grid, tile))

    def ListTiles(self, request: pb.ListTilesRequest, context: grpc.ServicerContext) -> pb.ListTilesResponse:  # noqa: N802
        if not re.fullmatch(r"\d{0,9}", request.page_token):
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, "page_token is not one that this server gave")
        start = int(request.page_token or 0)
        end = start + min(request.page_size or _DEFAULT_PAGE, _LARGEST_PAGE)
        with self._ledger(context) as ledger:
            pinned = ledger.database.get(facts.GRID)
            if pinned is None:
                return pb.ListTilesResponse()
            tiles = pinned.grid.tiles()
            return pb.ListTilesResponse(
                tiles=[messages.encode_tile(read_tile_status(ledger, pinned.grid, tile)) for tile in tiles[start:end]],
                next_page_token=str(end) if end < len(tiles) else "",
            )


@contextmanager
def serving(config: Callable[[], Config], port: int) -> Iterator[str]:
    """Listen on loopback for the duration, and yield the address. Port 0 takes any free one."""
    # Without this option two servers can share a port, and clients reach either.
    server = grpc.server(ThreadPoolExecutor(4), options=[("grpc.so_reuseport", 0)])
    rpc.add_LandstreamServicer_to_server(Gateway(config), server)
    checks = health.HealthServicer()
    checks.set(_SERVICE, health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    reflection.enable_server_reflection((_SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME), server)
    try:
        port = server.add_insecure_port(f"127.0.0.1:{port}")
    except RuntimeError:
        raise LandstreamError(f"port {port} is in use; choose another with --port") from None
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(grace=1).wait()
