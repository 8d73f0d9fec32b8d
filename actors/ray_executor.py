"""Running tasks on the hosts. A task's tables go from call to call through the object store."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import ray
from ray.exceptions import RayError

from landstream.actors.host import Failure
from landstream.common.job import Task

ATTEMPTS = 3
"""How often a task may see its host die before it is blamed for it."""

_Tag = TypeVar("_Tag")


@dataclass
class _Attempt:
    tag: Any
    task: Task
    number: int = 1


class RayExecutor:
    """A host has one task at a time, so that a crash is pinned on the task that caused it."""

    def __init__(self, hosts: list[Any], in_flight_bytes: int) -> None:
        self._hosts, self._budget = hosts, in_flight_bytes

    def run(self, tasks: Iterable[tuple[_Tag, Task]]) -> Iterator[tuple[_Tag, Any]]:
        fresh = (_Attempt(tag, task) for tag, task in tasks)
        held_back: deque[_Attempt] = deque()
        idle = list(self._hosts)
        running: dict[Any, tuple[Any, _Attempt]] = {}
        finished: list[tuple[_Tag, Any]] = []
        while True:
            while idle and (attempt := held_back.popleft() if held_back else next(fresh, None)):
                in_flight = sum(other.task.in_flight_bytes for _, other in running.values())
                if running and in_flight + attempt.task.in_flight_bytes > self._budget:
                    held_back.appendleft(attempt)
                    break
                host = idle.pop()
                running[_submit(host, attempt.task)] = (host, attempt)
            # The hosts have new work before the caller records the old.
            yield from finished
            finished.clear()
            if not running:
                return
            [reference], _ = ray.wait(list(running), num_returns=1)
            host, attempt = running.pop(reference)
            idle.append(host)
            try:
                finished.append((attempt.tag, ray.get(reference)))
            except RayError as error:
                if attempt.number < ATTEMPTS:
                    held_back.append(_Attempt(attempt.tag, attempt.task, attempt.number + 1))
                else:
                    cause = f"the worker died on it {ATTEMPTS} times ({type(error).__name__}); is memory short?"
                    finished.append((attempt.tag, Failure(None, cause)))
                _await_restart(host)


def _submit(host: Any, task: Task) -> Any:
    value = None
    for index in range(len(task.calls)):
        value = host.call.remote(task, index, value)
    return value


def _await_restart(host: Any) -> None:
    """Calls to a host that is still restarting would fail at once, and count against an innocent task."""
    ray.get(host.process_id.options(max_task_retries=20).remote())
