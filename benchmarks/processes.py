"""The cost of a command, with every process that it starts."""

import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psutil

from benchmarks.rows import Cost

_SAMPLING_SHARE = 0.03
"""Of a core. Reading PSS walks the page tables, which would otherwise slow down what is measured."""


def landstream(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "landstream", *map(str, arguments)]


def tree_memory(pid: int) -> int:
    """Summed proportional set size (Linux), so that shared pages count once. Elsewhere, the resident size."""
    total = 0
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.Error):
                memory = process.memory_full_info()
                total += getattr(memory, "pss", memory.rss)
    return total


class PeakMemory:
    """Samples a process tree for as long as the `with` block lasts."""

    def __init__(self, pid: int) -> None:
        self.bytes = 0
        self._pid, self._done = pid, threading.Event()
        self._thread = threading.Thread(target=self._sample)

    def _sample(self) -> None:
        pause = 0.0
        while not self._done.wait(pause):
            start = time.thread_time()
            self.bytes = max(self.bytes, tree_memory(self._pid))
            pause = max((time.thread_time() - start) / _SAMPLING_SHARE, 0.02)

    def __enter__(self) -> "PeakMemory":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()


def run(command: Sequence[object], **options: Any) -> Cost:
    """Wall time from start to exit, and peak memory. Raises if the command fails. `options` are Popen's."""
    arguments = list(map(str, command))
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        with (
            subprocess.Popen(arguments, stdout=output, stderr=output, **options) as process,
            PeakMemory(process.pid) as peak,
        ):
            process.wait()
            seconds = time.perf_counter() - start
        if process.returncode:
            output.seek(0)
            raise RuntimeError(f"{' '.join(arguments)} ended with {process.returncode}:\n{output.read()[-4000:]}")
    return Cost(seconds, peak.bytes)


def one_after_another(*costs: Cost) -> Cost:
    return Cost(sum(cost.amount for cost in costs), max(cost.peak_bytes or 0 for cost in costs))
