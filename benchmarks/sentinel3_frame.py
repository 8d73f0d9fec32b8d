"""A full-size simulated OLCI frame with its SLSTR partner, from the folder to stored tiles, against decoding alone.

    python benchmarks/sentinel3_frame.py [FOLDER]

The products are kept in FOLDER for the next time. Each measurement has a process of its own, with the kernels compiled.
"""

import resource
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from multiprocessing import get_context
from pathlib import Path

import netCDF4
import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from landstream._demo.sentinel3.light import World
from landstream._demo.sentinel3.orbit import Overpass
from landstream._demo.sentinel3.products import write_olci, write_slstr
from landstream.actors.execution import InlineExecutor, Reporter
from landstream.actors.intake import Intake
from landstream.common.config import Config, Folder, parse_settings
from landstream.common.inbox import Inbox
from landstream.common.ledger import open_ledger
from landstream.services.ingest.sentinel3.olci import Olci
from landstream.services.ingest.sentinel3.slstr import Slstr

MOST_TIMES_DECODING, MOST_GB = 5, 3


def texture(seed, degrees):
    """Smooth noise of unit deviation, with features of about that size."""
    noise = gaussian_filter(np.random.default_rng(seed).standard_normal((1024, 1024)), 2, mode="wrap")
    noise = (noise / noise.std()).astype(np.float32)
    return lambda lon, lat: map_coordinates(noise, [lat * 4 / degrees, lon * 4 / degrees], order=1, mode="grid-wrap")


def simulate(scenes, olci_shape, slstr_shape):
    seas, regions, fields, clouds, puffs, hills = map(texture, range(6), (3, 0.5, 0.01, 1, 0.03, 0.3))

    def cover(lon, lat):
        land, field = (seas(lon, lat) > -0.8).astype(np.float32), fields(lon, lat)
        forest, bare = (regions(lon, lat) + field).clip(0, 1), (0.3 - 0.4 * field).clip(0, 1)
        return {
            "water": 1 - land,
            "forest": land * forest,
            "soil": land * (1 - forest) * bare,
            "grass": land * (1 - forest) * (1 - bare),
        }

    world = World(
        cover,
        cloud=lambda lon, lat: (2 * clouds(lon, lat) + puffs(lon, lat) - 1).clip(0, 1),
        altitude=lambda lon, lat: (seas(lon, lat) + 0.8).clip(0, 1) * (500 + 300 * hills(lon, lat)).clip(0),
        noise=0.004,
    )
    overpass = Overpass(datetime(2021, 7, 1, 9, 40), 12, 45)
    write_olci(scenes, world, overpass, olci_shape)
    write_slstr(scenes, world, overpass, slstr_shape)


def decode(scenes):
    """The peer: seconds for netCDF4 to give the stored integers of the same bands, and of their annotations."""
    seconds = {True: 0, False: 0}
    for path in scenes.glob("*/*.nc"):
        if path.name in Olci.FILES + Slstr.FILES:
            with netCDF4.Dataset(path) as dataset:
                dataset.set_auto_maskandscale(False)
                for name, variable in dataset.variables.items():
                    start = time.perf_counter()
                    variable[:]
                    seconds["radiance" in name] += time.perf_counter() - start
    return np.array([seconds[True], seconds[False]])


def ingest(scenes):
    """Checksums, probing, the whole chain, and the synced tiles in the ledger."""
    with tempfile.TemporaryDirectory(dir=scenes.parent) as root:
        written = {"source": [{"path": str(scenes)}], "reference": {"path": "unused.tif"}}
        config = Config(Folder(Path(root)), parse_settings(written, "benchmark"))
        config.folder.state.mkdir()
        start = time.perf_counter()
        with open_ledger(config.folder.ledger, write=True) as ledger:
            intake = Intake(config, ledger, InlineExecutor(config.folder), Reporter(ledger, 1))
            arrivals = intake.probe(Inbox(config).everything())
            intake.pin(grid := intake.grid(arrivals))
            intake.ingest(arrivals, grid)
            seconds = time.perf_counter() - start
            assert "swir1" in ledger.scenes.roles(datetime.min, datetime.max), ledger.files.all()
        return seconds, megabytes(Path(root))


def warm_then_ingest(folder):
    ingest(folder / "small")
    return *ingest(folder / "full"), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def megabytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*")) / 1e6


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(folder):
    for name, shapes in {"small": ((60, 65), (40, 40)), "full": ((4091, 4865), (2400, 3000))}.items():
        if len(list(folder.glob(f"{name}/*/xfdumanifest.xml"))) < 2:
            shutil.rmtree(folder / name, ignore_errors=True)
            apart(simulate, folder / name, *shapes)
    decoding = apart(decode, folder / "full")
    seconds, stored, memory = apart(warm_then_ingest, folder)
    decoding, annotations = (decoding + apart(decode, folder / "full")) / 2
    print(f"products {megabytes(folder / 'full'):.0f} MB, tiles {stored:.0f} MB, peak memory {memory:.2f} GB")
    print(f"decoding {decoding:.1f} s, to tiles {seconds:.1f} s: {seconds / decoding:.1f} times as long")
    everything = decoding + annotations
    print(f"decoding with positions and flags {everything:.1f} s: {seconds / everything:.1f} times as long")
    print(f"{86400 / seconds:.0f} frames a day for each core")
    return seconds > MOST_TIMES_DECODING * decoding or memory > MOST_GB


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch).resolve()))
