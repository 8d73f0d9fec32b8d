"""From a recipe's settings and what has been ingested, to the steps that make the maps."""

from landstream.actors.plans import c3s, c3s_seasons, default, hrlc, lc100
from landstream.actors.plans.alerts import with_alerts
from landstream.actors.plans.archive import Archive
from landstream.actors.plans.labels import Labels
from landstream.actors.plans.teaching import Teaching
from landstream.actors.steps import Plan, Step
from landstream.common.settings import Settings

_PLANNERS = {"default": default.plan, "c3s": c3s.plan, "lc100": lc100.plan, "hrlc": hrlc.plan}
_SAMPLERS = {
    "default": default.sample_steps,
    "c3s": c3s_seasons.sample_steps,
    "lc100": lc100.sample_steps,
    "hrlc": default.sample_steps,
}


def make_plan(settings: Settings, labels: Labels, archive: Archive) -> Plan:
    return with_alerts(_PLANNERS[settings.recipe](settings, labels, archive), settings, archive)


def sample_steps(settings: Settings, teaching: Teaching) -> list[Step]:
    """The steps of a recipe that turn labelled series into the training samples of its step `samples`."""
    return _SAMPLERS[settings.recipe](settings, teaching)
