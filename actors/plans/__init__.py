"""From a recipe's settings and what has been ingested, to the steps that make the maps."""

from landstream.actors.plans import c3s, default, hrlc
from landstream.actors.plans.inputs import Archive, Labels
from landstream.actors.steps import Plan
from landstream.common.settings import Settings

_PLANNERS = {"default": default.plan, "c3s": c3s.plan, "hrlc": hrlc.plan}


def make_plan(settings: Settings, labels: Labels, archive: Archive) -> Plan:
    return _PLANNERS[settings.recipe](settings, labels, archive)
