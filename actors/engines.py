"""The two ways to run a coordinator: in this process, or as an actor on Ray."""

import os
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from landstream.actors.embedded_ray import embedded_ray
from landstream.common.config import Config
from landstream.common.errors import LandstreamError
from landstream.common.scenes import SceneFile

Update = Callable[[Config, list[SceneFile], Collection[str], bool], None]
"""As `Coordinator.update`."""

_COORDINATOR_RESTARTS_PER_UPDATE = 5
_SMALLEST_OBJECT_STORE_MB = 256


def inline_engine(config: Config) -> Update:
    from landstream.actors.coordinator import Coordinator
    from landstream.actors.execution import InlineExecutor

    return Coordinator(InlineExecutor(config.folder)).update


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def ray_engine(config: Config) -> Iterator[Update]:
    runtime, folder = config.settings.runtime, config.folder
    workers = runtime.workers or _usable_cores()
    environment = {"HOME": str(Path.home())}
    with embedded_ray(folder.state, workers, max(2 * runtime.in_flight_mb, _SMALLEST_OBJECT_STORE_MB) << 20):
        import ray
        from ray.exceptions import RayError

        from landstream.actors.ray_actors import Coordinator, LookupTables, ServiceHost, StratumModels

        started: list[Any] = []
        # Names are unique to this engine, since a Ray that the caller started may carry other projects.
        suffix = uuid.uuid4().hex[:6]

        def start(kind: Any, role: str, *arguments: object, **options: Any) -> str:
            name = f"{role}-{suffix}"
            started.append(ray.remote(kind).options(name=name, max_restarts=-1, **options).remote(*arguments))
            return name

        # Actors find each other by name: a handle among a constructor's arguments might not outlive a restart.
        cpus = min(1.0, ray.cluster_resources().get("CPU", 0) / workers)
        holders = [start(StratumModels, "stratum-models-0", folder, num_cpus=0, max_task_retries=3)]
        tables = start(LookupTables, "lookup-tables", num_cpus=0, max_task_retries=3)
        hosts = [
            start(ServiceHost, f"service-host-{number}", folder, holders, tables, environment, num_cpus=cpus)
            for number in range(workers)
        ]
        retries = _COORDINATOR_RESTARTS_PER_UPDATE
        start(Coordinator, "coordinator", hosts, runtime.in_flight_mb << 20, num_cpus=0, max_task_retries=retries)
        coordinator = started[-1]

        def update(config: Config, files: list[SceneFile], unsettled: Collection[str], patient: bool) -> None:
            try:
                error = ray.get(coordinator.update.remote(config, files, unsettled, patient))
            except RayError as failure:
                raise LandstreamError(f"the coordinator failed: {failure}") from None
            if error is not None:
                raise error

        try:
            yield update
        finally:
            for actor in started:
                ray.kill(actor)
