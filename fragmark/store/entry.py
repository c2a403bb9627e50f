"""What is on record for one ID in one file, and how two records of it become one."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Entry:
    """One ID in one file. `time` is ISO 8601 in UTC; `options` are the settings that shaped the tag.

    strengths : the profile's [width] values as they were used; empty if no width was varied
    left_out : the share of the filament that tagging left out on purpose
    profile_digest : of the values in the owner's own profile file; None for a shipped profile
    updated : for each of `fields` that was set after tagging, when that was

    Release 1.0 recorded none of these four.
    """

    id: str
    time: str
    source: str
    output: str
    plate: int
    object: str | None
    printer: str | None
    profile: str
    options: str
    key: str
    key_fingerprint: str
    source_sha256: str
    output_sha256: str
    fragmark_version: str
    fields: Mapping[str, str]
    strengths: Mapping[str, float] = field(default_factory=dict)
    left_out: float | None = None
    profile_digest: str | None = None
    updated: Mapping[str, str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The entry as `fragmark lookup --json` prints it."""
        return dict(vars(self))


ENTRY_NAMES = tuple(each.name for each in dataclasses.fields(Entry))
MAPPING_NAMES = ("fields", "strengths", "updated")


def merged(own: Entry, other: Entry) -> Entry:
    """`own`, with all that only `other` knows. Where a field differs, the one set later wins, else `own`."""
    taken = {
        name: value
        for name, value in other.fields.items()
        if name not in own.fields or other.updated.get(name, "") > own.updated.get(name, "")
    }
    lacking = {name: value for name, value in vars(other).items() if value and not getattr(own, name)}
    times = {name: time for name, time in other.updated.items() if name in taken}
    lacking |= {"fields": {**own.fields, **taken}, "updated": {**own.updated, **times}}
    return dataclasses.replace(own, **lacking)
