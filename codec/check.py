"""An ID and its keyed check value, as the message that a code carries."""

import hmac
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from codec.errors import UsageError
from codec.interface import Code, Symbols
from codec.tables import FORMAT_VERSION, random_bits
from codec.tile import Tile

ID_BITS = (64, 128)
CHECK_BITS = 48
PUBLIC_KEY = b"fragmark public key"
"""Used when the owner has no key. Anyone can read, and make, a tag under it."""

_WHITENING = random_bits("whitening", max(ID_BITS) + CHECK_BITS)


def parse_id(text: str) -> bytes:
    """An ID from its 16 or 32 hex digits, which may be grouped by spaces, dashes or colons."""
    try:
        tag_id = bytes.fromhex(re.sub(r"(?<=\w)[\s:-](?=\w)", "", text.strip().lower().removeprefix("0x")))
    except ValueError:
        tag_id = b""
    if 8 * len(tag_id) not in ID_BITS:
        raise UsageError(f"{text!r} is not an ID: give 16 or 32 hex digits, such as 00c0ffee12345678")
    return tag_id


def describe_key(key: Mapping[str, Any]) -> str:
    """A key in words, from its `name`, its `fingerprint` and whether it is `public`."""
    if key["public"]:
        return "the public key (anyone can make such a tag)"
    return f"the private key {key['name']!r} (fingerprint {key['fingerprint']})"


def check_value(tag_id: bytes, key: bytes) -> bytes:
    return hmac.digest(key, bytes([FORMAT_VERSION]) + tag_id, "sha256")[: CHECK_BITS // 8]


def seal(tag_id: bytes, key: bytes, length: int) -> Symbols:
    """The message of `length` bits: the ID, its check value and zeros, whitened so that no ID is special."""
    bits = np.unpackbits(np.frombuffer(tag_id + check_value(tag_id, key), dtype=np.uint8))
    return np.pad(bits, (0, length - bits.size)) ^ random_bits("whitening", length)


def unseal(message: Symbols, id_bits: int) -> tuple[bytes, bytes]:
    """The ID in a message, and the check value that it claims."""
    size = id_bits + CHECK_BITS
    packed = np.packbits(message[:size].astype(np.uint8) ^ _WHITENING[:size]).tobytes()
    return packed[: id_bits // 8], packed[id_bits // 8 :]


@dataclass(frozen=True)
class IdCode:
    """A binary code that carries an ID of `id_bits` bits and its check value."""

    code: Code
    id_bits: int

    def tile(self, tag_id: bytes, key: bytes) -> Tile:
        """The bit cube for an ID."""
        return self.code.encode(seal(tag_id, key, self.code.k))


@dataclass(frozen=True)
class Match:
    """An ID whose check value matched under the key at `key_index`."""

    tag_id: bytes
    key_index: int


class Checker:
    """Tests messages against keys and counts every test, because the count bounds a false match.

    `check_bits` below 48 compares only the leading bits. It is for measuring the bound, never for reading.
    """

    def __init__(self, keys: Sequence[bytes], check_bits: int = CHECK_BITS) -> None:
        self.keys = tuple(keys)
        self.check_bits = check_bits
        self.checks = 0

    @property
    def false_match_bound(self) -> float:
        """The most the chance can be that any test so far passed by luck."""
        return min(1.0, self.checks * 2.0**-self.check_bits)

    def open(self, message: Symbols, id_bits: int) -> Match | None:
        """The ID in a message, if its check value matches under one of the keys."""
        tag_id, claimed = unseal(message, id_bits)
        for key_index, key in enumerate(self.keys):
            self.checks += 1
            difference = int.from_bytes(claimed) ^ int.from_bytes(check_value(tag_id, key))
            if difference >> (CHECK_BITS - self.check_bits) == 0:
                return Match(tag_id, key_index)
        return None
