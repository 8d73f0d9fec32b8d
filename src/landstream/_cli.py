"""The command line. Each command imports what it needs, so that the quick ones stay quick."""

import io
import json
import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from landstream import _cli_accuracy, _cli_client
from landstream.common.errors import ConfigError, LandstreamError

if TYPE_CHECKING:
    from landstream.common.status import Status

FAILED, BAD_USAGE, SET_ASIDE = 1, 2, 3
_LISTED = 20

app = typer.Typer(
    help="Stream satellite scenes into annual and interim land-cover maps.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Directory = Annotated[Path, typer.Argument(metavar="DIR", help="The project's folder.")]
Inline = Annotated[bool, typer.Option("--inline", help="Work in this one process, without Ray.")]
Address = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Join this Ray cluster, or auto.")]
Recipe = Annotated[str, typer.Option(help="The processing chain.")]


@app.command()
def demo(
    directory: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="By default, landstream-demo.")] = None,
    recipe: Recipe = "default",
    inline: Inline = False,
) -> None:
    """Simulate a landscape, map it, and score the maps against the known truth."""
    from landstream._demo.run import run_demo

    directory = directory or Path("landstream-demo" if recipe == "default" else f"landstream-demo-{recipe}")
    print("\n".join(run_demo(directory, recipe, inline)))


@app.command()
def init(
    directory: Directory,
    scenes: Annotated[str, typer.Option(metavar="PATH", help="A file, a folder or a quoted glob.")],
    reference: Annotated[str, typer.Option(metavar="FILE", help="Labels: a raster, polygons, or points in CSV.")],
    mask: Annotated[str | None, typer.Option(metavar="PATH", help="Cloud masks; non-zero hides a pixel.")] = None,
    year: Annotated[int | None, typer.Option(help="The year that the reference describes.")] = None,
    year_start: Annotated[str, typer.Option(metavar="MM-DD", help="The first day of a map year.")] = "01-01",
    recipe: Recipe = "default",
    label: _cli_accuracy.Label = None,
    layer: Annotated[str | None, typer.Option(help="The reference's layer, if it has several.")] = None,
    reference_crs: Annotated[str | None, typer.Option(metavar="CRS", help="If the reference states none.")] = None,
    crs: Annotated[str | None, typer.Option(help="If the scenes state none.")] = None,
    bands: Annotated[str | None, typer.Option(metavar="red,nir", help="The bands' roles, in order.")] = None,
    time_format: Annotated[str | None, typer.Option(metavar="%d%m%Y", help="How names spell the date.")] = None,
) -> None:
    """Write a landstream.toml for your files, and say what was detected."""
    from landstream._init import Request, init_project

    source_keys = {"crs": crs, "bands": bands and bands.split(","), "time_format": time_format}
    reference_keys = {"label": label, "layer": layer, "crs": reference_crs}
    request = Request(
        scenes, reference, mask, year, recipe, year_start,
        {key: value for key, value in source_keys.items() if value},
        {key: value for key, value in reference_keys.items() if value},
    )  # fmt: skip
    print("\n".join(init_project(directory, request)))


@app.command()
def run(directory: Directory, inline: Inline = False, address: Address = None) -> None:
    """Bring the maps up to date."""
    from landstream._console import say
    from landstream._project import Project

    project = Project(directory)
    _drain_on_signals()
    try:
        report = project.run(inline=inline, progress=True, address=address)
    except ConfigError as error:
        # What went wrong often lies with the scenes that were set aside.
        for line in _problems(project.status()):
            say(line)
        raise error from None
    current = project.status()
    for line in [*(f"warning: {warning}" for warning in report.warnings), *_problems(current)]:
        say(line)
    print(f"Ingested {report.ingested} files and computed {sum(report.computed.values())} results.")
    print("\n".join(_summary(current)))
    if report.quarantined or report.warnings:
        raise typer.Exit(SET_ASIDE)


@app.command()
def serve(
    directory: Directory,
    port: Annotated[int, typer.Option(min=0, max=65535, help="For gRPC. 0 takes a free one.")] = 50051,
    web_port: Annotated[int | None, typer.Option(min=0, max=65535, help="By default the next one, if free.")] = None,
    host: Annotated[str, typer.Option(help="The address to listen on. All but loopback need a token.")] = "127.0.0.1",
    token_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Instead of LANDSTREAM_TOKEN.")] = None,
    tls_cert: Annotated[Path | None, typer.Option(metavar="FILE", help="A certificate chain in PEM.")] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its key.")] = None,
    log_json: Annotated[bool, typer.Option("--log-json", help="Log one JSON object to a line.")] = False,
    inline: Inline = False,
    address: Address = None,
) -> None:
    """Keep the maps up to date as scenes arrive, with gRPC and a web map."""
    from landstream import _serve
    from landstream.common.config import Folder
    from landstream.services.gateway.access import Access, read_token

    access = Access(host, read_token(token_file), tls_cert, tls_key)
    _drain_on_signals()
    _serve.serve(Folder.of(directory), _serve.Options(access, port, web_port, inline, address, log_json))


@app.command()
def status(
    directory: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="The project's folder.")] = None,
    server: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Ask a running server instead.")] = None,
    as_json: _cli_accuracy.AsJson = False,
    tls: _cli_client.Tls = False,
    tls_ca: _cli_client.TlsCa = None,
) -> None:
    """Show what is done, what is waiting and what was set aside."""
    if directory is not None and server is None:
        from landstream._project import Project

        current = Project(directory).status()
    elif server is not None and directory is None:
        with _cli_client.connect(server, tls, tls_ca) as client:
            current = client.status()
    else:
        raise ConfigError("give either a project's folder or --server")
    stopped = [f"The last update stopped: {current.error}"] if current.error else []
    print(
        json.dumps(current.to_dict(), indent=2)
        if as_json
        else "\n".join(_summary(current) + _problems(current) + stopped)
    )


