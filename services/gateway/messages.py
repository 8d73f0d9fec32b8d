"""Between status values and their protocol buffers."""

from datetime import datetime

from google.protobuf.timestamp_pb2 import Timestamp

from landstream.common.catalogue import YearStatus
from landstream.common.status import Quarantined, SceneCounts, Status, TileStatus
from landstream.proto import landstream_pb2 as pb

_LISTED = 1000


def _timestamp(moment: datetime | None) -> Timestamp | None:
    if moment is None:
        return None
    stamp = Timestamp()
    stamp.FromDatetime(moment)
    return stamp


def encode_status(status: Status) -> pb.Status:
    return pb.Status(
        scenes=pb.SceneCounts(**vars(status.scenes)),
        years=status.years,
        up_to_date=status.up_to_date,
        records=[
            pb.YearRecord(year=record.year, consolidated=record.consolidated, last_scene=_timestamp(record.last_scene))
            for record in status.records
        ],
        quarantine=[pb.QuarantinedScene(**vars(entry)) for entry in status.quarantine[:_LISTED]],
        unpaired=status.unpaired[:_LISTED],
        model_version=status.model_version,
        error=status.error,
        outcomes=dict(status.outcomes[:_LISTED]),
    )


def decode_status(message: pb.Status) -> Status:
    return Status(
        SceneCounts(message.scenes.done, message.scenes.waiting, message.scenes.quarantined),
        tuple(YearStatus(each.year, each.last_scene.ToDatetime(), each.consolidated) for each in message.records),
        message.up_to_date,
        tuple(Quarantined(entry.path, entry.cause) for entry in message.quarantine),
        tuple(message.unpaired),
        message.model_version or None,
        message.error or None,
        tuple(sorted(message.outcomes.items())),
    )


def encode_tile(tile: TileStatus) -> pb.TileStatus:
    west, south, east, north = tile.bounds
    return pb.TileStatus(
        tile_id=tile.id,
        bounds=pb.Bounds(west=west, south=south, east=east, north=north),
        stage=tile.stage,
        scenes=tile.scenes,
        last_scene=_timestamp(tile.last_scene),
    )


def decode_tile(message: pb.TileStatus) -> TileStatus:
    bounds = message.bounds
    last_scene = message.last_scene.ToDatetime() if message.HasField("last_scene") else None
    corners = (bounds.west, bounds.south, bounds.east, bounds.north)
    return TileStatus(message.tile_id, corners, message.stage, message.scenes, last_scene)
