"""What kind of file a path holds, by its content where that tells and otherwise by its name."""

import os
import re
import struct
from enum import Enum
from pathlib import Path
from typing import BinaryIO

from codec.text import decode

SAMPLE_BYTES = 1 << 16
STL_HEADER_BYTES, STL_TRIANGLE_BYTES = 84, 50
BLOCK_CORNERS_MM = ({0, 20, 25.6}, {0, 44, 8, 37.6})
"""The only coordinates in each coupon's model."""


class Kind(Enum):
    """Each value is how a message names it."""

    KEY = "a key"
    REGISTRY = "a registry or another database"
    SETTINGS = "a settings file or a profile"
    MANIFEST = "a batch's manifest"
    EXPORT = "an export of a registry"
    TABLE = "a table or other data"
    GCODE = "G-code"
    MODEL = "a model"
    BLOCK = "the coupon's model"
    SCAN = "a scan or a picture"
    PHOTO = "a photo"
    DRAWING = "a plan's picture"
    CELLS = "an array of cells"
    SUMMARY = "a coupon's summary"
    REPORT = "a report"
    OTHER = "another kind of file"


_BY_NAME = {
    Kind.GCODE: ".gcode .gco .gc .g .gx .g3drem .bgcode .bgc .ufp .gz .nc .pp",
    Kind.EXPORT: ".csv .json",
    Kind.SCAN: ".tif .tiff .jpg .jpeg",
    Kind.CELLS: ".npy",
    Kind.MODEL: ".stl .3mf .obj .ply .step .stp .amf",
    Kind.SETTINGS: ".toml",
}

_BY_START = (
    (Kind.REGISTRY, rb"SQLite format 3\0"),
    (Kind.GCODE, rb"GCDE|xgcode 1|g3drem 1"),
    (Kind.SCAN, rb"\x93NUMPY.{4,20}'[<>]u2'"),  # what `simulate` saves; `code` saves signed numbers
    (Kind.CELLS, rb"\x93NUMPY.{4,20}'[<>|]i\d'"),
    (Kind.DRAWING, rb"(?:\x89PNG|<\?xml).{0,2000}?Matplotlib v"),
    (Kind.PHOTO, rb"\xff\xd8\xff.{0,40}?Exif\0"),
    (Kind.SCAN, rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]"),
    (Kind.OTHER, rb"\x93NUMPY"),
    (Kind.MODEL, rb"\s*solid\b|ply\r?\n|ISO-10303"),
    (Kind.SUMMARY, rb"Fragmark \S+ phone coupon "),
    (Kind.REPORT, rb"(?i:<!doctype html).*?Fragmark"),
)

_NEAR_THE_TOP = r"\A(?:[^\r\n]*+[\r\n]++){0,5}"
_BY_TEXT = (
    (Kind.MANIFEST, _NEAR_THE_TOP + r"[^\r\n]*\b(?i:manifest[ _-]?version)\b"),
    (Kind.EXPORT, _NEAR_THE_TOP + r"[^\r\n]*\b(?i:output[ _-]?sha256)\b|\A\[\s*\]\s*\Z"),
    (Kind.GCODE, r"(?:^|\r)[ \t]*+(?:N\d+ ?)?[GM]\d{1,5}(?: ?[A-Z]-?[\d.]|[ \t]++;|\r|$)"),
    (Kind.GCODE, r"\A(?:\s*+;[^\r\n]*+)++\s*\Z"),  # a header that is longer than the sample
    (Kind.SETTINGS, r"^[ \t]*+(?:version[ \t]*=[ \t]*\d|\[(?:width|printer|orientation|fields)\])"),
    (Kind.TABLE, r"\A\s*+[\[{]\s*+[\[{\"]"),
    (Kind.TABLE, _NEAR_THE_TOP + r"(?:[^\r\n,;\t]++[,;\t][^\r\n]*+(?:[\r\n]++|\Z)){2}"),
)


def key_content(text: str) -> str:
    """A key file's text without its comments, quotes, spaces and capitals."""
    return re.sub(r"#[^\r\n]*|[\s\"'“”‘’]", "", text).lower()


def is_key(path: Path) -> bool:
    """A damaged key counts too, since it may yet be mended."""
    if path.suffix.lower() == ".key":
        return True
    if path.stat().st_size > SAMPLE_BYTES:
        return False
    return bool(re.match(r"fragmark-key-\d|[0-9a-f]{64}\Z", key_content(decode(path.read_bytes()))))


def kind_of(path: Path) -> Kind:
    """The kind of a regular file that is not empty."""
    if is_key(path):
        return Kind.KEY
    with open(path, "rb") as file:
        kind = _by_content(file)
    return kind or next(
        (kind for kind, suffixes in _BY_NAME.items() if path.suffix.lower() in suffixes.split()), Kind.OTHER
    )


def _by_content(file: BinaryIO) -> Kind | None:
    head, size = file.read(SAMPLE_BYTES), os.fstat(file.fileno()).st_size
    if head.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        return _packed(file, head)
    if head.startswith(b"%PDF"):
        file.seek(max(0, size - SAMPLE_BYTES))
        return Kind.DRAWING if b"Matplotlib v" in file.read() else Kind.OTHER
    triangles = int.from_bytes(head[STL_HEADER_BYTES - 4 : STL_HEADER_BYTES], "little")
    if triangles and size == STL_HEADER_BYTES + triangles * STL_TRIANGLE_BYTES:
        return Kind.BLOCK if size == len(head) and _coordinates(head) in BLOCK_CORNERS_MM else Kind.MODEL
    return _by_head(head)


def _coordinates(stl: bytes) -> set[float]:
    triangles = struct.iter_unpack("<12x9f2x", stl[STL_HEADER_BYTES:])
    return {round(value, 3) for triangle in triangles for value in triangle}


def _by_head(head: bytes) -> Kind | None:
    for kind, pattern in _BY_START:
        if re.match(pattern, head, re.DOTALL):
            return kind
    text = decode(head)
    if "\0" in text:
        return Kind.OTHER
    return next((kind for kind, pattern in _BY_TEXT if re.search(pattern, text, re.MULTILINE)), None)


def _packed(file: BinaryIO, head: bytes) -> Kind | None:
    """None for a package too damaged to tell."""
    import zipfile
    import zlib

    try:
        if not head.startswith(b"PK"):
            inside = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, SAMPLE_BYTES)
            return _by_head(inside) or Kind.OTHER
        with zipfile.ZipFile(file) as package:
            suffixes = {os.path.splitext(name)[1].lower() for name in package.namelist()}
    except (zlib.error, zipfile.BadZipFile, ValueError, NotImplementedError):
        return None
    if ".gcode" in suffixes:
        return Kind.GCODE
    return Kind.MODEL if ".model" in suffixes else Kind.OTHER