app.add_typer(_cli_client.app, name="client")


@app.command()
def export(
    directory: Directory,
    year: Annotated[str, typer.Option(metavar="YEAR|latest")],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .tif (COG), .nc (CF), .png, .csv (areas), .gpkg (review) or .geojson (alerts).",
        ),
    ],
    layer: Annotated[
        str, typer.Option(help="class, probability, observation_count, change_year, change_type, or the recipe's own.")
    ] = "class",
) -> None:
    """Write one layer of one year's map."""
    from landstream.common.config import Folder
    from landstream.common.maps import Maps
    from landstream.services.products import export as exporting

    maps = Maps.open(Folder.of(directory))
    if layer.startswith(("season_", "week_")):
        from landstream._composites import export_composite

        export_composite(Folder.of(directory), maps, year, layer, output)
    else:
        exporting.export(maps, year, layer, output)
    record = maps.year(year)
    print(f"{output}: {layer} of {record.year}, {record.record}, last scene {record.last_scene:%Y-%m-%d}")


@app.command()
def catalogue(directory: Directory, output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER")]) -> None:
    """Write every year's layers as COGs, in a static STAC catalogue."""
    from landstream.common.config import Folder
    from landstream.common.maps import Maps
    from landstream.services.products.stac_catalogue import write_catalogue

    print(write_catalogue(Maps.open(Folder.of(directory)), output))


for assessment in (_cli_accuracy.validate, _cli_accuracy.evaluate, _cli_accuracy.sample):
    app.command()(assessment)


@app.command()
def aggregate(
    source: Annotated[Path, typer.Argument(metavar="MAP|DIR", help="A map file, or a project's folder.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .nc or a .tif.")],
    resolution: Annotated[float, typer.Option(metavar="DEGREES", min=1e-5, max=90)] = 0.25,
    year: Annotated[str | None, typer.Option(metavar="YEAR|latest", help="For a project; latest by default.")] = None,
    bounds: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="W S E N", help="In degrees. They may cross the antimeridian, or run from 0 to 360."),
    ] = None,
    crosswalk: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV of each class's percentages of plant functional types.")
    ] = None,
) -> None:
    """Write the fractions of classes and plant functional types on a coarser grid of longitude and latitude."""
    from landstream._aggregate import aggregate_map

    aggregate_map(source, year, resolution, bounds, crosswalk, output)
    print(output)


@app.command()
def verify(directory: Directory, inline: Inline = False) -> None:
    """Check every stored tile, and make again what is damaged."""
    from landstream._verify import verify_project

    found = verify_project(directory, inline)
    print(f"Checked {found.checked} tiles: {found.damaged} damaged, and {found.unused} unused files removed.")
    if found.lost:
        raise LandstreamError(
            f"the stored tiles of these scenes are damaged, and their files are gone: {', '.join(found.lost)}. "
            "Restore them, or withdraw them with `landstream forget`"
        )


@app.command()
def forget(
    directory: Directory, paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="They need not exist.")]
) -> None:
    """Withdraw scenes or masks. The next run does without them, or reads them anew if they are still there."""
    from landstream._forget import forget_scenes

    print("\n".join(f"{name}: forgotten" for name in forget_scenes(directory, paths)))


def _drain_on_signals() -> None:
    """The first signal lets the tasks in flight end. A second one does not wait."""
    from landstream.actors.execution import DRAINING

    def drain(*_: object) -> None:
        if DRAINING.is_set():
            raise KeyboardInterrupt
        DRAINING.set()

    signal.signal(signal.SIGTERM, drain)
    signal.signal(signal.SIGINT, drain)


def _summary(current: "Status") -> list[str]:
    scenes = current.scenes
    return [
        f"Scenes: {scenes.done} done, {scenes.waiting} waiting, {scenes.quarantined} quarantined.",
        *(f"{each.year}  {each.record:<12}  last scene {each.last_scene:%Y-%m-%d}" for each in current.records),
        "The maps are up to date." if current.up_to_date else "The maps are not up to date.",
        *([f"The oldest input that they lack has waited {current.lag_seconds:.0f} s."] * (current.lag_seconds >= 1)),
        *([f"Last seen at {current.activity}."] if current.activity else []),
    ]


def _problems(current: "Status") -> list[str]:
    lines = [f"warning: {warning}" for warning in current.warnings]
    lines += [f"quarantined: {entry.path}: {entry.cause}" for entry in current.quarantine]
    lines += [f"waiting for its mask: {path}" for path in current.unpaired]
    lines += [f"{path}: {outcome}" for path, outcome in current.outcomes]
    return lines[:_LISTED] + [f"and {len(lines) - _LISTED} more"] * (len(lines) > _LISTED)


def main() -> None:
    # Set before PROJ and gRPC are loaded: no grid downloads, and no chatter on standard error.
    os.environ.setdefault("PROJ_NETWORK", "OFF")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="landstream")
    except (LandstreamError, OSError) as error:
        print(f"landstream: {error}", file=sys.stderr)
        sys.exit(BAD_USAGE if isinstance(error, ConfigError) else FAILED)
