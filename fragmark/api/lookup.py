"""Finding what the registry has on an ID, a file or a field."""

from collections.abc import Iterator, Mapping

from codec.errors import UsageError
from fragmark.api.arguments import AnyId, AnyPath, as_id, as_path, public
from fragmark.store import registry
from fragmark.store.hashing import file_sha256
from fragmark.store.registry import Entry


@public
def lookup(
    tag_id: "AnyId | None" = None, *, file: AnyPath | None = None, fields: Mapping[str, object] | None = None
) -> list[Entry]:
    """The registry's entries that match all that is given, oldest first. Finding none is no error.

    file : a tagged file, which is known by its SHA-256 and so under any name
    fields : your own fields, such as {"order": 1042}; {} matches every entry
    """
    if tag_id is None and file is None and fields is None:  # as from a finding that has no ID
        raise UsageError("nothing to look up: give tag_id, file or fields, or fields={} for every entry")
    return sorted(matching_entries(tag_id, file, fields), key=lambda entry: entry.time)


def matching_entries(
    tag_id: "AnyId | None", file: AnyPath | None, fields: Mapping[str, object] | None
) -> Iterator[Entry]:
    """As `lookup`, unsorted and one at a time, since a farm's registry may be larger than memory."""
    wanted = {str(name): str(value) for name, value in (fields or {}).items()}
    entries = registry.search(
        tag_id=None if tag_id is None else as_id(tag_id).hex(),
        output_sha256=None if file is None else file_sha256(as_path(file, "file")),
    )
    return (entry for entry in entries if wanted.items() <= entry.fields.items())
