"""Finding the files that the configuration names, and telling when they or it have changed."""

import glob
import os
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from landstream.common.config import Config, Folder, recipe_defaults
from landstream.common.hashing import file_signature, fingerprint
from landstream.common.ledger.files import FileKey
from landstream.common.products import ARCHIVE_SUFFIXES, FOLDER_SUFFIXES, is_product_folder, signature_of
from landstream.common.scenes import Feed, SceneFile, feeds_of
from landstream.common.settings.sources import SEARCH_KEYS
from landstream.common.versions import INGEST_VERSION, OPERATION_VERSIONS

SCENE_SUFFIXES = {".tif", ".tiff", ".jp2", ".nc", ".nc4", ".hdf5", *FOLDER_SUFFIXES, *ARCHIVE_SUFFIXES}
_NEVER_SCENES = {".xml", ".ovr", ".msk", ".tfw", ".prj", ".json", ".md", ".txt", ".csv", ".toml", ".png", ".jpg", ".db"}
_UNFINISHED = {".part", ".partial", ".tmp", ".crdownload", ".filepart"}
_SHAPEFILE_PARTS = (".dbf", ".prj", ".cpg")


def _walk(folder: str, known: Container[str], above: tuple[Path, ...] = ()) -> Iterator[str]:
    """Any other error than these is raised: a mount that fails must not pass for an empty folder."""
    try:
        with os.scandir(folder) as listing:
            entries = list(listing)
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return
    above = (*above, Path(folder).resolve())
    for entry in entries:
        if entry.path in known or not entry.is_dir() or is_product_folder(Path(entry.path)):
            yield entry.path
        # A link to a folder above would be followed for ever.
        elif entry.name[0] != "." and not any(each.is_relative_to(Path(entry.path).resolve()) for each in above):
            yield from _walk(entry.path, known, above)


def _scenes_at(match: str, known: Container[str]) -> Iterable[str]:
    """A glob that reaches into a product folder means the product."""
    if match in known:
        return [match]
    path = Path(match)
    if product := next(filter(is_product_folder, [path, *path.parents]), None):
        return [str(product)]
    return _walk(match, known) if path.is_dir() else [match]


def _matches(folder: Folder, pattern: str, any_suffix: bool, known: Container[str]) -> set[str]:
    """Paths are text here, and those `known` from before are not examined, so that a large archive is listed fast."""
    target = folder.resolve(pattern)
    if target.is_file():
        return {str(target)}
    matches = [str(target)]
    if not target.is_dir():
        written = os.path.expanduser(pattern.replace("\\", "/"))  # noqa: PTH111
        names = glob.iglob(written, root_dir=folder.root, recursive=True)  # noqa: PTH207
        matches = [os.path.normpath(os.path.join(folder.root, name)) for name in names]  # noqa: PTH118
    found = {path for match in matches for path in _scenes_at(match, known)}
    return {path for path in found if path in known or _may_be_scene(Path(path), any_suffix)}


def matching_files(folder: Folder, pattern: str, any_suffix: bool = False) -> list[Path]:
    """The scene files and products of a file, a folder with its subfolders, or a glob."""
    return sorted(map(Path, _matches(folder, pattern, any_suffix, ())))


def _may_be_scene(path: Path, any_suffix: bool) -> bool:
    suffix = path.suffix.lower()
    wanted = suffix not in _NEVER_SCENES | _UNFINISHED if any_suffix else suffix in SCENE_SUFFIXES
    return (wanted or is_product_folder(path)) and not path.name.startswith((".", "~"))


def key_of(file: SceneFile) -> FileKey:
    return file.feed.name, file.name


def ledger_name(folder: Folder, path: Path) -> str:
    name = path.relative_to(folder.root) if path.is_relative_to(folder.root) else path
    return os.fsencode(name).decode(errors="backslashreplace")


class Scanner:
    """Keeps the list of scene and mask files. The project's other inputs are left out, and masks are no scenes."""

    def __init__(self, config: Config) -> None:
        self._folder, self._feeds = config.folder, feeds_of(config.settings.source)
        self._others = {str(self._folder.resolve(path)) for path in config.ancillary_files()}
        self._listed: dict[str, dict[str, FileKey]] = {feed.name: {} for feed in self._feeds}
        self.files: dict[FileKey, SceneFile] = {}

    def relist(self) -> tuple[list[SceneFile], list[FileKey]]:
        """The files that have appeared, and those that have gone."""
        matches = {
            feed.name: _matches(self._folder, feed.pattern, feed.source.reader is not None, self._listed[feed.name])
            for feed in self._feeds
        }
        masks = set[str]().union(*(matches[feed.name] for feed in self._feeds if feed.masks))
        new, gone = [], []
        for feed in self._feeds:
            listed, paths = (
                self._listed[feed.name],
                matches[feed.name] - self._others - (set() if feed.masks else masks),
            )
            for text in listed.keys() - paths:
                gone.append(listed.pop(text))
                del self.files[gone[-1]]
            for path in sorted(map(Path, paths - listed.keys())):
                if signature := _signature(path):
                    new.append(file := SceneFile(feed, path, ledger_name(self._folder, path), signature))
                    listed[str(path)], self.files[key_of(file)] = key_of(file), file
        return new, gone

    def changed(self, keys: Iterable[FileKey]) -> list[SceneFile]:
        """Those of some files that look different now."""
        files = [self.files[key] for key in keys]
        found = [f._replace(signature=now) for f in files if (now := _signature(f.path)) and now != f.signature]
        self.files.update((key_of(file), file) for file in found)
        return found


def _signature(path: Path) -> str | None:
    try:
        return signature_of(path)
    except OSError:  # It went away after it was listed.
        return None


def scan(config: Config) -> list[SceneFile]:
    """Every scene and mask file that is there now."""
    return Scanner(config).relist()[0]


def grid_settings(config: Config) -> str:
    """A fingerprint of all that decides the grid."""
    return fingerprint(config.settings.grid, recipe_defaults(config.settings.recipe).get("grid", {}))


def ingest_settings(config: Config, feed: Feed) -> str:
    """A fingerprint of all that decides how a feed's files are read. When it changes, they are read again."""
    detection = feed.source.model_dump(exclude={"path", "name", "mask", *SEARCH_KEYS}, exclude_defaults=True)
    detection |= config.settings.atmosphere.model_dump(exclude_defaults=True)
    if feed.source.dem and (dem := config.folder.resolve(feed.source.dem)).is_file():
        detection["dem"] = dem.stat().st_size, dem.stat().st_mtime_ns
    return fingerprint(detection, config.settings.pixel_id.cloud_buffer, INGEST_VERSION)


def configuration_stamp(config: Config) -> str:
    """Changes when anything but a scene calls for an update."""
    parts = [part for name in config.ancillary_files() for part in parts_of(config.folder.resolve(name))]
    settings = config.settings.model_dump(exclude={"runtime"})
    return fingerprint(settings, config.folder.store_at, list(map(file_signature, parts)), OPERATION_VERSIONS)


def parts_of(path: Path) -> list[Path]:
    """A file with the companions that hold part of its content; nothing if it does not exist."""
    if not path.is_file():
        return []
    companions = _SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
    return [path, *(path.with_suffix(suffix) for suffix in companions if path.with_suffix(suffix).is_file())]
