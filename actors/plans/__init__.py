"""From a recipe's settings and what has been ingested, to the steps that make the maps."""

from landstream.actors.plans import default
from landstream.actors.plans.inputs import Archive, Labels
from landstream.actors.steps import Plan
from landstream.common.settings import Settings


def make_plan(settings: Settings, labels: Labels, archive: Archive) -> Plan:
    return default.plan(settings, labels, archive)
