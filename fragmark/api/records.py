"""The registry that a finding consults, and whose it is."""

import getpass
import platform
from pathlib import Path
from typing import Any

from codec.errors import InputError
from fragmark.coupon.design import CT, PHONE
from fragmark.store import registry


def _user() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):  # an account without a name
        return None


def registry_facts(path: Path | None) -> dict[str, Any]:
    """`path` is one that the examiner named; without it, the registry is that of the user who reads."""
    if path is not None:
        next(registry.search(path=path), None)  # raises if it is no registry
    own = path is None
    file = path or registry.registry_path()
    return {
        "path": str(file.absolute()),
        "exists": file.is_file(),
        "own": own,
        "user": _user() if own else None,
        "computer": platform.node() if own else None,
    }


def registered(tag_id: str, path: Path | None) -> tuple[list[dict[str, Any]], list[str]]:
    """The registry's entries for an ID, and what to do next. A damaged registry must not cost the finding."""
    for design in (CT, PHONE):
        if tag_id == design.tag_id.hex():
            return [], [
                f"This is the calibration coupon's ID: measure the scan with '{design.command} --scan'."
            ]
    try:
        entries = [entry.to_dict() for entry in registry.search(tag_id=tag_id, path=path)]
    except InputError as error:
        return [], [f"The registry could not be consulted: {error}."]
    if entries:
        return entries, ["Compare the piece with the file that the registry names."]
    if path is not None:
        missing = f"The registry {path} has no such ID."
    elif registry.registry_path().is_file():
        missing = "This computer's registry has no such ID."
    else:
        missing = "This computer has no registry."
    return [], [f"{missing} Ask the printer's owner to run: fragmark lookup {tag_id}"]
