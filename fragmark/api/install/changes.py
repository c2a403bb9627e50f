"""What `install` and `remove` did to each file, and the copy that is kept of a user's file beforehand."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from fragmark.store.atomic import atomic_write
from fragmark.store.home import home

Status = Literal["added", "updated", "removed", "unchanged", "failed"]


@dataclass(frozen=True)
class Change:
    """`note` is why it failed, or else something that the user should check."""

    path: Path
    status: Status
    backup: Path | None = None
    note: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"path": str(self.path), "backup": self.backup and str(self.backup)}


def backups_root() -> Path:
    return home() / "backups"


def _backup_folder(path: Path) -> Path:
    """Not beside the file, where a slicer would take the copy for another preset."""
    return backups_root() / hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:12]


def backups_of(path: Path) -> list[Path]:
    """The newest first."""
    copies = [copy for copy in _backup_folder(path).glob("*/*") if copy.name == path.name]
    return sorted(copies, key=lambda copy: copy.stat().st_mtime_ns, reverse=True)


def rewrite(path: Path, old: bytes, new: bytes, status: Status, note: str | None = None) -> Change:
    """Replaces a user's file, once its old content is safe."""
    if new == old:
        return Change(path, "unchanged")
    backup = _backup_folder(path) / hashlib.sha256(old).hexdigest()[:12] / path.name
    backups_root().mkdir(mode=0o700, parents=True, exist_ok=True)  # a server's settings may hold passwords
    backup.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(backup) as file:
        file.write(old)
    with atomic_write(path) as file:
        file.write(new)
    return Change(path, status, backup, note)
