"""The cost of a call in this process."""

import time
import tracemalloc
from collections.abc import Callable
from typing import TypeVar

from threadpoolctl import threadpool_limits

from benchmarks.rows import Cost

_Result = TypeVar("_Result")


def timed(function: Callable[[], _Result], repeats: int = 3) -> tuple[_Result, Cost]:
    """The result, the least CPU time of some calls on one thread, and the most that a call allocates.

    The first call also compiles and imports, so one more is made.
    """
    with threadpool_limits(1):
        seconds = []
        for _ in range(repeats + 1):
            start = time.process_time()
            function()
            seconds.append(time.process_time() - start)
        tracemalloc.start()
        try:
            result = function()
            return result, Cost(min(seconds), tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
