"""G-code saved as UTF-16 or UTF-32, as Notepad and PowerShell can. It is written back the same way."""

import codecs
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import BinaryIO

from codec.text import SNIFF_BYTES, wide_codec
from slicer_plugin.gcode.containers.container import Container, Plate
from slicer_plugin.gcode.containers.limits import chunks, damaged, spool


def unpack(file: BinaryIO, stack: ExitStack) -> Container:
    head = file.read(SNIFF_BYTES)
    codec = str(wide_codec(head))
    kind = f"{codec[:6].upper()} text"
    mark = "\ufeff".encode(codec) if head.startswith("\ufeff".encode(codec)) else b""
    file.seek(len(mark))
    try:
        text = spool(_recode(file, codec, "utf-8"), file, stack)
    except UnicodeDecodeError as error:
        raise damaged(kind, error.reason) from None

    def pack(texts: Sequence[BinaryIO], out: BinaryIO) -> None:
        out.write(mark)
        out.writelines(_recode(texts[0], "utf-8", codec))

    container = Container(kind, ".gcode", file, [Plate(1, text)], pack)
    container.warnings.append(
        f"the file is {kind}, which printers do not read: save it as UTF-8 before printing"
    )
    return container


def _recode(file: BinaryIO, old: str, new: str) -> Iterator[bytes]:
    return (text.encode(new) for text in codecs.iterdecode(chunks(file), old))
