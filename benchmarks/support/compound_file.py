"""Writes an OLE compound file, which no library does. Enough of the format for a Zeiss volume."""

import struct

SECTOR = 4096
"""Also the least size of a stream outside the "mini stream", so streams are padded to it."""
_FREE, _END, _TABLE = 0xFFFFFFFF, 0xFFFFFFFE, 0xFFFFFFFD
_STORAGE, _STREAM, _ROOT = 1, 2, 5
_HEADER_TABLES = 109


def _entry(name: str, kind: int, sibling: int, child: int, start: int = _END, size: int = 0) -> bytes:
    wide = f"{name}\0".encode("utf-16-le")
    return struct.pack("<64sHBB3I36xIQ", wide, len(wide), kind, 1, _FREE, sibling, child, start, size)


def compound_file(storages: dict[str, dict[str, bytes]]) -> bytes:
    """Streams by storage and name, up to 400 MB in all."""
    body: list[bytes] = []
    table: list[int] = []

    def stored(data: bytes) -> tuple[int, int]:
        start, count = len(table), -(-len(data) // SECTOR)
        table.extend([*range(start + 1, start + count), _END])
        body.append(data.ljust(count * SECTOR, b"\0"))
        return start, max(len(data), SECTOR)

    entries = [_entry("Root Entry", _ROOT, _FREE, 1)]
    for left, (storage, streams) in zip(range(len(storages))[::-1], storages.items(), strict=True):
        after = len(entries) + 1 + len(streams)
        entries.append(_entry(storage, _STORAGE, after if left else _FREE, len(entries) + 1))
        for name, data in streams.items():
            sibling = len(entries) + 1 if len(entries) + 1 < after else _FREE
            entries.append(_entry(name, _STREAM, sibling, _FREE, *stored(data)))
    directory = stored(b"".join(entries))[0]
    first, count = len(table), len(table) // (SECTOR // 4 - 1) + 1
    table += [_TABLE] * count
    table += [_FREE] * (count * SECTOR // 4 - len(table))
    places = [*range(first, first + count), *[_FREE] * (_HEADER_TABLES - count)]
    fields = (62, 4, 0xFFFE, 12, 6, first - directory, count, directory, 0, SECTOR, _END, 0, _END, 0)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(f"<16x5H6x9I{_HEADER_TABLES}I", *fields, *places)
    return header.ljust(SECTOR, b"\0") + b"".join(body) + struct.pack(f"<{len(table)}I", *table)
