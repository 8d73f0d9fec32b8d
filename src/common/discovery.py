"""Finding the files that the sources name, and telling which of them are new."""

import glob
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from landstream.common.config import Config, Folder
from landstream.common.hashing import fingerprint
from landstream.common.ledger.scenes import FileRecord
from landstream.common.products import ARCHIVE_SUFFIXES, FOLDER_SUFFIXES, is_product_folder, signature_of
from landstream.common.scenes import Feed, SceneFile, feeds_of
from landstream.common.versions import INGEST_VERSION

SCENE_SUFFIXES = {".tif", ".tiff", ".jp2", ".nc", ".nc4", ".hdf5", *FOLDER_SUFFIXES, *ARCHIVE_SUFFIXES}
_NEVER_SCENES = {".xml", ".ovr", ".msk", ".tfw", ".prj", ".json", ".md", ".txt", ".csv", ".toml", ".png", ".jpg", ".db"}
_UNFINISHED = {".part", ".partial", ".tmp", ".crdownload", ".filepart"}
_SHAPEFILE_PARTS = (".dbf", ".prj", ".cpg")


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder, followlinks=True):
        here = Path(parent)
        real = here.resolve()
        # A link to a folder above would be followed for ever.
        folders[:] = [name for name in folders if name[0] != "." and not real.is_relative_to((here / name).resolve())]
        products = [name for name in folders if is_product_folder(here / name)]
        folders[:] = [name for name in folders if name not in products]
        yield from (here / name for name in names + products)


def _scenes_at(match: Path) -> Iterable[Path]:
    """A glob that reaches into a product folder means the product."""
    if product := next(filter(is_product_folder, [match, *match.parents]), None):
        return [product]
    return _walk(match) if match.is_dir() else [match]


def matching_files(folder: Folder, pattern: str, any_suffix: bool = False) -> list[Path]:
    """The scene files and products of a file, a folder with its subfolders, or a glob."""
    target = folder.resolve(pattern)
    if target.is_file():
        return [target]
    if target.is_dir():
        matches = [target]
    else:
        written = os.path.expanduser(pattern.replace("\\", "/"))  # noqa: PTH111
        matches = [folder.resolve(name) for name in glob.iglob(written, root_dir=folder.root, recursive=True)]  # noqa: PTH207
    files = {file for match in matches for file in _scenes_at(match)}
    return sorted(file for file in files if _may_be_scene(file, any_suffix))


def _may_be_scene(path: Path, any_suffix: bool) -> bool:
    suffix = path.suffix.lower()
    wanted = suffix not in _NEVER_SCENES | _UNFINISHED if any_suffix else suffix in SCENE_SUFFIXES
    return (wanted or is_product_folder(path)) and not path.name.startswith((".", "~"))


def scan(config: Config) -> list[SceneFile]:
    """Every scene and mask file that is there now. The project's other inputs are left out, and masks are no scenes."""
    folder = config.folder
    feeds = feeds_of(config.settings.source)
    matches = {feed.name: matching_files(folder, feed.pattern, feed.source.reader is not None) for feed in feeds}
    others = {folder.resolve(path) for path in config.ancillary_files()}
    masks = {path for feed in feeds if feed.masks for path in matches[feed.name]}
    found = []
    for feed in feeds:
        for path in matches[feed.name]:
            if path in others or (path in masks and not feed.masks):
                continue
            try:
                signature = signature_of(path)
            except OSError:  # It went away after it was listed.
                continue
            name = path.relative_to(folder.root) if path.is_relative_to(folder.root) else path
            found.append(SceneFile(feed, path, os.fsencode(name).decode(errors="backslashreplace"), signature))
    return found


def ingest_settings(config: Config, feed: Feed) -> str:
    """A fingerprint of all that decides how a feed's files are read. When it changes, they are read again."""
    detection = feed.source.model_dump(exclude={"path", "name", "mask"}, exclude_defaults=True)
    detection |= config.settings.atmosphere.model_dump(exclude_defaults=True)
    if feed.source.dem and (dem := config.folder.resolve(feed.source.dem)).is_file():
        detection["dem"] = dem.stat().st_size, dem.stat().st_mtime_ns
    return fingerprint(detection, config.settings.pixel_id.cloud_buffer, INGEST_VERSION)


def pending(config: Config, files: list[SceneFile], known: Mapping[tuple[str, str], FileRecord]) -> list[SceneFile]:
    """The files that are new, or changed, or must be read in another way."""
    settings = {feed.name: ingest_settings(config, feed) for feed in feeds_of(config.settings.source)}
    return [
        file
        for file in files
        if (record := known.get((file.feed.name, file.name))) is None
        or (record.signature, record.settings) != (file.signature, settings[file.feed.name])
    ]


def parts_of(path: Path) -> list[Path]:
    """A file with the companions that hold part of its content; nothing if it does not exist."""
    if not path.is_file():
        return []
    companions = _SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
    return [path, *(path.with_suffix(suffix) for suffix in companions if path.with_suffix(suffix).is_file())]
