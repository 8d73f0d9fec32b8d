"""Runs each module of this folder that has `def measure() -> Iterator[Row]`, or those that are named.

Exits with 1 if a benchmark fails or disagrees with its peer. A missed target is only printed, since it may be the load.
"""

import argparse
import importlib
import re
import sys
import traceback
from pathlib import Path

from benchmarks.report import HEADER, format_row


def available() -> list[str]:
    """Found by their text, so that one benchmark does not pay for another's imports."""
    sources = {path.stem: path.read_text(encoding="utf-8") for path in Path(__file__).parent.glob("*.py")}
    return sorted(name for name, text in sources.items() if re.search(r"^def measure\(", text, re.MULTILINE))


def main() -> int:
    names = available()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    chosen = parser.parse_args().names or names
    if unknown := [name for name in chosen if name not in names]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(names)}")
    print(HEADER, flush=True)
    failed = []
    for name in chosen:
        try:
            for row in importlib.import_module(f"benchmarks.{name}").measure():
                print(format_row(row), flush=True)
        except Exception:
            traceback.print_exc()
            failed.append(name)
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
