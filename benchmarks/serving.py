"""`landstream serve` as a benchmark drives it."""

import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from benchmarks.processes import landstream
from benchmarks.rows import require
from benchmarks.scenes import Scenes
from landstream import Client

QUICK = "[runtime]\npoll_seconds = 0.05\ndashboard = false"


@dataclass(frozen=True)
class Server:
    project: Path
    client: Client
    pid: int

    def settle(self) -> None:
        while not (status := self.client.status()).up_to_date:
            require(not status.error and not status.quarantine, f"the server is in trouble: {status}")
            time.sleep(0.2)

    def feed(self, scenes: Scenes, moments: Sequence[datetime]) -> float:
        """Seconds from dropping scenes into the folder until the maps show the last."""
        events, start = self.client.events(), time.perf_counter()
        scenes.deliver(self.project, moments)
        for event in events:
            require(event.kind not in ("update_failed", "scene_quarantined"), f"the server is in trouble: {event}")
            if event.detail == f"last scene {moments[-1]:%Y-%m-%d}" and (seconds := time.perf_counter() - start):
                if self.client.status().up_to_date:
                    return seconds
                self.settle()
                break
        return time.perf_counter() - start


@contextmanager
def serving(project: Path) -> Iterator[Server]:
    command = landstream("serve", project, "--port", 0)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            assert process.stdout
            with Client(process.stdout.readline().split()[-1]) as client:
                server = Server(project, client, process.pid)
                server.settle()
                yield server
        finally:
            process.terminate()
