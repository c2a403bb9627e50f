"""How both carriers speak of the objects on a plate."""

from collections.abc import Sequence

NEEDS_LABELS = "--per-object needs labelled objects: turn on 'Label objects' in the slicer"

_LABELS_NAMED = 3


def name_objects(labels: Sequence[str]) -> str:
    """The first few labels, and how many more there are."""
    more = f" and {len(labels) - _LABELS_NAMED} more" if len(labels) > _LABELS_NAMED else ""
    return "object " + ", ".join(map(repr, labels[:_LABELS_NAMED])) + more
