"""Which files a batch takes, and what their outputs are called."""

import glob
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from codec.errors import UsageError
from fragmark.store.manifest import MANIFEST_NAME, REPLACED_NAME

SUFFIXES = (".gcode", ".gco", ".gc", ".g", ".bgcode", ".bgc", ".3mf", ".ufp", ".gz", ".gx", ".g3drem")
"""Which files of a folder are taken. A file that is named by itself may be called anything."""


def find_sources(paths: Sequence[Path], folder: Path) -> tuple[dict[Path, Path], list[Path]]:
    """Each source with the name that its output should have, and the files in folders that are not taken."""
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
    return named, ignored


def name_outputs(
    wanted_names: Mapping[Path, Path],
    folder: Path,
    copies: Mapping[Path, int],
    in_use: Mapping[str, Path] = {},
) -> dict[str, Path]:
    """Each source under the name of each of its outputs. `in_use` are names that stay with their sources."""
    sources = {}
    taken = {MANIFEST_NAME, REPLACED_NAME}  # in lower case, as Windows and macOS compare names
    owners = {name.lower(): source for name, source in in_use.items()}
    for source, wanted in wanted_names.items():
        for copy in range(1, copies[source] + 1):
            first_choice = wanted.with_name(f"{copy:03}-{wanted.name}") if copies[source] > 1 else wanted
            name, rank = first_choice.as_posix(), 1
            while name.lower() in taken or owners.get(name.lower(), source) != source:
                rank += 1
                name = wanted.with_name(f"{rank}-{first_choice.name}").as_posix()
            taken.add(name.lower())
            sources[name] = source
    originals = {source.resolve() for source in wanted_names}
    if any((folder / name).resolve() in originals for name in sources):
        raise UsageError(f"writing to {folder} would replace the originals: choose another folder with -o")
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
