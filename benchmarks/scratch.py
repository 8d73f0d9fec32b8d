"""Where workloads are kept between runs: LANDSTREAM_BENCH, or `.bench` in the repository. It is safe to delete."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path


def _root() -> Path:
    root = Path(os.environ.get("LANDSTREAM_BENCH", Path(__file__).parents[1] / ".bench")).resolve()
    root.mkdir(parents=True, exist_ok=True)
    (root / ".gitignore").write_text("*\n")
    return root


@contextmanager
def workspace() -> Iterator[Path]:
    """An empty folder that is deleted afterwards. It is on the workloads' file system, so they can be hard-linked."""
    with tempfile.TemporaryDirectory(prefix="work-", dir=_root()) as folder:
        yield Path(folder)


def cached(name: str, write: Callable[[Path], None]) -> Path:
    """The folder `name`, filled by `write` the first time. It is either whole or absent."""
    folder = _root() / name
    if not folder.exists():
        with workspace() as work:
            (work / name).mkdir()
            write(work / name)
            (work / name).rename(folder)
    return folder
