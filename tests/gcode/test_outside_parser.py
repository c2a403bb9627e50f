"""Real G-code with odd things mixed in, followed by a parser that shares nothing with the tagger's."""

import re
from functools import cache

import numpy as np
import pygcode
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sample_models
from codec.errors import InputError
from slicer_plugin.gcode.containers import open_gcode

HARMLESS = [
    b"M566 X600 Y600",
    b"M900 K0.04",
    b"M117 G1 X0 E5",
    b"SET_PRESSURE_ADVANCE ADVANCE=0.03",
    b"M73 P5",
]
UNKNOWN = [b"M9731 S1", b"STATUS_PRINTING", b"@OCTOLAPSE TAKE-SNAPSHOT", b'M98 P"layer.g"']
HEADERS = [b"", b";simage:" + b"M10086 ;00ff\r" * 9000 + b"\n", b"; iVBORw0KGgo\r\n" * 40_000]


@cache
def words_of(command):
    return {word.letter: word.value for word in pygcode.words.text2words(command.decode())}


def follow(text, parse=words_of):
    """(n, 4) x, y, z and plastic of each move, and how many G92 stand between two that print.

    As in Klipper, only LF ends a line.
    """
    at, relative, rows, stops, reset, printed = dict.fromkeys("XYZE", 0.0), False, [], 0, False, False
    for line in text.split(b"\n"):
        command = line.partition(b";")[0].strip()
        relative = command == b"M83" or (relative and command != b"M82")
        if not re.match(rb"G([0-3]|92) ", command):
            continue
        words = parse(command)
        new = {axis: float(words.get(axis, value)) for axis, value in at.items()}
        if words["G"] == 92:
            reset = True
        else:
            e_mm = float(words.get("E", 0)) if relative else new["E"] - at["E"]
            moves = any(new[axis] != at[axis] for axis in "XYZ")
            if moves or e_mm:
                prints = moves and e_mm > 0
                stops, reset, printed = stops + (reset and printed and prints), False, prints
                rows.append((new["X"], new["Y"], new["Z"], e_mm))
        at = new
    return np.array(rows), stops


def varied_share(old, new):
    """Asserts that the path and retractions are the same. Gives the share of plastic changed by over 5 %."""
    steps = [np.linalg.norm(np.diff(rows[:, :3], axis=0), axis=1) for rows in (old, new)]
    reached = [np.cumsum(step) for step in steps]
    assert reached[1][-1] == pytest.approx(reached[0][-1], abs=0.01)
    for axis in range(3):
        assert np.abs(np.interp(reached[1], reached[0], old[1:, axis]) - new[1:, axis]).max() < 0.01
    assert new[1:, 3][steps[1] == 0] == pytest.approx(old[1:, 3][steps[0] == 0], abs=2e-5)
    laid = np.flatnonzero((steps[1] > 0.1) & (new[1:, 3] > 0))
    origin = np.searchsorted(reached[0], (reached[1] - steps[1] / 2)[laid])
    e_mm = new[1:, 3][laid]
    gain = e_mm / steps[1][laid] * steps[0][origin] / old[1:, 3][origin]
    assert gain.min() > 0.55 and gain.max() < 1.35
    return e_mm @ (np.abs(gain - 1) > 0.05) / e_mm.sum()


@cache
def real(slicer, absolute):
    """The lowest 18 layers of a sample. PrusaSlicer's has relative E, and Cura's absolute."""
    mark = {"prusa": b";LAYER_CHANGE", "cura": b";LAYER:"}[slicer]
    text = mark.join(sample_models.gcode("block", slicer).split(mark)[:19]) + b"M84\n"
    if absolute == (slicer == "cura"):
        return text
    lines, e = [], 0.0
    for line in re.sub(rb"M8[23]", b"M82" if absolute else b"M83", text).split(b"\n"):
        if found := re.match(rb"(G(?:1|92) [^;]*E)([-\d.]+)", line):
            value, sets = float(found[2]), line.startswith(b"G92")
            e, word = (value, value) if sets else (e + value,) * 2 if absolute else (value, value - e)
            line = found[1] + b"%.5f" % word
        lines.append(line)
    return b"\n".join(lines)


@pytest.fixture(scope="module")
def clean_share(g):
    return cache(lambda *kind: varied_share(follow(real(*kind))[0], follow(g.tag(real(*kind))[0])[0]))


@settings(max_examples=14)
@given(st.integers(0, 1 << 32))
def test_the_path_holds_and_the_tag_is_as_strong_or_the_output_says_why_not(g, clean_share, seed):
    rng = np.random.default_rng(seed)
    kind = (["prusa", "cura"][rng.integers(2)], bool(rng.integers(2)))
    z_mm, crlf = rng.choice([0, -2.4, -0.13, 0.1, 7.2]), rng.choice([0, 0.5, 1])
    rates = rng.choice([0, 0.05, 0.9]), rng.choice([0, 0, 0.01, 0.3])
    lines = [HEADERS[rng.integers(len(HEADERS))]]
    for line in real(*kind).split(b"\n"):
        line = re.sub(rb"^(G[01] [^;]*Z)([\d.]+)", lambda z: b"%b%.3f" % (z[1], float(z[2]) + z_mm), line)
        added = [
            each[rng.integers(len(each))]
            for each, p in zip((HARMLESS, UNKNOWN), rates, strict=True)
            if rng.random() < p
        ]
        lines += [each + (b"\r\n" if rng.random() < crlf else b"\n") for each in (*added, line)]
    original = b"".join(lines)
    try:
        tagged, stats = g.tag(original)
    except InputError as error:
        assert rates[1] and "a command that may" in str(error)
        return
    (old, old_stops), (new, new_stops) = follow(original), follow(tagged)
    assert new_stops == old_stops
    lost = 1 - varied_share(old, new) / clean_share(*kind)
    if kind[0] == "prusa":  # a Z offset may blank one layer in four, as Cura's own defaults do
        lost -= 1.5 * stats.skipped_mm3.get("mid_cell_layers", 0) / stats.eligible_mm3
    assert lost < 0.15 or any("should carry the tag does not" in warning for warning in stats.warnings)
    assert lost < 0.02 or rates[1] or z_mm in (-0.13, 0.1)


def test_no_corpus_file_gains_a_g92_between_two_printing_moves(g, corpus):
    def quickly(command):
        return {chr(word[0]): float(word[1:]) for word in command.split() if word[1:]}

    gained = 0
    for path in sorted((corpus / "gcode").iterdir()):
        with open_gcode(path) as stream:
            original = stream.read()
        tagged = g.tag(original)[0]
        if tagged.count(b"G92") != original.count(b"G92"):
            gained += 1
            assert follow(tagged, quickly)[1] == follow(original, quickly)[1], path.name
    assert gained >= 3  # those with absolute E
