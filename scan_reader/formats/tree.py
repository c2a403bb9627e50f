"""The files in a folder and below it."""

import os
from collections.abc import Iterator
from pathlib import Path

MAX_DEPTH = 8
_NEVER_SCANS = ("__MACOSX", "$RECYCLE.BIN", "System Volume Information")


def folders_below(top: Path) -> Iterator[tuple[Path, list[Path]]]:
    """Each folder from `top` down, with its files, in the order of their names. Hidden ones are left out."""
    for name, folders, files in os.walk(top):
        folder = Path(name)
        deeper = len(folder.relative_to(top).parts) < MAX_DEPTH
        folders[:] = sorted(
            each for each in folders if deeper and each[0] != "." and each not in _NEVER_SCANS
        )
        yield (
            folder,
            [folder / each for each in sorted(files) if each[0] != "." and (folder / each).is_file()],
        )


def files_below(top: Path) -> Iterator[Path]:
    return (path for _, files in folders_below(top) for path in files)
