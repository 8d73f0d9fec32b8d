"""Text files and CSV tables, as people and spreadsheets save them."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from landstream.common.errors import ConfigError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|[ÂÃ][\xa0-\xbf]|[¢-¦¨¬¯¶\xb8¼-¾ƒ†‡]")
"""What another code page, or damaged UTF-8, looks like when it is read as Windows-1252."""
_DELIMITERS = ",;\t|"
_HEADER_SEARCH_LINES = 20


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, or else in Windows-1252, with line ends made uniform."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    encodings = [name for mark, name in _MARKS if data.startswith(mark)] or ["utf-8-sig", "cp1252"]
    if b"\0" in data[:2] and encodings[0] == "utf-8-sig":
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding != "cp1252" or not _NOT_WESTERN.search(text):
            return re.sub(r"\r+\n?", "\n", text.replace("\0", "")).rstrip("\x1a")
    raise ConfigError(f"{path}: this is not text in a known encoding; save it as UTF-8")


def column_key(name: str) -> str:
    """A column's name without regard to case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def first_present(candidates: Iterable[str], columns: Iterable[str]) -> str | None:
    present = set(columns)
    return next((name for name in candidates if name in present), None)


@dataclass(frozen=True)
class TextTable:
    path: Path
    columns: dict[str, list[str]]
    """Trimmed cells, by `column_key`."""
    lines: list[int]

    def error(self, index: int, cause: str) -> ConfigError:
        return ConfigError(f"{self.path}, line {self.lines[index]}: {cause}")

    def numbers(self, column: str, blank: float | None = None) -> list[float]:
        """A column of numbers with a decimal point or a decimal comma. Empty cells need a value for `blank`."""
        values = []
        for index, cell in enumerate(self.columns[column]):
            text = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
            if blank is not None and text.lower() in ("", "na", "nan"):
                values.append(blank)
                continue
            if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
                raise self.error(index, f"{column} is {cell!r}, which is not a number")
            values.append(float(text))
        return values


def _find_header(lines: list[str], expected: Sequence[str]) -> tuple[int, str] | None:
    for number, line in enumerate(lines[:_HEADER_SEARCH_LINES]):
        splits = {mark: next(csv.reader([line], delimiter=mark, skipinitialspace=True), []) for mark in _DELIMITERS}
        delimiter = max(splits, key=lambda mark: len(splits[mark]))
        cells = [column_key(cell) for cell in splits[delimiter] if cell.strip()]
        if len(cells) > 1 and first_present(expected, cells):
            return number, delimiter
    return None


def read_table(path: Path, expected: Sequence[str]) -> TextTable:
    """Read a CSV file whose header is the first line with one of the `expected` column keys."""
    lines = read_text(path).split("\n")
    try:
        found = _find_header(lines, expected)
        if found is None:
            raise ConfigError(f"{path}: no header line with a column called {' or '.join(expected)}")
        skipped, delimiter = found
        reader = csv.reader(io.StringIO("\n".join(lines[skipped:])), delimiter=delimiter, skipinitialspace=True)
        header = [column_key(cell) for cell in next(reader)]
        rows = [(skipped + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise ConfigError(f"{path}: {error}") from None
    if repeated := sorted({name for name in header if name and header.count(name) > 1}):
        raise ConfigError(f"{path}: more than one column is called {repeated[0]}")
    rows = [(line, cells) for line, cells in rows if any(cells) and not (cells[0][:1] == "#" and not any(cells[1:]))]
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise ConfigError(f"{path}, line {line}: more cells than columns; quote cells that contain {delimiter!r}")
    columns = {
        name: [cells[index] if index < len(cells) else "" for _, cells in rows]
        for index, name in enumerate(header)
        if name
    }
    return TextTable(path, columns, [line for line, _ in rows])


def as_text_cell(label: str) -> str:
    """A label that a spreadsheet will not take for a formula."""
    return f"'{label}" if label.startswith(("=", "+", "-", "@", "\t", "\r")) else label
