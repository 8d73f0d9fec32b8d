"""The Python client of `landstream serve`."""

from collections.abc import Iterator
from typing import Any, Self

import grpc

from landstream.common.errors import LandstreamError
from landstream.common.status import Status, TileStatus
from landstream.proto import landstream_pb2 as pb
from landstream.proto import landstream_pb2_grpc as rpc
from landstream.services.gateway import messages


class Client:
    """A connection to the server at `HOST:PORT`.

    A call that fails or outlasts `timeout` seconds raises `LandstreamError`.
    """

    def __init__(self, address: str, *, timeout: float = 30.0) -> None:
        self._address, self._timeout = address, timeout
        self._channel = grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)])
        self._stub = rpc.LandstreamStub(self._channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()

    def _call(self, method: Any, request: Any) -> Any:
        try:
            return method(request, timeout=self._timeout)
        except grpc.RpcError as error:
            unreachable = error.code() == grpc.StatusCode.UNAVAILABLE
            cause = "no server answers there" if unreachable else f"{error.details()} ({error.code().name})"
            raise LandstreamError(f"{self._address}: {cause}") from error

    def status(self) -> Status:
        return messages.decode_status(self._call(self._stub.GetStatus, pb.GetStatusRequest()))

    def tile_status(self, tile_id: str) -> TileStatus:
        return messages.decode_tile(self._call(self._stub.GetTileStatus, pb.GetTileStatusRequest(tile_id=tile_id)))

    def tiles(self) -> Iterator[TileStatus]:
        """Every tile of the grid, row by row."""
        token = ""
        while True:
            page = self._call(self._stub.ListTiles, pb.ListTilesRequest(page_token=token))
            yield from map(messages.decode_tile, page.tiles)
            if not (token := page.next_page_token):
                return
