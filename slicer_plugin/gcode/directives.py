"""What a line that is not a move does to the machine's state, or says about the moves after it."""

import re
from functools import lru_cache
from typing import Any

from slicer_plugin.gcode.features import FEATURE_BY_NAME, feature_named

StateChanges = tuple[tuple[str, Any], ...]
"""Pairs of a state's name and its new value."""

FENCE: StateChanges = (("fence", True),)
"""The command may use the E position or the feed rate, so both must be the original's when it runs."""

OBJECT_FENCE: StateChanges = (("object_fence", True),)
"""What follows may be cancelled, so the feed rate must be the original's. E need not be: whatever skips an
object takes the E position from the lines that it skips. A vase has such a label in its bead at each turn."""

_HARMLESS = frozenset((
    # Waiting, units, progress, messages, reports, lights, sounds and pins
    "G4", "G21", "M400", "M27", "M31", "M42", "M70", "M72", "M73", "M74", "M75", "M76", "M77", "M78", "M105",
    "M110", "M111", "M113", "M114", "M115", "M117", "M118", "M119", "M150", "M151", "M154", "M155", "M300",
    "M355", "M408", "M409", "M503", "M530", "M531", "M532", "M991", "M1002", "RESPOND", "SAVE_VARIABLE",
    "SET_DISPLAY_TEXT", "SET_GCODE_VARIABLE", "SET_LED", "SET_LED_EFFECT", "SET_LED_TEMPLATE", "SET_PIN",
    "SET_PRINT_STATS_INFO", "STOP_LED_EFFECTS", "EXCLUDE_OBJECT_DEFINE", "G94", "M3", "M4", "M5", "M7", "M8",
    "M9", "M17", "M80", "M123", "M145", "M250", "M256", "M260", "M261", "M280", "M960", "M1004", "M1006",
    "GET_POSITION", "QUERY_FILAMENT_SENSOR", "SET_SERVO",
    # Heaters and fans
    "M104", "M106", "M107", "M109", "M116", "M126", "M127", "M133", "M134", "M140", "M141", "M142", "M143",
    "M190", "M191", "M301", "M302", "M304", "M309", "M568", "M651", "M652", "M710", "SET_FAN_SPEED",
    "SET_HEATER_TEMPERATURE", "SET_TEMPERATURE_FAN_TARGET", "TEMPERATURE_WAIT",
    # How later moves run: jerk, overrides, pressure advance, input shaping, retraction, mixing, currents
    "M202", "M208", "M209", "M214", "M215", "M220", "M221", "M233", "M493", "M571", "M572", "M592", "M593",
    "M900", "M163", "M164", "M165", "M166", "M567", "M906", "M907", "M913", "M914", "SET_INPUT_SHAPER",
    "SET_PRESSURE_ADVANCE", "SET_RETRACTION", "SET_TMC_CURRENT", "SET_TMC_FIELD", "TUNING_TOWER",
    "M211", "M350", "M404", "M405", "M406", "M569", "M917", "M975",
    # Sensors, time-outs, checks of the printer, and previews
    "M85", "M86", "M412", "M413", "M591", "M862", "M981", "M1003", "M1007", "M4010", "M10086",
    "SET_FILAMENT_SENSOR", "SET_IDLE_TIMEOUT",
))  # fmt: skip
"""Commands that neither move the head nor use E or the feed rate. So do their variants, such as M73.2."""

_STAYS_IN_PLACE = frozenset(
    ("G10", "G11", "G22", "G23", "M102", "M103", "M120", "M624", "M625", "SAVE_GCODE_STATE")
)
_MODES = frozenset(("G90", "G91", "M82", "M83"))
_SETTINGS = {
    "M201": {"X": "max_accel_mm_s2", "Z": "max_z_accel_mm_s2"},
    "M203": {"X": "max_speed_mm_s", "Z": "max_z_speed_mm_s"},
    "M204": {"S": "print_accel travel_accel", "P": "print_accel", "T": "travel_accel"},
    "M205": {"X": "corner", "E": "extruder_step_mm_s", "J": "junction_deviation_mm"},
    "M207": {"X": "corner"},  # Repetier's jerk; elsewhere it sets the retraction, and has no X
    "M566": {"X": "corner", "E": "extruder_step_mm_s"},
    "SET_VELOCITY_LIMIT": {
        "ACCEL": "print_accel travel_accel",
        "SQUARE_CORNER_VELOCITY": "corner",
        "VELOCITY": "max_speed_mm_s",
    },
}
_NOT_IN_KLIPPER = frozenset(("M201", "M203", "M205", "M207", "M566"))
_SANE_SETTING = (1e-3, 1e7)
_SANE_HEIGHT_MM = (0.01, 5.0)
_MAX_TOOL = 254  # Bambu's T255 and T1000 select no tool
_MAX_LABEL_CHARS = 200
_MAX_NAME_CHARS = 40
_NUMBER = r"[-+]?(?:\d{1,12}\.?\d*|\.\d+)"


def _lost(name: str) -> StateChanges:
    """The command may also move the head to somewhere the file does not state."""
    return (*FENCE, ("lost", name[:_MAX_NAME_CHARS]))


def _object(label: str | None) -> StateChanges:
    return (*OBJECT_FENCE, ("label", label and label.strip(" '\"")[:_MAX_LABEL_CHARS]))


def _feature(name: str) -> StateChanges:
    return (("feature", feature_named(name.strip())),)


