"""Which files a batch takes, and what their outputs are called."""

import glob
import os
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

from codec.errors import InputError, UsageError
from fragmark.store.manifest import MANIFEST_NAME

SUFFIXES = (".gcode", ".gco", ".gc", ".g", ".bgcode", ".bgc", ".3mf", ".ufp", ".gz", ".gx", ".g3drem")
"""Which files of a folder are taken. A file that is named by itself may be called anything."""


def find_sources(paths: Sequence[Path], folder: Path, copies: int) -> tuple[dict[str, Path], list[Path]]:
    """Each source under the name of its output, and the files in folders that are not taken."""
    named: dict[Path, Path] = {}
    ignored = []
    for path in map(Path, map(os.path.abspath, _expand(paths))):
        if not path.is_dir():
            named.setdefault(path, Path(path.name))
            continue
        if path.resolve() == folder.resolve():
            raise UsageError(f"{path} is both a source and the output: choose another folder with -o")
        for file in _walk(path, folder.resolve()):
            if file.suffix.lower() in SUFFIXES or file.is_dir():
                named.setdefault(file, file.relative_to(path.parent if len(paths) > 1 else path))
            else:
                ignored.append(file)
    if not named:
        raise InputError(
            f"found no file that ends in {', '.join(SUFFIXES)}: check the path, or name the files"
        )
    sources = _name_outputs(named, copies)
    originals = {source.resolve() for source in named}
    if any((folder / name).resolve() in originals for name in sources):
        raise UsageError(f"writing to {folder} would replace the originals: choose another folder with -o")
    return sources, ignored


def _name_outputs(wanted_names: dict[Path, Path], copies: int) -> dict[str, Path]:
    sources = {}
    taken = {MANIFEST_NAME}  # in lower case, as Windows and macOS compare names
    for (source, wanted), copy in product(wanted_names.items(), range(1, copies + 1)):
        first_choice = wanted.with_name(f"{copy:03}-{wanted.name}") if copies > 1 else wanted
        name, rank = first_choice.as_posix(), 1
        while name.lower() in taken:
            rank += 1
            name = wanted.with_name(f"{rank}-{first_choice.name}").as_posix()
        taken.add(name.lower())
        sources[name] = source
    return sources


def _expand(paths: Sequence[Path]) -> list[Path]:
    """Windows' shells leave wildcards to the program."""
    matches = ([] if path.exists() else sorted(glob.glob(str(path))) for path in paths)
    return [Path(each) for path, found in zip(paths, matches, strict=True) for each in found or [str(path)]]


def _walk(top: Path, skipped: Path) -> Iterator[Path]:
    """The visible files below `top`, and any folder that cannot be listed, so that it is reported."""
    errors: list[OSError] = []
    for parent, folders, files in os.walk(top, onerror=errors.append):
        folders[:] = sorted(
            name for name in folders if not name.startswith(".") and Path(parent, name).resolve() != skipped
        )
        yield from (Path(parent, name) for name in sorted(files) if not name.startswith("."))
    yield from (Path(error.filename) for error in errors)
