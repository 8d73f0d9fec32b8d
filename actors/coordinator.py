"""The coordinator: the ledger's one writer. It knows what is stale and has an executor bring it up to date."""

from collections.abc import Collection

from landstream.actors import plans
from landstream.actors.ancillary import Ancillary
from landstream.actors.builder import Builder
from landstream.actors.execution import Executor, Reporter
from landstream.actors.intake import Arrival, Intake
from landstream.actors.plans.inputs import Archive, Labels
from landstream.actors.steps import Plan
from landstream.common.catalogue import Catalogue, YearStatus
from landstream.common.config import Config
from landstream.common.errors import ConfigError, LandstreamError
from landstream.common.files import exclusive
from landstream.common.grid import Grid
from landstream.common.hashing import fingerprint
from landstream.common.ledger import facts, open_ledger
from landstream.common.ledger.upkeep import Upkeep
from landstream.common.scenes import SceneFile
from landstream.common.status import configuration_stamp

_ORPHAN_PATIENCE_S = 60


class NotReadyError(ConfigError):
    """There is nothing to learn from yet. More scenes may cure it."""


class Coordinator:
    """It keeps nothing between updates, so that a restart loses nothing."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def update(self, config: Config, files: list[SceneFile], unsettled: Collection[str], patient: bool) -> None:
        """Ingest what is new among `files`, and rebuild what it affects.

        A `patient` update ingests scenes even while those of the reference years are missing.
        """
        folder = config.folder
        # The coordinator of a run that was killed can outlive it for a moment.
        lock = exclusive(folder.state / "ledger.lock", f"{folder.root}: its ledger is in use", _ORPHAN_PATIENCE_S)
        with lock, open_ledger(folder.ledger, write=True) as ledger:
            database, stamp = ledger.database, configuration_stamp(config)
            reporter = Reporter(ledger, (database.get(facts.RUN) or 0) + 1)
            with database.transaction():
                database.put(facts.RUN, reporter.run)
                database.put(facts.SETTLED, None)
                ledger.results.forget_old_work(reporter.run)
            try:
                self._update(
                    config, Intake(config, files, ledger, self._executor, reporter), reporter, unsettled, patient
                )
                database.put(facts.ERROR, None)
                database.put(facts.SETTLED, stamp)
                Upkeep(database, folder.store).collect()
            except LandstreamError as error:
                database.put(facts.ERROR, str(error))
                raise
            finally:
                database.put(facts.PROGRESS, None)

    def _update(
        self, config: Config, intake: Intake, reporter: Reporter, unsettled: Collection[str], patient: bool
    ) -> None:
        ledger = reporter.ledger
        arrivals = intake.probe(set(unsettled))
        grid = intake.grid(arrivals)
        if grid is None:
            raise NotReadyError(f"{config.folder.config}: none of the sources has a scene that can be used")
        labels = Labels(config.settings, Ancillary(config.folder, grid, ledger, self._executor))
        if not patient:
            _check_reference_years(config, labels, Archive(ledger, config.settings.calendar).years, arrivals)
        intake.ingest(arrivals, grid)
        archive = Archive(ledger, config.settings.calendar)
        _check_reference_years(config, labels, archive.years, [])
        plan = plans.make_plan(config.settings, labels, archive)
        Builder(plan, grid, ledger, self._executor, reporter).build()
        with ledger.database.transaction():
            before, steps = ledger.database.get(facts.CATALOGUE), {layer.step for layer in plan.layers}
            ledger.results.publish(steps, afresh=before is None or steps != {layer.step for layer in before.layers})
            ledger.database.put(facts.CATALOGUE, _catalogue(config, grid, labels, archive, plan))


def _check_reference_years(config: Config, labels: Labels, years: Collection[int], arrivals: list[Arrival]) -> None:
    calendar = config.settings.calendar
    scenes = [layer for arrival in arrivals if not arrival.file.feed.masks for layer in arrival.layers]
    available = sorted({*years, *(calendar.year_of(layer.time) for layer in scenes)})
    if not available:
        raise NotReadyError(f"{config.folder.config}: no scene can be used yet; each is set aside or lacks its mask")
    # An existing map, or a model of labelled series, serves whatever years have scenes.
    if not set(available) & set(labels.years) and config.settings.baseline is None and labels.series is None:
        raise NotReadyError(
            f"{config.folder.resolve(config.settings.references[0].path)}: there are no scenes for the reference year "
            f"{', '.join(map(str, labels.years))}; the scenes are of {', '.join(map(str, available))}"
        )


def _catalogue(config: Config, grid: Grid, labels: Labels, archive: Archive, plan: Plan) -> Catalogue:
    latest = archive.years[-1]
    years = tuple(YearStatus(year, archive.last_scene(year), latest > plan.final_after[year]) for year in plan.years)
    version = fingerprint([archive.ledger.results.digests(step) for step in plan.models])[:12]
    settings = config.settings
    platforms = archive.ledger.scenes.platforms()
    return Catalogue(settings.recipe, grid, labels.legend, settings.calendar, plan.layers, years, version, platforms)
