"""The Python interface to a project."""

from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from landstream._console import showing_progress
from landstream.actors.engines import inline_engine, ray_engine
from landstream.common import discovery
from landstream.common.config import Config, Folder, load_config
from landstream.common.errors import ConfigError
from landstream.common.files import exclusive
from landstream.common.ledger import Ledger, facts, open_ledger
from landstream.common.scenes import SceneFile, feeds_of
from landstream.common.status import Status, needs_update, read_status

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class RunReport:
    """What one run did."""

    ingested: int
    """Files that it took in."""
    quarantined: int
    """Files that it set aside."""
    computed: dict[str, int]
    """Results that it computed, by step. The steps' names are internal, and may change."""


def sole_writer(folder: Folder) -> AbstractContextManager[None]:
    return exclusive(folder.state / "run.lock", f"{folder.root}: another run or serve is working on this project")


def _check_inputs(config: Config, ledger: Ledger, files: list[SceneFile]) -> None:
    """Mistakes that can be found before Ray is started."""
    from landstream.actors.ancillary import check_present

    fed = {file.feed.name for file in files} | {feed for feed, _ in ledger.scenes.layer_files()}
    for feed in feeds_of(config.settings.source):
        if feed.name not in fed:
            kind = "mask" if feed.masks else "scene"
            raise ConfigError(f"{config.folder.config}: no {kind} file matches {feed.pattern!r}")
    check_present(config.folder, ledger, config.ancillary_files())


class Project:
    """A folder with a `landstream.toml`. Its methods raise `LandstreamError`."""

    def __init__(self, dir: str | Path) -> None:
        self._folder = Folder.of(dir)

    def __repr__(self) -> str:
        return f"Project({str(self._folder.root)!r})"

    def run(self, *, inline: bool = False, progress: bool = False) -> RunReport:
        """Bring the maps up to date: on an embedded Ray, or in this process if `inline`."""
        config = load_config(self._folder)
        with sole_writer(self._folder):
            files = discovery.scan(config)
            with open_ledger(self._folder.ledger) as ledger:
                known = ledger.scenes.files()
                records = (known.get((file.feed.name, file.name)) for file in files)
                if not needs_update(config, ledger, files) and not any(r and r.is_worth_retrying for r in records):
                    return RunReport(0, 0, {})
                _check_inputs(config, ledger, files)
                last_run = ledger.database.get(facts.RUN) or 0
            with ExitStack() as stack:
                if progress:
                    stack.enter_context(showing_progress(self._folder))
                update = inline_engine(config) if inline else stack.enter_context(ray_engine(config))
                update(config, files, (), False)
            with open_ledger(self._folder.ledger) as ledger:
                work = ledger.results.work(last_run)
        return RunReport(work.pop("ingest", 0), work.pop("quarantine", 0), work)

    def status(self) -> Status:
        """Scene counts, mapped years, and whether a run has anything left to do."""
        return read_status(load_config(self._folder))

    def open(self) -> "xarray.Dataset":
        """Every layer over (year, row, column), read only when its values are used."""
        from landstream.services.products.dataset import open_dataset
        from landstream.services.products.maps import Maps

        return open_dataset(Maps.open(self._folder))