def _comment(text: str) -> StateChanges:
    lower = text.lower()
    key, colon, value = lower.partition(":")
    if colon and key.rstrip() in ("type", "feature", "structure"):
        return _feature(value)
    if colon and key == "segtype":  # CraftWare's perimeter is the outer wall
        return _feature(value.replace("perimeter", "outer wall"))
    if found := re.fullmatch(rf"(?:(?:layer_)?height: ?|begin_layer_object .*ness=)({_NUMBER})", lower):
        low, high = _SANE_HEIGHT_MM
        return (("height", float(found[1])),) if low <= float(found[1]) <= high else ()
    if lower.startswith("feature ") and "=" not in lower:
        return _feature(lower.removeprefix("feature "))
    if found := re.match(r"'([^']+ path)',", lower):
        return _feature(found[1])
    if lower in ("bridge", "outer perimeter", "inner perimeter", "solid layer"):
        return _feature(lower)
    if lower in FEATURE_BY_NAME:  # a label in Simplify3D 3, but in other files anybody's remark
        return (("bare_feature", FEATURE_BY_NAME[lower]),)
    if lower in ("flush_start", "flush_end"):
        return (("flushing", lower == "flush_start"),)
    if lower.startswith("fragmark_hatch_"):  # the orientation carrier's own moves
        return (*FENCE, ("reserved", lower.startswith("fragmark_hatch_start")))
    if lower.startswith("stop printing object") or lower in ("mesh:nonmesh", "printing_id: -1"):
        return _object(None)
    if found := re.match(r"(?:printing object |start printing object, unique label |mesh:)(.+)", text, re.I):
        return _object(found[1])
    if colon and key == "printing":
        return (("object_name", text.partition(":")[2].strip()[:_MAX_LABEL_CHARS]),)
    if colon and key == "printing_id":
        return (*OBJECT_FENCE, ("named_number", value.strip()[:_MAX_LABEL_CHARS]))
    return ()


def _numbered_object(arguments: str) -> StateChanges:
    """M486: S selects an object by number, and A names the selected one in free text."""
    found = re.match(r"\s*(?:S\s*(-?\d{1,9}))?\s*(?:A(.*))?", arguments, re.I)
    number, name = found.groups() if found else (None, None)
    effects = OBJECT_FENCE
    if number is not None:
        effects = _object(None) if int(number) < 0 else (*OBJECT_FENCE, ("number", str(int(number))))
    return (*effects, ("number_name", name.strip(" '\"")[:_MAX_LABEL_CHARS])) if name else effects


def _settings(name: str, words: dict[str, float], firmware: str) -> StateChanges:
    if name == "M203" and firmware == "reprap":  # in mm/min there, but in mm/s on Prusa's 8-bit boards
        return ()
    if name == "M204" and firmware == "klipper" and "S" not in words:  # it has one acceleration for all
        words = {"S": min(words.get("P", 0), words.get("T", 0))}
    (low, high), per_s = _SANE_SETTING, 1 / 60 if name == "M566" else 1
    return tuple(
        (state, words[key] * per_s)
        for key, states in _SETTINGS.get(name, {}).items()
        if low <= words.get(key, 0) <= high
        for state in states.split()
    )


def _command(text: str, firmware: str) -> StateChanges:
    found = re.match(r"([GMT])0*(\d{1,9}(?:\.\d+)?)|\w+", text, re.I | re.ASCII)
    if not found:
        if text.startswith("@Object"):  # OctoPrint's object labels
            return OBJECT_FENCE
        return () if text == "%" else _lost(ascii(text.split()[0]))
    name = (found[1] + found[2] if found[1] else found[0]).upper()
    arguments = text[found.end() :]
    if name.partition(".")[0] in _HARMLESS or (name in _NOT_IN_KLIPPER and firmware == "klipper"):
        return ()
    words = {
        k: float(v) for k, v in re.findall(rf"([A-Z_]{{1,32}})=?({_NUMBER})", arguments.upper(), re.ASCII)
    }
    if name.partition(".")[0] in _SETTINGS:
        return _settings(name, words, firmware)
    if name == "G10" and "P" in words and words.keys() <= {"P", "R", "S"}:  # RepRapFirmware's temperatures
        return ()
    if name in _MODES:
        return (*FENCE, ("mode", name))
    if name in ("G17", "G18", "G19"):
        return (("xy_plane", name == "G17"),)
    if name == "G20":
        return (("inches", True),)
    if name == "M200":
        return (*FENCE, ("volumetric", words.get("S", words.get("D", 0)) > 0 and words.get("D") != 0))
    if name == "M486":
        return _numbered_object(arguments)
    if name == "EXCLUDE_OBJECT_START":
        return _object(arguments.partition("=")[2])
    if name == "EXCLUDE_OBJECT_END":
        return _object(None)
    if name[0] == "T" and name[1:].isdigit() and found[1] and int(name[1:]) <= _MAX_TOOL:
        return (*_lost(name), ("tool", int(name[1:])))
    if "E" in words and words.keys() & {"X", "Y"} and name[0] in "GXYZF" and name[1:2].isdigit():
        return (*_lost(name), ("unread_bead", name if name[0] == "G" else "a line without a G word"))
    if name == "M101":
        return (*FENCE, ("switches_extruder", True))
    return FENCE if name in _STAYS_IN_PLACE else _lost(name)


@lru_cache(maxsize=4096)
def interpret(line: bytes, firmware: str) -> StateChanges:
    """The effects of one line, given from its first character on. Files repeat a few such lines often."""
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("latin-1")
    code, _, comment = text.partition(";")
    code = re.sub(r"\*\d+$", "", code.strip())
    if code.startswith("("):
        code = code.partition(")")[2].strip()
    return _command(code, firmware) if code else _comment(comment.strip())
