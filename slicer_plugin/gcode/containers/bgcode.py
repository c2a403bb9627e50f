"""Prusa's binary G-code, version 1, after the specification in libbgcode.

Metadata and thumbnails are copied byte for byte. The metadata is also shown as comments ahead of the text,
where a text file would have it, so that the slicer and the printer are recognised.
"""

import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain
from typing import BinaryIO, NamedTuple

import heatshrink2

from codec.errors import InputError
from slicer_plugin.gcode.containers import meatpack
from slicer_plugin.gcode.containers.container import Container, Plate
from slicer_plugin.gcode.containers.limits import damaged, spool

KIND = "binary G-code"
VERSION = 1
FILE_HEADER = struct.Struct("<4sIH")
BLOCK_HEADER = struct.Struct("<HHI")
UINT32 = struct.Struct("<I")

GCODE, THUMBNAIL = 1, 5  # block types; the others, from 0 to 4, are metadata
STORED, DEFLATE = 0, 1
HEATSHRINK_WINDOW_BITS = {2: 11, 3: 12}
HEATSHRINK_LOOKAHEAD_BITS = 4
PLAIN, MEATPACK_WITH_COMMENTS = 0, 2

MAX_BLOCK_BYTES = 4 << 20
"""A slicer's blocks hold 64 KiB of text, or one thumbnail. It is also the limit for all the metadata."""

BLOCK_TEXT_BYTES = 60 << 10
"""A block takes this much text and the rest of that line, and so stays near PrusaSlicer's 64 KiB."""

END_OF_METADATA = b"; end of binary G-code metadata\n"


class StoredBlock(NamedTuple):
    """`size` is that of `data` once it is decompressed."""

    type: int
    compression: int
    size: int
    parameters: bytes
    data: bytes

    @property
    def encoding(self) -> int:
        return int.from_bytes(self.parameters[:2], "little")


class Packing(NamedTuple):
    """What writing the file again needs to know of the old one."""

    has_crc: bool
    gcode_offset: int
    first_gcode: StoredBlock
    comments: frozenset[bytes]


def unpack(file: BinaryIO, stack: ExitStack) -> Container:
    try:
        has_crc = _read_header(file)
        metadata, offset = b"", file.tell()
        while (block := _read_block(file, has_crc)) and block.type != GCODE:
            offset = file.tell()
            if block.type != THUMBNAIL:
                metadata += _decompress(block) + b"\n"
            if len(metadata) > MAX_BLOCK_BYTES:
                raise ValueError(f"its metadata exceeds the limit of {MAX_BLOCK_BYTES >> 20} MiB")
        if block is None:
            raise ValueError("it has no G-code blocks")
        comments = [_as_comment(line) for line in metadata.splitlines() if line]
        text = spool(chain(comments, [END_OF_METADATA], _texts(block, file, has_crc)), file, stack)
    except (ValueError, RuntimeError, zlib.error) as error:
        raise damaged(KIND, error) from None
    packing = Packing(has_crc, offset, block, frozenset(comments))
    return Container(KIND, ".bgcode", file, [Plate(1, text)], partial(_pack, file, packing))


def _take(file: BinaryIO, size: int) -> bytes:
    if size > MAX_BLOCK_BYTES:
        raise ValueError(f"a block exceeds the limit of {MAX_BLOCK_BYTES >> 20} MiB")
    data = file.read(size)
    if len(data) < size:
        raise ValueError("it ends inside a block")
    return data


def _read_header(file: BinaryIO) -> bool:
    """Whether blocks end with a CRC."""
    _, version, checksum_type = FILE_HEADER.unpack(_take(file, FILE_HEADER.size))
    if version != VERSION or checksum_type > 1:
        raise InputError(
            f"binary G-code version {version} with checksum type {checksum_type} is not supported: "
            "update Fragmark, or switch binary G-code off in the slicer"
        )
    return checksum_type == 1


