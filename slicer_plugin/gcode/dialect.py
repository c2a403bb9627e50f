"""What the two ends of a file say about its slicer, printer and way of writing."""

import io
import re
from dataclasses import dataclass
from typing import BinaryIO

HEAD_BYTES = 1 << 17
TAIL_BYTES = 1 << 16
"""Slicers put their settings at one end of the file, and they fit in this much."""

_SLICERS = (
    "PrusaSlicer", "SuperSlicer", "OrcaSlicer", "BambuStudio", "Slic3r", "Cura", "Simplify3D", "ideaMaker",
    "KISSlicer",
)  # fmt: skip
_BANNER_BYTES = 2048
_ULTIMAKER_FLAVOURS = ("griffin", "ultigcode", "cheetah")
_ULTIMAKER_FILAMENT_MM = 2.85
_PLAUSIBLE_DIAMETER_MM = (0.05, 5.0)


@dataclass(frozen=True)
class Dialect:
    """Empty text and None mean that the file does not say.

    firmware : "marlin", "klipper" or "reprap", by whose rule G90 and G91 act on E
    numbered, checksums : the commands carry N words, and *checksums
    """

    newline: bytes = b"\n"
    slicer: str = ""
    flavour: str = ""
    printer: str = ""
    firmware: str = "marlin"
    nozzle_mm: float | None = None
    filament_mm: float | None = None
    volumetric: bool = False
    numbered: bool = False
    checksums: bool = False


def _read_ends(stream: BinaryIO) -> tuple[bytes, bytes]:
    """The head and the tail of a seekable stream, which may overlap. Rewinds it."""
    stream.seek(0)
    head = stream.read(HEAD_BYTES)
    stream.seek(max(stream.seek(0, io.SEEK_END) - TAIL_BYTES, 0))
    tail = stream.read(TAIL_BYTES)
    stream.seek(0)
    return head, tail


def _setting(text: bytes, *keys: bytes) -> str:
    """The value of the first key that opens a comment: `; key = value`, `;KEY:value` or `; key,value`."""
    lower = text.lower()
    for key in keys:
        for found in re.finditer(re.escape(key) + rb" ?[=:,] ?([^\r\n]{0,80})", lower):
            if lower[max(found.start() - 8, 0) : found.start()].rstrip(b" ")[-1:] in b";\n":
                return text[found.start(1) : found.end(1)].decode("utf-8", "replace").strip(' "')
    return ""


def _diameter(text: bytes, *keys: bytes) -> float | None:
    found = re.match(r"\d*\.?\d+", _setting(text, *keys), re.ASCII)
    low, high = _PLAUSIBLE_DIAMETER_MM
    return float(found[0]) if found and low <= float(found[0]) <= high else None


def _firmware(flavour: str, printer: str, head: bytes) -> str:
    klipper_commands = (b"\nEXCLUDE_OBJECT_", b"\nSET_VELOCITY_LIMIT", b"\nPRINT_START", b"\nSTART_PRINT")
    if flavour == "klipper" or any(command in head for command in klipper_commands):
        return "klipper"
    # Prusa's 8-bit firmware shares RepRapFirmware's rule.
    if flavour == "reprapfirmware" or b"\nG10 P" in head or re.match(r"MK(2|3(?!\.))", printer):
        return "reprap"
    return "marlin"


def sniff(stream: BinaryIO) -> Dialect:
    """Reads both ends of a seekable stream and rewinds it."""
    head, tail = _read_ends(stream)
    text = b"\n".join((b"", head, tail))
    first_break = re.search(rb"\r?\n" if b"\n" in head else rb"\r", head)
    banner = head[:_BANNER_BYTES].lower()
    slicer = next((name for name in _SLICERS if name.lower().encode() in banner), "")
    flavour = _setting(text, b"gcode_flavor", b"flavor").lower()
    printer = _setting(text, b"printer_model", b"target_machine.name")
    filament_mm = _diameter(
        text, b"filament_diameter", b"filament diameter #1", b"filamentdiameters", b"fil_dia_mm"
    )
    lower = (head[-TAIL_BYTES // 8 :] + tail[: TAIL_BYTES // 8]).lower()
    numbered = len(re.findall(rb"[\r\n]n\d", lower)) > len(re.findall(rb"[\r\n][gm]\d", lower))
    return Dialect(
        newline=first_break[0] if first_break else b"\n",
        slicer=slicer,
        flavour=flavour,
        printer=printer,
        firmware=_firmware(flavour, printer, head),
        nozzle_mm=_diameter(text, b"nozzle_diameter", b"extruder_train.0.nozzle.diameter"),
        filament_mm=filament_mm or (_ULTIMAKER_FILAMENT_MM if flavour in _ULTIMAKER_FLAVOURS else None),
        volumetric=flavour == "ultigcode"
        or "volumetric" in flavour
        or _setting(text, b"use_volumetric_e") == "1",
        numbered=numbered,
        checksums=numbered and re.search(rb"[\r\n]n\d[^;*\r\n]{0,200}\*\d", lower) is not None,
    )
