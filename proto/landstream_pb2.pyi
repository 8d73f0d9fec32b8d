import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class GetStatusRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class SceneCounts(_message.Message):
    __slots__ = ("done", "waiting", "quarantined")
    DONE_FIELD_NUMBER: _ClassVar[int]
    WAITING_FIELD_NUMBER: _ClassVar[int]
    QUARANTINED_FIELD_NUMBER: _ClassVar[int]
    done: int
    waiting: int
    quarantined: int
    def __init__(self, done: _Optional[int] = ..., waiting: _Optional[int] = ..., quarantined: _Optional[int] = ...) -> None: ...

class YearRecord(_message.Message):
    __slots__ = ("year", "consolidated", "last_scene")
    YEAR_FIELD_NUMBER: _ClassVar[int]
    CONSOLIDATED_FIELD_NUMBER: _ClassVar[int]
    LAST_SCENE_FIELD_NUMBER: _ClassVar[int]
    year: int
    consolidated: bool
    last_scene: _timestamp_pb2.Timestamp
    def __init__(self, year: _Optional[int] = ..., consolidated: _Optional[bool] = ..., last_scene: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class QuarantinedScene(_message.Message):
    __slots__ = ("path", "cause")
    PATH_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    path: str
    cause: str
    def __init__(self, path: _Optional[str] = ..., cause: _Optional[str] = ...) -> None: ...

class Status(_message.Message):
    __slots__ = ("scenes", "years", "up_to_date", "records", "quarantine", "model_version", "error", "unpaired", "outcomes")
    class OutcomesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    SCENES_FIELD_NUMBER: _ClassVar[int]
    YEARS_FIELD_NUMBER: _ClassVar[int]
    UP_TO_DATE_FIELD_NUMBER: _ClassVar[int]
    RECORDS_FIELD_NUMBER: _ClassVar[int]
    QUARANTINE_FIELD_NUMBER: _ClassVar[int]
    MODEL_VERSION_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    UNPAIRED_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    scenes: SceneCounts
    years: _containers.RepeatedScalarFieldContainer[int]
    up_to_date: bool
    records: _containers.RepeatedCompositeFieldContainer[YearRecord]
    quarantine: _containers.RepeatedCompositeFieldContainer[QuarantinedScene]
    model_version: str
    error: str
    unpaired: _containers.RepeatedScalarFieldContainer[str]
    outcomes: _containers.ScalarMap[str, str]
    def __init__(self, scenes: _Optional[_Union[SceneCounts, _Mapping]] = ..., years: _Optional[_Iterable[int]] = ..., up_to_date: _Optional[bool] = ..., records: _Optional[_Iterable[_Union[YearRecord, _Mapping]]] = ..., quarantine: _Optional[_Iterable[_Union[QuarantinedScene, _Mapping]]] = ..., model_version: _Optional[str] = ..., error: _Optional[str] = ..., unpaired: _Optional[_Iterable[str]] = ..., outcomes: _Optional[_Mapping[str, str]] = ...) -> None: ...

class GetTileStatusRequest(_message.Message):
    __slots__ = ("tile_id",)
    TILE_ID_FIELD_NUMBER: _ClassVar[int]
    tile_id: str
    def __init__(self, tile_id: _Optional[str] = ...) -> None: ...

class Bounds(_message.Message):
    __slots__ = ("west", "south", "east", "north")
    WEST_FIELD_NUMBER: _ClassVar[int]
    SOUTH_FIELD_NUMBER: _ClassVar[int]
    EAST_FIELD_NUMBER: _ClassVar[int]
    NORTH_FIELD_NUMBER: _ClassVar[int]
    west: float
    south: float
    east: float
    north: float
    def __init__(self, west: _Optional[float] = ..., south: _Optional[float] = ..., east: _Optional[float] = ..., north: _Optional[float] = ...) -> None: ...

class TileStatus(_message.Message):
    __slots__ = ("tile_id", "bounds", "stage", "scenes", "last_scene")
    TILE_ID_FIELD_NUMBER: _ClassVar[int]
    BOUNDS_FIELD_NUMBER: _ClassVar[int]
    STAGE_FIELD_NUMBER: _ClassVar[int]
    SCENES_FIELD_NUMBER: _ClassVar[int]
    LAST_SCENE_FIELD_NUMBER: _ClassVar[int]
    tile_id: str
    bounds: Bounds
    stage: str
    scenes: int
    last_scene: _timestamp_pb2.Timestamp
    def __init__(self, tile_id: _Optional[str] = ..., bounds: _Optional[_Union[Bounds, _Mapping]] = ..., stage: _Optional[str] = ..., scenes: _Optional[int] = ..., last_scene: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class ListTilesRequest(_message.Message):
    __slots__ = ("page_size", "page_token")
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListTilesResponse(_message.Message):
    __slots__ = ("tiles", "next_page_token")
    TILES_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    tiles: _containers.RepeatedCompositeFieldContainer[TileStatus]
    next_page_token: str
    def __init__(self, tiles: _Optional[_Iterable[_Union[TileStatus, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...
