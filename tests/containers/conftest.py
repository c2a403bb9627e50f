import gzip
import hashlib
import io
import struct
import zlib

import heatshrink2
import pytest

from slicer_plugin.gcode.containers import open_plates
from tests.shared import zipped


class Packers:
    """Builds containers from their specifications, without the code under test."""

    @staticmethod
    def threemf(*texts, case=str.upper):
        members = {"[Content_Types].xml": b"<Types/>", "Metadata/plate_1.png": b"\x89PNG picture"}
        for number, text in enumerate(texts, 1):
            members[f"Metadata/plate_{number}.gcode.md5"] = case(hashlib.md5(text).hexdigest())
            members[f"Metadata/plate_{number}.gcode"] = text
        return zipped(members)

    @staticmethod
    def block(block_type, data, compression=0, encoding=0, crc=True):
        header = struct.pack("<HHI", block_type, compression, len(data))
        if compression:
            data = (
                zlib.compress(data)
                if compression == 1
                else heatshrink2.compress(data, window_sz2=9 + compression, lookahead_sz2=4)
            )
            header += struct.pack("<I", len(data))
        block = header + struct.pack("<H", encoding) + data
        return block + struct.pack("<I", zlib.crc32(block)) * crc

    @classmethod
    def bgcode(cls, data, compression=3, encoding=0, crc=True):
        blocks = [
            cls.block(0, b"Producer=PrusaSlicer 2.6.0\n", crc=crc),
            cls.block(3, b"printer_model=MK4\n", crc=crc),
            cls.block(4, b"filament used [mm]=1\n", crc=crc),
            cls.block(2, b"layer_height=0.2\n", 1, crc=crc),
            cls.block(1, data, compression, encoding, crc),
        ]
        return struct.pack("<4sIH", b"GCDE", 1, crc) + b"".join(blocks)

    @classmethod
    def of_kind(cls, kind, text):
        return {
            "plain": lambda: text,
            "gz": lambda: gzip.compress(text),
            "3mf": lambda: cls.threemf(text),
            "ufp": lambda: zipped({"/3D/model.gcode": text, "/Metadata/thumbnail.png": b"picture"}),
            "bgcode": lambda: cls.bgcode(text),
        }.get(kind, lambda: text.decode().encode(kind))()


@pytest.fixture(scope="session")
def pack():
    return Packers


@pytest.fixture(scope="session")
def rewritten():
    """The bytes of a file after each plate's text has gone through `change`."""

    def rewrite(path, change=lambda text: text):
        out = io.BytesIO()
        with open_plates(path) as job:
            job.rewrite(lambda plate, sink: sink.write(change(plate.stream.read())), out)
        return out.getvalue()

    return rewrite


@pytest.fixture
def saved(tmp_path):
    """Saves bytes under a name that says nothing about them."""

    def save(content, name=".1234.gcode.pp"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save
