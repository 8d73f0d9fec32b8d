"""A seeded run in which every kind of process is killed. LANDSTREAM_KILLS sets how often."""

import os
import random
import subprocess
from collections import Counter
from contextlib import suppress

import psutil
import pytest

from landstream import Project
from operations.harness import events_of, kill_tree, work_done
from support import assert_same_maps, command, layers, wait_until

KILLS = int(os.environ.get("LANDSTREAM_KILLS", 5))
VICTIMS = ["ServiceHost", "StratumModels", "Coordinator", "ServiceHost", "everything"]
VICTIMS += ["ServiceHost", "StratumModels", "Coordinator", "Coordinator", "driver"]


def kill_actor(server, kind, rng):
    with suppress(psutil.Error, IndexError):
        family = psutil.Process(server.pid).children(recursive=True)
        rng.choice([each for each in family if "".join(each.cmdline()[:1]).startswith(f"ray::{kind}")]).kill()
        return True
    return False


@pytest.mark.ray
@pytest.mark.slow
def test_no_scene_is_lost_or_counted_twice(world, mapped, tmp_path):
    rng = random.Random(7)
    runtime = {"poll_seconds": 0.05, "dashboard": False, "workers": 2}
    project = world.project(tmp_path, [], runtime=runtime, grid={"like": world.root / "reference.tif", "tile": 14})
    names = [name for moment in world.moments[1:] for name in world.files_of(moment)]
    rng.shuffle(names)
    world.deliver(tmp_path, world.moments[:1])

    def start():
        return subprocess.Popen(command("serve", tmp_path, "--port", 0), stdout=subprocess.DEVNULL)

    def progress():
        return sum(work_done(tmp_path).values())

    server, killed, while_busy = start(), Counter(), 0
    try:
        for number in range(KILLS):
            victim, goal = VICTIMS[number % len(VICTIMS)], progress() + rng.randint(1, 20)
            instalment = names[number::KILLS]
            world.deliver(tmp_path, [], instalment)
            wait_until(
                lambda new=instalment: set(map(str, new)) & {each.subject for each in events_of(tmp_path)} or not new
            )
            wait_until(lambda goal=goal: progress() >= goal or project.status().lag_seconds == 0)
            while_busy += project.status().lag_seconds > 0
            if victim in ("everything", "driver"):
                kill_tree(server) if victim == "everything" else server.kill()
                server.wait()
                server = start()
            else:
                wait_until(lambda victim=victim, server=server: kill_actor(server, victim, rng))
            killed[victim] += 1
        wait_until(lambda: (status := project.status()).up_to_date and not status.quarantine, 600)
    finally:
        server.terminate()
        server.wait(120)
    print(f"killed {dict(killed)}, {while_busy} times in the middle of an update")
    assert while_busy >= KILLS / 3
    ingested = Counter(event.subject for event in events_of(tmp_path, "scene_ingested"))
    assert ingested == Counter(str(name) for moment in world.moments for name in world.files_of(moment))
    assert project.status().scenes.done == len(world.moments)
    assert_same_maps(project, layers(Project(mapped)))
