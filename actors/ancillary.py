"""The inputs that are not scenes. Their digests and surveys are kept in the ledger, so they are read once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import TypeAdapter

from landstream.actors.execution import Executor, ask
from landstream.common.config import Folder
from landstream.common.errors import ConfigError
from landstream.common.grid import Grid
from landstream.common.hashing import digest_file, file_signature, fingerprint
from landstream.common.job import Call, Task
from landstream.common.ledger import Ledger, facts
from landstream.common.stamps import parts_of
from landstream.common.versions import OPERATION_VERSIONS

_T = TypeVar("_T")


def check_present(folder: Folder, ledger: Ledger, paths: Sequence[str]) -> None:
    """A file may be gone once it has been read."""
    for path in paths:
        if not folder.resolve(path).is_file() and ledger.database.get(facts.file_digest(path)) is None:
            raise ConfigError(f"{folder.resolve(path)}: there is no such file; {folder.config.name} names it")


@dataclass(frozen=True)
class Ancillary:
    folder: Folder
    grid: Grid
    ledger: Ledger
    executor: Executor

    def digest(self, path: str) -> str:
        check_present(self.folder, self.ledger, [path])
        parts = parts_of(self.folder.resolve(path))
        stamp = fingerprint([file_signature(part) for part in parts])
        kept = self.ledger.database.get(facts.file_digest(path))
        if kept is None or (parts and kept.stamp != stamp):
            kept = facts.Kept(stamp, fingerprint([digest_file(part) for part in parts]))
            self.ledger.database.put(facts.file_digest(path), kept)
        return kept.value

    def survey(
        self, name: str, kind: type[_T], operation: str, arguments: Mapping[str, Any], paths: Sequence[str]
    ) -> _T:
        """What an operation finds in some files."""
        digests = [self.digest(path) for path in paths]
        stamp = fingerprint(arguments, digests, self.grid, OPERATION_VERSIONS.get(operation, 1))
        fact, adapter = facts.survey(name), TypeAdapter(kind)
        kept = self.ledger.database.get(fact)
        if kept is None or kept.stamp != stamp:
            found = ask(self.executor, Task((Call(operation, arguments),), self.grid))
            kept = facts.Kept(stamp, adapter.dump_json(found).decode())
            self.ledger.database.put(fact, kept)
        return adapter.validate_json(kept.value)
