"""What a piece is compared with: IDs as given, the tags in G-code files, and a registry's entries."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from codec.catalog import DEFAULT_CODE
from codec.check import ID_BITS, Checker, check_value
from codec.errors import InputError, naming
from codec.progress import Progress
from fragmark.api.opening import hashed
from fragmark.api.verify import carried_cells, search_cells
from fragmark.store import registry
from fragmark.store.keys import Key
from slicer_plugin.gcode.containers import Plate, open_plates

GIVEN, GCODE, REGISTRY = "given", "gcode", "registry"
_KEYS_NAMED = 5


@dataclass(frozen=True)
class Printed:
    """Where a tag stands in G-code. `objects` are the labels of those that hold it, if they are known."""

    path: Path
    plate: int
    objects: tuple[str, ...] = ()


_Tag = tuple[bytes, bytes, Key | None, Printed]
"""An ID, its check value, its key if that is known, and where it stands."""


@dataclass(slots=True)
class Candidate:
    """One ID with one check value. `key` is None if that was taken from G-code under a key not given."""

    key: Key | None
    sources: tuple[str, ...] = ()
    printed: tuple[Printed, ...] = ()


@dataclass
class Candidates:
    """by_id : for each ID, its candidates by their check values

    guessed : the IDs whose key nobody stated, so that each was taken under every key at hand
    keyless : how many of the registry's entries are under each key that was not given, by fingerprint
    """

    keys: Sequence[Key]
    by_id: dict[bytes, dict[bytes, Candidate]] = field(default_factory=dict)
    guessed: set[bytes] = field(default_factory=set)
    keyless: Counter[str] = field(default_factory=Counter)
    files: list[dict[str, Any]] = field(default_factory=list)
    given: list[str] = field(default_factory=list)
    registry: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)

    def _add(self, tag_id: bytes, check: bytes, key: Key | None, source: str) -> Candidate:
        candidate = self.by_id.setdefault(tag_id, {}).setdefault(check, Candidate(key))
        if source not in candidate.sources:
            candidate.sources += (source,)
        return candidate

    def _guess_key(self, tag_id: bytes, source: str) -> None:
        self.guessed.add(tag_id)
        for key in self.keys:
            self._add(tag_id, check_value(tag_id, key.secret), key, source)

    def add_ids(self, ids: Iterable[bytes]) -> None:
        for tag_id in dict.fromkeys(ids):
            self.given.append(tag_id.hex())
            self._guess_key(tag_id, GIVEN)

    def _tags_of(self, path: Path, plate: Plate, code: str, progress: Progress) -> Iterator[_Tag]:
        checker = Checker([key.secret for key in self.keys])
        carried, labels = carried_cells(plate, partial(progress, f"reading {path.name}"))
        for carrier, cells in carried.items():
            keyless: list[tuple[bytes, bytes]] = []
            for found in search_cells(cells, carrier, checker, keyless):
                tag_id, key = found.match.tag_id, self.keys[found.match.key_index]
                objects = tuple(labels[n] for n in found.labels)
                yield tag_id, check_value(tag_id, key.secret), key, Printed(path, plate.number, objects)
                if found.code != code:
                    self.notes.append(f"{path} is tagged with another code: pass --code {found.code}.")
            yield from ((*each, None, Printed(path, plate.number)) for each in keyless)

    def add_gcode(self, path: Path, code: str, progress: Progress) -> None:
        """The tags are taken from the moves, so the file's key is not needed."""
        tags: list[_Tag] = []
        with open_plates(path) as job, naming(path):
            for plate in job.plates:
                tags += self._tags_of(path, plate, code, progress)
        if not tags:
            raise InputError(
                f"{path} holds no tag: give the tagged file that was printed, not the original. "
                f"With a code other than {DEFAULT_CODE}, pass its key too"
            )
        for tag_id, check, own_key, where in tags:
            candidate = self._add(tag_id, check, own_key, GCODE)
            if not any((each.path, each.plate) == (path, where.plate) for each in candidate.printed):
                candidate.printed += (where,)
        ids = list(dict.fromkeys(tag[0].hex() for tag in tags))
        self.files.append({"path": str(path), "sha256": hashed([path])["sha256"], "ids": ids})

    def add_registry(self, path: Path | None) -> None:
        """A registry holds no check values, so its entries can be compared only under their keys."""
        keys, damaged = {key.fingerprint: key for key in self.keys}, 0
        entries = 0
        for text, fingerprint in registry.keyed_ids(path):
            entries += 1
            if not (tag_id := _id_in(text)):
                damaged += 1
            elif key := keys.get(fingerprint):
                self._add(tag_id, check_value(tag_id, key.secret), key, REGISTRY)
            elif fingerprint:
                self.keyless[fingerprint] += 1
            else:
                self._guess_key(tag_id, REGISTRY)
        if entries:
            file = path or registry.registry_path()
            self.registry = {"path": str(file), "sha256": hashed([file])["sha256"], "entries": entries}
        else:
            self.notes.append("The registry is empty: name another, or pass --id or --gcode.")
        if damaged:
            self.notes.append(f"{damaged:,} of the registry's entries hold no ID, and were not compared.")
        if self.keyless:
            missing = ", ".join(sorted(self.keyless)[:_KEYS_NAMED])
            self.notes.append(
                f"{self.keyless.total():,} of the registry's {entries:,} entries were not compared, "
                f"for lack of their keys (fingerprint {missing}): ask the owner, and pass --key-file."
            )

    def require_some(self) -> None:
        if not self.by_id:
            raise InputError(f"there is nothing to compare with. {' '.join(self.notes)}")

    def facts(self) -> dict[str, Any]:
        return {
            "count": sum(map(len, self.by_id.values())),
            "ids": len(self.by_id),
            "given": self.given,
            "gcode": self.files,
            "registry": self.registry,
            "not_compared": self.keyless.total(),
        }


def _id_in(text: str) -> bytes | None:
    try:
        tag_id = bytes.fromhex(text)
    except ValueError:
        return None
    return tag_id if 8 * len(tag_id) in ID_BITS else None
