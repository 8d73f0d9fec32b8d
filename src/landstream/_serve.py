"""Keeping a project up to date for as long as the process lives."""

import time
from contextlib import ExitStack

from landstream._console import say
from landstream._project import sole_writer
from landstream.actors.engines import Update, inline_engine, ray_engine
from landstream.common import discovery
from landstream.common.config import Config, Folder, load_config
from landstream.common.errors import LandstreamError
from landstream.common.hashing import fingerprint
from landstream.common.ledger import open_ledger
from landstream.common.status import configuration_stamp, read_status

_RETRY_AFTER_S = 60


class Watcher:
    """Polls the sources, which also works on network mounts. A file is read once it looks the same twice running."""

    def __init__(self, config: Config, update: Update) -> None:
        self.config, self._update = config, update
        self._seen: dict[str, str] = {}
        self._attempted = ""
        self._retry_at = float("inf")
        self._last_message = ""

    def poll(self) -> None:
        try:
            self.config = load_config(self.config.folder)
            self._update_if_due()
        except Exception as error:  # A mount that drops for a moment must not end a server that runs for years.
            self._retry_at = min(self._retry_at, time.monotonic() + _RETRY_AFTER_S)
            self._report(f"waiting: {error if isinstance(error, LandstreamError) else repr(error)}")

    def _update_if_due(self) -> None:
        files = discovery.scan(self.config)
        with open_ledger(self.config.folder.ledger) as ledger:
            pending = discovery.pending(self.config, files, ledger.scenes.files())
        unsettled = {file.name for file in pending if self._seen.get(file.name) != file.signature}
        self._seen = {file.name: file.signature for file in pending}
        ready = [(file.name, file.signature) for file in pending if file.name not in unsettled]
        attempt = fingerprint(configuration_stamp(self.config), ready)
        if (unsettled and not ready) or (attempt == self._attempted and time.monotonic() < self._retry_at):
            return
        self._attempted, self._retry_at = attempt, float("inf")
        self._update(self.config, files, unsettled, True)
        status = read_status(self.config)
        last = status.records[-1].last_scene
        self._report(f"{status.scenes.done} scenes to {last:%Y-%m-%d}, {status.scenes.quarantined} in quarantine")

    def _report(self, message: str) -> None:
        if message != self._last_message:
            say(f"{time.strftime('%Y-%m-%dT%H:%M:%S')} {message}")
        self._last_message = message


def serve(folder: Folder, port: int, inline: bool) -> None:
    config = load_config(folder)
    with sole_writer(folder), ExitStack() as stack:
        # Ray comes first: starting it forks, which is not safe once gRPC is running.
        watcher = Watcher(config, inline_engine(config) if inline else stack.enter_context(ray_engine(config)))
        from landstream.services.gateway.server import serving

        address = stack.enter_context(serving(lambda: watcher.config, port))
        print(f"gRPC on {address}", flush=True)
        while True:
            watcher.poll()
            time.sleep(watcher.config.settings.runtime.poll_seconds)
