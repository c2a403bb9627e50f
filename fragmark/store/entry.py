"""What is on record for one ID in one file, and how two records of it become one."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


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


def is_same_tagging(own: Entry, other: Entry) -> bool:
    """Whether two entries of one ID are for the same plate of the same file, tagged at the same time.

    A time that a spreadsheet has rewritten, or a hash that is missing, tells nothing.
    """
    times_tell = all(re.fullmatch(r"[\d-]{10}T[\d:.]+Z", each.time) for each in (own, other))
    return (
        own.plate == other.plate
        and (own.output_sha256 == other.output_sha256 or not (own.output_sha256 and other.output_sha256))
        and (own.time == other.time or not times_tell)
    )


def is_same_print(own: Entry, other: Entry) -> bool:
    """As `is_same_tagging`, and for the same printer, since one file can start on two in one second."""
    return is_same_tagging(own, other) and _gist(own.printer) == _gist(other.printer)


def _gist(name: str | None) -> str:
    """What neither a code page nor a spreadsheet changes of a name."""
    return re.sub(r"[^a-z0-9]", "", (name or "").lower()).lstrip("0")


def likeness(own: Entry, other: Entry) -> int:
    """Picks among entries that could each be the other."""
    return (own.output == other.output) + len(own.fields.items() & other.fields.items())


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
