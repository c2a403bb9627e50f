"""Zip packages: Bambu's and Orca's .gcode.3mf, with a file and an MD5 for each plate, and Cura's .ufp."""

import hashlib
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import BinaryIO

from codec.errors import InputError
from slicer_plugin.gcode.containers.container import Container, Plate
from slicer_plugin.gcode.containers.limits import check_size, chunks, damaged, spool

MAX_PLATES = 100  # each is an open file; the slicers allow 36
MD5_SUFFIX = ".md5"

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
"""What zipfile raises on damage. RuntimeError covers passwords and unknown methods."""


def unpack(file: BinaryIO, stack: ExitStack) -> Container:
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
    except _ZIP_ERRORS as error:
        raise damaged("zip package", error) from None
    for member in archive.infolist():
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile unpacks the other methods without a bound on memory, and no slicer writes them.
            raise InputError(f"{member.filename!r} is not packed with Deflate: export the package again")
    check_size(sum(member.file_size for member in archive.infolist()), os.fstat(file.fileno()).st_size)
    names = _gcode_names(archive)
    plates = [
        Plate(number, spool(_content(archive, archive.getinfo(name)), file, stack))
        for number, name in names.items()
    ]
    kind, suffix = _kind(names[min(names)])
    return Container(kind, suffix, file, plates, partial(_pack, archive, list(names.values())))


def _gcode_names(archive: zipfile.ZipFile) -> dict[int, str]:
    """The members that hold G-code, by plate number, in order."""
    members = archive.namelist()
    names = [name for name in members if name.lower().endswith(".gcode") and "__MACOSX/" not in name]
    if not names:
        raise InputError(
            "this package holds no G-code: if it is a model or a project, slice it and export the sliced file"
        )
    if len(names) > MAX_PLATES:
        raise InputError(f"this package holds more than {MAX_PLATES} G-code files: unpack it first")
    if len(set(members)) < len(members):
        raise damaged("zip package", "two members have the same name")
    matches = (re.search(r"plate_(\d{1,6})\.gcode$", name) for name in names)
    numbered = {int(match[1]): match.string for match in matches if match}
    return dict(sorted(numbered.items()) if len(numbered) == len(names) else enumerate(names, 1))


def _kind(gcode_name: str) -> tuple[str, str]:
    if gcode_name.lstrip("/") == "3D/model.gcode":
        return "UltiMaker package", ".ufp"
    if gcode_name.startswith("Metadata/"):
        return "sliced 3MF package", ".3mf"
    return "zip package", ".zip"


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    try:
        with archive.open(member) as file:
            yield from chunks(file)
    except _ZIP_ERRORS as error:
        raise damaged("zip package", error) from None


def _pack(archive: zipfile.ZipFile, names: list[str], texts: Sequence[BinaryIO], out: BinaryIO) -> None:
    """Keeps every member, in its order, and changes only the G-code and its MD5."""
    new_texts = dict(zip(names, texts, strict=True))
    with zipfile.ZipFile(out, "w") as package:
        package.comment = archive.comment
        for old in archive.infolist():
            new = zipfile.ZipInfo(old.filename, old.date_time)
            for field in ("compress_type", "comment", "create_system", "external_attr", "file_size"):
                setattr(new, field, getattr(old, field))
            content = _content(archive, old)
            if text := new_texts.get(old.filename):
                new.file_size = text.seek(0, os.SEEK_END)  # tells zipfile whether it needs Zip64
                text.seek(0)
                content = chunks(text)
            elif text := new_texts.get(old.filename.removesuffix(MD5_SUFFIX)):
                content = iter([_md5(text, like=next(content, b""))])
            with package.open(new, "w") as member:
                member.writelines(content)


def _md5(text: BinaryIO, like: bytes) -> bytes:
    """The content of an MD5 member, in the case and with the surroundings of the old one."""
    text.seek(0)
    digest = hashlib.md5(usedforsecurity=False)
    for chunk in chunks(text):
        digest.update(chunk)
    digits = digest.hexdigest().encode()
    old = re.search(rb"[0-9a-fA-F]{32}", like)
    if old is None:
        return digits.upper()
    return like.replace(old[0], digits if old[0].islower() else digits.upper())