def _read_block(file: BinaryIO, has_crc: bool) -> StoredBlock | None:
    if not (header := file.read(1)):
        return None
    header += _take(file, BLOCK_HEADER.size - 1)
    block_type, compression, size = BLOCK_HEADER.unpack(header)
    if block_type > THUMBNAIL:
        raise ValueError(f"unknown block type {block_type}, which an encrypted file also has")
    stored_size = size
    if compression != STORED:
        header += _take(file, UINT32.size)
        (stored_size,) = UINT32.unpack_from(header, BLOCK_HEADER.size)
    parameters = _take(file, 6 if block_type == THUMBNAIL else 2)
    data = _take(file, stored_size)
    if has_crc and _take(file, UINT32.size) != UINT32.pack(zlib.crc32(header + parameters + data)):
        raise ValueError("a block's checksum is wrong")
    return StoredBlock(block_type, compression, size, parameters, data)


def _decompress(block: StoredBlock) -> bytes:
    if block.size > MAX_BLOCK_BYTES:
        raise ValueError(f"a block unpacks to more than the limit of {MAX_BLOCK_BYTES >> 20} MiB")
    if block.compression == STORED:
        data = block.data
    elif block.compression == DEFLATE:
        data = zlib.decompressobj().decompress(block.data, block.size + 1)
    else:  # Heatshrink cannot grow more than 8 times
        data = heatshrink2.decompress(block.data, **_heatshrink_options(block.compression))
    if len(data) != block.size:
        raise ValueError("a block does not unpack to its stated size")
    return data


def _heatshrink_options(compression: int) -> dict[str, int]:
    if compression not in HEATSHRINK_WINDOW_BITS:
        raise ValueError(f"unknown compression {compression}")
    return {"window_sz2": HEATSHRINK_WINDOW_BITS[compression], "lookahead_sz2": HEATSHRINK_LOOKAHEAD_BITS}


def _as_comment(line: bytes) -> bytes:
    key, _, value = line.partition(b"=")
    return b"; generated by %b\n" % value if key == b"Producer" else b"; %b = %b\n" % (key, value)


def _texts(first: StoredBlock, file: BinaryIO, has_crc: bool) -> Iterator[bytes]:
    """The text of `first` and of every later block."""
    block: StoredBlock | None = first
    while block is not None:
        if block.type != GCODE:
            raise ValueError("another kind of block follows the G-code")
        if block.encoding > MEATPACK_WITH_COMMENTS or (block.encoding == PLAIN) != (first.encoding == PLAIN):
            raise ValueError(f"unexpected G-code encoding {block.encoding}")
        data = _decompress(block)
        yield data if block.encoding == PLAIN else meatpack.decode(data)
        block = _read_block(file, has_crc)


def _pack(file: BinaryIO, packing: Packing, texts: Sequence[BinaryIO], out: BinaryIO) -> None:
    file.seek(0)
    for start in range(0, packing.gcode_offset, MAX_BLOCK_BYTES):
        out.write(file.read(min(MAX_BLOCK_BYTES, packing.gcode_offset - start)))
    (text,) = texts
    added = b""  # lines that the editor put in among the metadata, such as its marker
    while (line := text.readline()) not in (END_OF_METADATA, b""):
        if line not in packing.comments:
            added += line
    while lines := added + text.read(BLOCK_TEXT_BYTES) + text.readline():
        added = b""
        out.write(_gcode_block(lines, packing))


def _gcode_block(lines: bytes, packing: Packing) -> bytes:
    """Compressed as the old blocks were. Comments are always kept, because the marker is one."""
    compression = packing.first_gcode.compression
    encoding = PLAIN if packing.first_gcode.encoding == PLAIN else MEATPACK_WITH_COMMENTS
    data = lines if encoding == PLAIN else meatpack.encode(lines)
    header = BLOCK_HEADER.pack(GCODE, compression, len(data))
    if compression == DEFLATE:
        data = zlib.compress(data)
    elif compression != STORED:
        data = heatshrink2.compress(data, **_heatshrink_options(compression))
    if compression != STORED:
        header += UINT32.pack(len(data))
    block = header + encoding.to_bytes(2, "little") + data
    return block + UINT32.pack(zlib.crc32(block)) if packing.has_crc else block
