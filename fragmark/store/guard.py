"""The guard on outputs: a file is only ever replaced by one of its own kind, and a key by nothing.

`atomic_write` calls it, so every output passes it. Long work also calls it first, to fail early.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from codec.errors import UsageError
from fragmark.store.home import home
from fragmark.store.kinds import Kind, is_key, kind_of

_KEPT_IN_HOME = {"registry.sqlite3": Kind.REGISTRY, "settings.toml": Kind.SETTINGS, "keys": Kind.KEY}
"""Names in the home folder that are taken even while nothing lies there."""


def check_output(path: str | os.PathLike[str], kind: Kind | None, inputs: Iterable[Path] = ()) -> None:
    """Raises UsageError if writing a file of this kind would destroy something.

    kind : None for a file that the caller has read and is changing in place
    inputs : the files from which the output is made
    """
    target = Path(os.path.realpath(path))
    if (kept := _kept_for(target)) and kept is not kind:
        raise UsageError(f"{os.fspath(path)} is where Fragmark keeps {kept.value}: choose another name")
    if not os.path.isfile(target) or os.path.getsize(target) == 0:
        return
    if any(os.path.exists(each) and target.samefile(each) for each in inputs):
        found = "the input itself"
    elif is_key(target):
        found = Kind.KEY.value
    elif kind is None or (old := kind_of(target)) is kind:
        return
    else:
        found = f"{old.value} with {kind.value}"
    raise UsageError(
        f"writing {os.fspath(path)} would overwrite {found}: choose another name, or move that file away"
    )


def _kept_for(target: Path) -> Kind | None:
    try:
        folder = home()
    except RuntimeError:  # this user has no home folder
        return None
    return next(
        (
            kind
            for name, kind in _KEPT_IN_HOME.items()
            if target.is_relative_to(os.path.realpath(folder / name))
        ),
        None,
    )
