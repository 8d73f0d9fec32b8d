import os

import pytest
from hypothesis import settings

from support import DATA, World

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("realdata") and not DATA.is_dir():
        (pytest.fail if os.environ.get("LANDSTREAM_REQUIRE_DATA") else pytest.skip)(f"there is no {DATA}")


@pytest.fixture(scope="session")
def world(tmp_path_factory):
    return World.create(tmp_path_factory.mktemp("world"))


@pytest.fixture(scope="session")
def mapped(world, tmp_path_factory):
    """The folder of a finished project. Tests must not change it."""
    root = tmp_path_factory.mktemp("mapped")
    world.project(root).run(inline=True)
    return root
