"""The demo, from simulation to scores."""

from datetime import datetime, timedelta
from pathlib import Path

from landstream._console import say
from landstream._demo import files
from landstream._demo.landscape import Landscape
from landstream._project import Project
from landstream.common.config import Folder, parse_settings
from landstream.common.errors import ConfigError
from landstream.common.grid import Grid
from landstream.services.products.accuracy import Confusion, tally
from landstream.services.products.export import export, output_file
from landstream.services.products.maps import Maps
from landstream.services.products.picture import write_picture

_GRID = Grid("EPSG:32633", (30.0, 0.0, 480_000.0, 0.0, -30.0, 5_100_000.0), 240, 240)
_FIRST_SCENE, _LAST_SCENE, _REVISIT = datetime(2020, 1, 6), datetime(2024, 7, 15), timedelta(16)
_CLEARING_YEAR = 2022
_MARK = "# The Landstream demo. Every scene and label in this project is simulated."
_CONFIG = f"""\
{_MARK}
recipe = "{{recipe}}"

[[source]]
path = "scenes"
mask = "cloud"

[reference]
path = "points.csv"
year = {_FIRST_SCENE.year}

[grid]
tile = 128
"""


def run_demo(directory: Path, recipe: str, inline: bool) -> list[str]:
    """Returns the report, as lines."""
    folder = Folder(directory.expanduser().resolve())
    parse_settings({"recipe": recipe, "source": [{"path": "scenes"}], "reference": {"path": "points.csv"}}, "demo")
    is_ours = folder.config.is_file() and folder.config.read_bytes().startswith(_MARK.encode())
    if not is_ours and folder.root.exists() and any(folder.root.iterdir()):
        raise ConfigError(f"{folder.root} is not empty; name another folder for the demo")
    with output_file(folder.config) as temporary:
        temporary.write_text(_CONFIG.format(recipe=recipe))

    say("Simulating scenes")
    landscape = Landscape.random(_GRID.height, _CLEARING_YEAR, seed=1)
    moments = [_FIRST_SCENE + step * _REVISIT for step in range((_LAST_SCENE - _FIRST_SCENE) // _REVISIT + 1)]
    for moment in moments:
        files.write_scene(folder.root, _GRID, landscape, moment)
    files.write_points(folder.root / "points.csv", _GRID, landscape.truth(_FIRST_SCENE.year), per_class=150, seed=2)
    Project(folder.root).run(inline=inline, progress=True)

    maps = Maps.open(folder)
    return [
        f"Mapped {len(moments)} simulated scenes {'inline' if inline else 'on Ray'}. Against the simulation's truth:",
        *_scores(maps, landscape),
        "Simulated data is easier than real data: the README has figures for real scenes.",
        *_write_products(maps, directory),
    ]


def _scores(maps: Maps, landscape: Landscape) -> list[str]:
    window, lines = maps.catalogue.grid.window, []
    for record in maps.catalogue.years:
        scores = Confusion.of(tally(maps.read(maps.layer("class"), record.year, window), landscape.truth(record.year)))
        lines.append(
            f"  {record.year}  {record.record:<12}  "
            f"accuracy {scores.overall_accuracy:.3f}  macro F1 {scores.macro_f1:.3f}"
        )
    changed = maps.read(maps.layer("change_year"), maps.catalogue.years[-1].year, window)
    dated, false = (changed[landscape.clearing] == _CLEARING_YEAR).mean(), (changed[~landscape.clearing] > 0).mean()
    return [*lines, f"  {dated:.1%} of the clearing is dated to {_CLEARING_YEAR}; {false:.1%} of stable pixels change"]


def _write_products(maps: Maps, directory: Path) -> list[str]:
    records, picture = maps.catalogue.years, directory / "landstream-demo.png"
    for record in records:
        export(maps, record.year, "class", directory / "maps" / f"class_{record.year}.tif")
    export(maps, "latest", "change_year", directory / "maps" / "change_year.tif")
    panels = [*((maps.layer("class"), record) for record in records), (maps.layer("change_year"), records[-1])]
    with output_file(picture) as temporary:
        write_picture(temporary, maps, panels, "Land cover from simulated scenes")
    return [f"Maps:    {directory / 'maps'}", f"Picture: {picture}"]
