"""Format 1 is frozen. If a test here fails, the code is wrong: never change a vector or a golden file."""

import hashlib
import hmac
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fragmark
from codec.carriers import Carrier
from codec.catalog import id_code
from codec.check import PUBLIC_KEY
from tests.shared import GOLDEN

GOLDEN_ID = "00c0ffee12345678"
PAGE = (Path(__file__).parents[2] / "docs" / "format.md").read_text(encoding="utf-8")

# ID, key, check, the tile's first 16 bytes, the first 16 bytes of its SHA-256
VECTORS = [
    (
        "00c0ffee12345678",
        "public",
        "0ee53e440530",
        "89a756e2a57d81e27302513f0cd073e3",
        "48041f63327164a441fccb6733fe1d56",
    ),
    (
        "0000000000000000",
        "bytes 0 to 31",
        "84aabe28e21b",
        "e62ce777a11abbfa87c1fd0f8e65b6e3",
        "262d14fa106a958ec43eba2321fdef90",
    ),
    (
        "000102030405060708090a0b0c0d0e0f",
        "public",
        "8c4ef0b50180",
        "1b84d6f3911a8af643f1cd2fe46966bb",
        "df5bc444d2b703845927e67726d5b7ce",
    ),
]


def stream(label, bits):
    data = hashlib.shake_256(b"fragmark/1/" + label.encode()).digest(bits // 8 + 1)
    return bits_of(data)[:bits]


def bits_of(data):
    return [byte >> (7 - place) & 1 for byte in data for place in range(8)]


def check_by_the_page(tag_id, key):
    return hmac.new(key, b"\x01" + tag_id, hashlib.sha256).digest()[:6]


def tile_by_the_page(tag_id, key):
    """A second writer, which follows docs/format.md step by step and shares no code with ours."""
    plain = bits_of(tag_id + check_by_the_page(tag_id, key))
    n = len(plain)
    message = [a ^ b for a, b in zip(plain, stream("whitening", n), strict=True)]
    words = stream("pilot-colours", 64 * 1021)
    pilot = sorted(sorted(range(1021), key=lambda colour: words[64 * colour : 64 * colour + 64])[:255])
    tile = dict(zip(pilot, stream("pilot", 255), strict=True))
    taps, scrambler = stream("taps", 11 * 766), stream("scrambler", 766)
    for p, colour in enumerate(sorted(set(range(1021)) - set(pilot), key=lambda colour: 346 * colour % 1021)):
        g = [1, *taps[11 * p : 11 * p + 11], 1]
        tile[colour] = sum(g[d] * message[(p * n // 766 - d) % n] for d in range(13)) % 2 ^ scrambler[p]
    return [tile[colour] for colour in range(1021)]


@given(
    st.sampled_from([8, 16]).flatmap(lambda size: st.binary(min_size=size, max_size=size)),
    st.binary(min_size=32, max_size=32),
    st.tuples(*[st.integers(-999, 999)] * 3),
)
def test_the_page_describes_what_we_write(tag_id, key, cell):
    ours, theirs = (
        id_code("mosaic", Carrier.WIDTH, 8 * len(tag_id)).tile(tag_id, key),
        tile_by_the_page(tag_id, key),
    )
    assert ours.values.tolist() == theirs
    assert ours.at(*cell) == theirs[(cell[0] + 317 * cell[1] + 443 * cell[2]) % 1021]


@pytest.mark.parametrize(("tag_id", "key", "check", "start", "digest"), VECTORS)
def test_golden_vectors_hold_and_stand_on_the_page(tag_id, key, check, start, digest):
    tag_bytes, secret = bytes.fromhex(tag_id), PUBLIC_KEY if key == "public" else bytes(range(32))
    packed = np.packbits(
        id_code("mosaic", Carrier.WIDTH, 4 * len(tag_id)).tile(tag_bytes, secret).values
    ).tobytes()
    assert check_by_the_page(tag_bytes, secret).hex() == check
    assert (packed[:16].hex(), hashlib.sha256(packed).hexdigest()[:32]) == (start, digest)
    assert f"| `{tag_id}` | {key} | `{check}` | `{start}` | `{digest}` |" in PAGE


@pytest.mark.parametrize("carrier", ["width", "orientation"])
def test_golden_gcode_verifies(carrier):
    assert fragmark.verify(GOLDEN / f"{carrier}.gcode.gz").id == GOLDEN_ID


@pytest.mark.parametrize(("carrier", "name"), [("width", "width.tif"), ("orientation", "orientation.jpg")])
def test_golden_scan_reads(carrier, name):
    finding = fragmark.read(GOLDEN / name)
    assert (finding.id, finding.pieces[0].carrier) == (GOLDEN_ID, carrier)
