"""What the two ends of a file say about its slicer, printer and way of writing."""

import re
from dataclasses import dataclass, field
from itertools import chain
from typing import BinaryIO

from slicer_plugin.gcode import ends

_SLICERS = (
    "PrusaSlicer", "SuperSlicer", "OrcaSlicer", "BambuStudio", "Slic3r", "Cura", "Simplify3D", "ideaMaker",
    "KISSlicer",
)  # fmt: skip
_BANNER_BYTES = 2048
_SAMPLE_BYTES = 1 << 13
_FILAMENT_KEYS = ("filament_diameter", "filament diameter #1", "filamentdiameters", "fil_dia_mm")
_NOZZLE_KEYS = ("nozzle_diameter", "extruder_train.0.nozzle.diameter")
_FLAVOUR_KEYS = ("gcode_flavor", "flavor")
_PRINTER_KEYS = ("printer_model", "target_machine.name")
_OTHER_PRINTER_KEYS = ("printer_settings_id", "printer type", "machine name", "machine_name")
_BELT_KEYS = ("belt_printer", "belt printer", "machine_belt", "machine_is_belt")
_GANTRY_KEYS = ("blackbelt_gantry_angle", "belt_gantry_angle", "belt gantry angle", "gantry_angle")
_KEYS = (
    *_FILAMENT_KEYS, *_NOZZLE_KEYS, *_FLAVOUR_KEYS, *_PRINTER_KEYS, *_OTHER_PRINTER_KEYS, *_BELT_KEYS,
    *_GANTRY_KEYS, "use_volumetric_e", "z_offset",
)  # fmt: skip
_SETTING = re.compile(rf"[;\n] {{0,7}}({'|'.join(map(re.escape, _KEYS))}) ?[=:,] ?([^\r\n]{{0,80}})".encode())
"""In lower case: `; key = value`, `;KEY:value` or `; key,value`."""
_BANNER = re.compile(
    rf"; ?(?:(?:g-code )?(?:generated|sliced) (?:by|with) )?({'|'.join(_SLICERS).lower()})".encode()
)
_BELT_PRINTERS = r"\bcr-?30\b|print ?mill|(?:black|baby ?|\b)belt\b|\bir3|white ?knight"
_Z_BELT = r"\bz[ _-]?(?:axis )?belt|belt[ _-]?(?:driven|drive|z|mod)\b"  # an ordinary printer
_KLIPPER_COMMANDS = (b"\nEXCLUDE_OBJECT_", b"\nSET_VELOCITY_LIMIT", b"\nPRINT_START", b"\nSTART_PRINT")
_REPRAP_COMMAND = b"\nG10 P"
_ULTIMAKER_FLAVOURS = ("griffin", "ultigcode", "cheetah")
_ULTIMAKER_FILAMENT_MM = 2.85
_PLAUSIBLE_DIAMETER_MM = (0.05, 5.0)


@dataclass(frozen=True)
class Dialect:
    """Empty text and None mean that the file does not say.

    newline : how the first bead's line ends; other lines may end otherwise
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
    z_offset_mm: float = 0.0
    belt: bool = False


@dataclass
class _Clues:
    """Gathered from the header and then the footer. What comes first counts.

    sample : some text from the first bead on, in lower case
    """

    settings: dict[str, str] = field(default_factory=dict)
    slicer: str = ""
    commands: set[bytes] = field(default_factory=set)
    sample: bytes = b""

    def add(self, offset: int, text: bytes) -> None:
        text = b"\n" + text if offset == 0 else text
        lower = text.lower()
        for found in _SETTING.finditer(lower):
            if found.end() < len(text) or len(text) <= ends.WINDOW_BYTES:  # else the next window has it whole
                value = text[found.start(2) : found.end(2)].decode("utf-8", "replace")
                self.settings.setdefault(found[1].decode(), value.strip(' "'))
        if not self.slicer:
            banner = lower[:_BANNER_BYTES] if offset == 0 else b""
            self.slicer = _slicer_in(banner) or _slicer_in(b" ".join(_BANNER.findall(lower)[:1]))
        self.commands.update(each for each in (*_KLIPPER_COMMANDS, _REPRAP_COMMAND) if each in text)
        if len(self.sample) < _SAMPLE_BYTES and (bead := ends.BEAD.search(text)):
            self.sample = max(self.sample, lower[bead.end() : bead.end() + _SAMPLE_BYTES], key=len)

    def setting(self, *keys: str) -> str:
        return next((self.settings[key] for key in keys if key in self.settings), "")

    def number(self, *keys: str) -> float:
        """0 if there is none."""
        found = re.match(r"-?\d*\.?\d+", self.setting(*keys), re.ASCII)
        return float(found[0]) if found else 0.0

    def diameter(self, *keys: str) -> float | None:
        low, high = _PLAUSIBLE_DIAMETER_MM
        return self.number(*keys) if low <= self.number(*keys) <= high else None

    def firmware(self, flavour: str, printer: str) -> str:
        if flavour == "klipper" or self.commands.intersection(_KLIPPER_COMMANDS):
            return "klipper"
        # Prusa's 8-bit firmware shares RepRapFirmware's rule.
        is_8_bit_prusa = re.match(r"(Prusa )?MK(2|3(?!\.))", printer)
        return "reprap" if flavour == "reprapfirmware" or self.commands or is_8_bit_prusa else "marlin"

    def is_belt(self) -> bool:
        """Slicers that have a switch for belts state a gantry's angle for every printer."""
        if switch := self.setting(*_BELT_KEYS).lower():
            return switch in ("1", "true")
        names = " ".join(map(self.setting, (*_PRINTER_KEYS, *_OTHER_PRINTER_KEYS)))
        names = re.sub(_Z_BELT, "", names.lower())
        return 0 < self.number(*_GANTRY_KEYS) < 90 or re.search(_BELT_PRINTERS, names) is not None


def _slicer_in(lower: bytes) -> str:
    return next((name for name in _SLICERS if name.lower().encode() in lower), "")


def sniff(stream: BinaryIO) -> Dialect:
    """Reads the header and the footer of a seekable stream, and rewinds it."""
    clues = _Clues()
    for window in chain(ends.header(stream), ends.footer(stream)):
        clues.add(*window)
    stream.seek(0)
    sample = clues.sample or stream.read(_SAMPLE_BYTES).lower()
    stream.seek(0)
    first_break = re.search(rb"\r?\n" if b"\n" in sample else rb"\r", sample)
    flavour, printer = clues.setting(*_FLAVOUR_KEYS).lower(), clues.setting(*_PRINTER_KEYS)
    usual_filament_mm = _ULTIMAKER_FILAMENT_MM if flavour in _ULTIMAKER_FLAVOURS else None
    numbered = len(re.findall(rb"[\r\n]n\d", sample)) > len(re.findall(rb"[\r\n][gm]\d", sample))
    return Dialect(
        newline=first_break[0] if first_break else b"\n",
        slicer=clues.slicer,
        flavour=flavour,
        printer=printer,
        firmware=clues.firmware(flavour, printer),
        nozzle_mm=clues.diameter(*_NOZZLE_KEYS),
        filament_mm=clues.diameter(*_FILAMENT_KEYS) or usual_filament_mm,
        volumetric=flavour == "ultigcode" or "volumetric" in flavour or clues.number("use_volumetric_e") == 1,
        numbered=numbered,
        checksums=numbered and re.search(rb"[\r\n]n\d[^;*\r\n]{0,200}\*\d", sample) is not None,
        z_offset_mm=clues.number("z_offset"),
        belt=clues.is_belt(),
    )
