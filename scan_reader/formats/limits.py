"""What is refused from its header alone, so that a small packed file cannot take all memory or hours."""

import math
from pathlib import Path

from codec.errors import InputError

MAX_SIDE = 100_000
MAX_VOXELS = 10**12
MAX_PLANE_PIXELS = 300_000_000
"""Above a phone's photo, an A4 page at 1200 dpi and any CT slice. A plane is held in memory whole."""
MAX_DECODED_BYTES = 1_000_000_000
"""Of a picture, a slice or a block of slices that can only be unpacked in one piece."""
MAX_PICTURES = 500
MAX_FILES = 100_000
MAX_PACKING = 100
"""Scans are noisy, and pack to a half or a fifth."""
FREE_VOXELS, FREE_ARCHIVE_BYTES, FREE_PIXELS = 2_000_000_000, 250_000_000, 1_000_000_000
"""Up to this size a volume, an archive or a set of pictures may be packed to any degree."""


def absurd(path: Path, claim: str) -> InputError:
    return InputError(f"{path} claims an absurd size, {claim}: its header is damaged, so export it again")


def check_decoded(path: Path, size: int) -> None:
    if size > MAX_DECODED_BYTES:
        raise InputError(
            f"{path} unpacks to {size / 1e9:.1f} GB in one piece, and the limit is "
            f"{MAX_DECODED_BYTES / 1e9:g} GB: crop it, or save it in grey or as separate slices"
        )


def check_picture(path: Path, columns: int, rows: int, pixel_bytes: int) -> None:
    if not all(0 < side <= MAX_SIDE for side in (columns, rows)):
        raise absurd(path, f"{columns} × {rows}")
    if columns * rows > MAX_PLANE_PIXELS:
        raise InputError(
            f"{path} has {math.ceil(columns * rows / 1e6):,} megapixels, and the limit is "
            f"{MAX_PLANE_PIXELS // 10**6}: crop it to the pieces, or scan at 600 dpi"
        )
    check_decoded(path, columns * rows * pixel_bytes)


def check_packing(path: Path, unpacked: int, packed: int, free: int, unit: str, remedy: str) -> None:
    if unpacked > max(free, MAX_PACKING * packed):
        raise InputError(
            f"{path} unpacks from {packed:,} bytes to {unpacked:,} {unit}. Past {free:,}, the limit is "
            f"{MAX_PACKING} times the packed size: {remedy}"
        )


def check_unpacked(path: Path, size: int, packed: int | None = None) -> None:
    packed = packed or path.stat().st_size
    check_packing(path, size, packed, FREE_ARCHIVE_BYTES, "bytes or more", "give it unpacked")


def check_pages(path: Path, count: int, pixels: int) -> None:
    """For the pictures in one file. `pixels` is their sum."""
    if count > MAX_PICTURES:
        raise InputError(f"{path} holds {count:,} pictures, and the limit is {MAX_PICTURES}: give fewer")
    check_packing(path, pixels, path.stat().st_size, FREE_PIXELS, "pixels", "save the pages one by one")
