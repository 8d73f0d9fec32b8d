"""The process that carries the services. Processes are dear, so one host has them all and imports each on first use."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import pyarrow as pa

from landstream.common.config import Folder
from landstream.common.errors import LandstreamError
from landstream.common.job import Job, Result, Stored, Task
from landstream.common.message import metadata_of


@dataclass(frozen=True)
class Failure:
    """Why a task gave no result. It travels as a value, down the rest of the chain and back to the coordinator."""

    kind: type[LandstreamError] | None
    """None for a fault of ours, or a dead worker."""
    cause: str

    def as_error(self, doing: str) -> LandstreamError:
        return self.kind(self.cause) if self.kind else LandstreamError(f"{doing}: {self.cause}")


@cache
def _service(name: str) -> Any:
    """`compositing` is Compositing in its service.py, and `compositing.c3s` is C3sCompositing in its c3s_service.py."""
    service, _, chain = name.partition(".")
    module = import_module(f"landstream.services.{service}.{chain}{'_' * bool(chain)}service")
    return getattr(module, chain.capitalize() + service.title().replace("_", ""))()


class ServiceHost:
    def __init__(self, folder: Folder, fetch_model: Callable[[str, Result], pa.Table] | None = None) -> None:
        self._folder = folder
        self._fetch_model = fetch_model or (lambda _, result: folder.store.read(result.digest))

    def call(self, task: Task, index: int, previous: Any) -> Any:
        """Run one call of a task's chain. The last one's tables are stored, and their digests returned."""
        if isinstance(previous, Failure):
            return previous
        service, method = task.calls[index].operation.rsplit(".", 1)
        try:
            job = Job(task, self._folder, self._fetch_model, previous)
            value = getattr(_service(service), method)(job, **task.calls[index].arguments)
            return self._stored(value) if index == len(task.calls) - 1 else value
        except LandstreamError as error:
            return Failure(type(error), str(error))
        except MemoryError:
            return Failure(None, "out of memory; try a smaller grid.tile or fewer runtime.workers")
        except Exception:
            return Failure(None, f"an internal error occurred\n{traceback.format_exc()}")

    def _stored(self, value: Any) -> Any:
        if isinstance(value, pa.Table):
            return Stored(self._folder.store.write(value), tuple(metadata_of(value).get("strata", ())))
        return [self._stored(item) for item in value] if isinstance(value, list) else value
