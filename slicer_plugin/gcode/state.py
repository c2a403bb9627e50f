"""The machine's modal state, followed through the lines between the moves."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from codec.errors import InputError
from slicer_plugin.gcode.dialect import Dialect
from slicer_plugin.gcode.directives import interpret
from slicer_plugin.gcode.features import Feature
from slicer_plugin.gcode.moves import median
from slicer_plugin.gcode.text import E, Floats, Index, Lines, Mask, Y, starts_with

_MEANINGFUL_BYTES = 300  # of a line: enough for any label, and it keeps thumbnails out of the cache
_FREQUENT_AND_IDLE = (b";WI", b"; LINE_W", b"; WIPE_")
_LIMITS = (
    "max_accel_mm_s2", "max_z_accel_mm_s2", "max_speed_mm_s", "max_z_speed_mm_s", "extruder_step_mm_s",
    "junction_deviation_mm",
)  # fmt: skip
_MAX_UNFAMILIAR = 1000  # names, which bounds memory
_MIN_VOTES = 12
_ALWAYS = 0.95  # only absolute E rises from nearly every move to the next


def _looks_relative(words: Floats, relative_xy: bool) -> bool | None:
    """Whether E is a steadier measure of path length than its change is. None if too few moves can say."""
    length = np.hypot(*(words[: Y + 1, 1:] if relative_xy else np.diff(words[: Y + 1])))
    votes = (length > 0) & (words[E, 1:] > 0) & (words[E, :-1] > 0)
    if np.count_nonzero(votes) < _MIN_VOTES:
        return None
    if np.mean(np.diff(words[E])[votes] > 0) > _ALWAYS:
        return False
    spreads = []
    for e in (words[E, 1:], np.diff(words[E])):
        per_mm = e[votes] / length[votes]
        usual = median(per_mm)
        spreads.append(median(np.abs(per_mm - usual)) / usual if usual > 0 else np.inf)
    return bool(spreads[0] < spreads[1])


class ModalState:
    """Call `advance` with each chunk, then ask for the state at each of its rows."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.labels: list[str] = []
        self.stated: dict[str, float] = {}
        self.unfamiliar: Counter[str] = Counter()
        self.unread_beads: Counter[str] = Counter()
        self.names_features = self.switches_extruder = False
        self._now: dict[str, Any] = {"volumetric": dialect.volumetric}
        self._events: dict[str, list[tuple[int, Any]]] = {}
        self._rows = 0
        self._label_index: dict[str, int] = {}
        self._numbered_names: dict[str, str] = {}
        self._object_number = self._object_name = ""
        self._e_command = self._last_mode = ""
        self._g91 = False
        self._seen_relative: dict[tuple[str, str], bool] = {}

    def advance(self, text: bytes, lines: Lines) -> None:
        """Interprets the chunk's other lines. An event is filed under the first row that it acts on."""
        other = np.ones(lines.head.size, dtype=bool)
        other[lines.row_line] = False
        at = np.flatnonzero(other)
        for prefix in _FREQUENT_AND_IDLE:
            at = at[~starts_with(lines.buffer, lines.head[at], prefix)]
        heads = lines.head[at]
        ends = np.minimum(lines.start[at + 1], heads + _MEANINGFUL_BYTES)
        rows = np.searchsorted(lines.row_line, at)
        events: dict[str, list[tuple[int, Any]]] = defaultdict(list)
        firmware = self.dialect.firmware
        for row, head, end in zip(rows.tolist(), heads.tolist(), ends.tolist(), strict=True):
            for state, value in interpret(text[head:end], firmware):
                if state in self._TRANSLATED:
                    state, value = self._translate(state, value)
                events[state].append((row, value))
        if "inches" in events:
            raise InputError("the file is in inches (G20): slice it in millimetres")
        self.stated = self.stated | {name: events[name][-1][1] for name in _LIMITS if name in events}
        if len(self.unfamiliar) < _MAX_UNFAMILIAR:
            self.unfamiliar.update(name for _, name in events["lost"])
        self.names_features |= any(Feature.UNKNOWN < f < Feature.SUPPORT for _, f in events["feature"])
        self.unread_beads.update(name for _, name in events["unread_bead"])
        self.switches_extruder |= "switches_extruder" in events
        self._events, self._rows = events, lines.row_line.size

    _TRANSLATED = frozenset(("label", "number", "number_name", "named_number", "object_name", "bare_feature"))

    def _translate(self, state: str, value: Any) -> tuple[str, Any]:
        """Turns each slicer's way of naming an object into an index into `labels`."""
        if state == "bare_feature":
            return ("feature" if self.dialect.slicer == "Simplify3D" else state), value
        if state == "object_name":
            self._object_name = value
            return state, value
        if state == "number_name":
            self._numbered_names[self._object_number] = value
        elif state == "number":
            self._object_number = value
        elif state == "named_number":
            self._object_number, self._numbered_names[value] = value, self._object_name
        if state != "label":
            value = f"{self._numbered_names.get(self._object_number, 'object')} #{self._object_number}"
        if value and value not in self._label_index:
            self._label_index[value] = len(self.labels)
            self.labels.append(value)
        return "label", self._label_index.get(value, -1)

    def column(self, state: str, initial: Any, dtype: DTypeLike, rows: Index) -> NDArray[Any]:
        """A state's value at the sorted `rows`. Ask once for each chunk."""
        events = self._events.get(state, [])
        values = [self._now.get(state, initial), *(value for _, value in events)]
        self._now[state] = values[-1]
        if not events:
            return np.full(rows.size, values[0], dtype=dtype)
        bounds = np.searchsorted(rows, [0, *(row for row, _ in events), self._rows])
        return np.array(values, dtype=dtype).repeat(bounds[1:] - bounds[:-1])

    def flags(self, state: str) -> Mask:
        """(rows + 1,) whether the event came just before each row, or after the last."""
        found = np.zeros(self._rows + 1, dtype=bool)
        found[[row for row, _ in self._events.get(state, [])]] = True
        return found

    def modes(self, words: Floats) -> Mask:
        """(3, rows) whether X Y Z are relative, whether E is, and whether that is certain."""
        modes = np.zeros((3, self._rows), dtype=bool)
        begin = 0
        for end, command in [*self._events.get("mode", []), (self._rows, "")]:
            modes[:, begin:end].T[:] = self._g91, *self._e_is_relative(words[:, begin:end])
            if command:
                self._last_mode = command
                self._g91 = command == "G91" or (self._g91 and command != "G90")
                self._e_command = command if command[0] == "M" else self._e_command
            begin = end
        return modes

    def _e_is_relative(self, words: Floats) -> tuple[bool, bool]:
        """Firmwares disagree on what G90 and G91 do to E, and a header often names the wrong one.

        Where they disagree, or the file never sets the mode, the numbers decide. Until they have, the named
        firmware's rule holds, but is not certain.
        """
        m83, situation = self._e_command == "M83", (self._e_command, self._last_mode)
        rules = {"marlin": self._last_mode in ("M83", "G91"), "klipper": m83 or self._g91, "reprap": m83}
        if self._e_command and len(set(rules.values())) == 1:
            return m83, True
        if (seen := _looks_relative(words, self._g91)) is not None:
            self._seen_relative[situation] = seen
        return self._seen_relative.get(
            situation, rules[self.dialect.firmware]
        ), situation in self._seen_relative
