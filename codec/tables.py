"""The format's pseudo-random tables. They come from SHAKE-256, whose stream can never change."""

import hashlib

import numpy as np
from numpy.typing import NDArray

FORMAT_VERSION = 1


def _stream(label: str, size: int) -> bytes:
    return hashlib.shake_256(f"fragmark/{FORMAT_VERSION}/{label}".encode()).digest(size)


def random_bits(label: str, count: int) -> NDArray[np.uint8]:
    """The first `count` bits of the stream named `label`, each byte's high bit first."""
    return np.unpackbits(np.frombuffer(_stream(label, (count + 7) // 8), dtype=np.uint8))[:count]


def random_order(label: str, count: int) -> NDArray[np.intp]:
    """0 .. count − 1, sorted by the stream's big-endian 64-bit words."""
    return np.argsort(np.frombuffer(_stream(label, 8 * count), dtype=">u8"), kind="stable")
