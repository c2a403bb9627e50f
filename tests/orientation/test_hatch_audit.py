"""The audit must catch a hatch that is damaged in each way that it claims to check."""

import re

import pytest

BEAD = re.compile(rb"G1 X([\d.]+) Y([\d.]+) E([\d.]+)")


@pytest.fixture(scope="module")
def files(slicer, plate, tag):
    original = slicer().solid_layer(plate).layer().walls(plate).text()
    return original, tag(original).text


def in_span(text, change):
    """`text` with `change` applied to the list of its span's lines."""
    lines = text.splitlines()
    first, last = (n for n, line in enumerate(lines) if b"FRAGMARK_HATCH" in line)
    return b"\n".join([*lines[: first + 1], *change(lines[first + 1 : last]), *lines[last:], b""])


def scaled(lines, factor):
    def scale(found):
        return b"G1 X%s Y%s E%.5f" % (found[1], found[2], float(found[3]) * factor)

    return [BEAD.sub(scale, line) for line in lines]


def there_and_back(lines, *detour):
    return [*lines[:50], *detour, lines[49].partition(b" E")[0], *lines[50:]]


DAMAGE = {
    "filament": lambda lines: scaled(lines, 0.97),
    "covers less": lambda lines: [*lines[:50], *scaled(lines[50:150], 0), *lines[150:]],
    "outside the original": lambda lines: there_and_back(lines, b"G1 X34 Y44 E0.3"),
    "travels outside": lambda lines: there_and_back(lines, b"G1 X34 Y44"),
    "faster": lambda lines: [*lines[:50], b"G1 F2500", *lines[50:]],
    "height": lambda lines: there_and_back(lines, b"G1 Z0.1", b"G1 Z0.2"),
    "retracts": lambda lines: [*lines, b"G10"],
    "command": lambda lines: [*lines, b"M104 S0"],
    "another position, E or speed": lambda lines: [*lines, b"G1 F60"],
}


def test_an_honest_file_passes_and_its_figures_are_shown(files, cli, tmp_path):
    for name, text in zip(("in.gcode", "out.gcode"), files, strict=True):
        (tmp_path / name).write_bytes(text)
    result = cli("verify", tmp_path / "out.gcode", "--original", tmp_path / "in.gcode")
    assert result.code == 0
    assert re.search(r"ok +1 re-hatched: at least 9[89]\.\d % covered, nothing outside", result.out)


@pytest.mark.parametrize("words", DAMAGE)
def test_damage_inside_the_span(files, verify, words):
    original, tagged = files
    if "speed" in words:  # so that the move after the span relies on the speed
        original, tagged = (text.replace(b"G1 Z0.40 F600", b"G1 Z0.40") for text in files)
    [audit] = verify(in_span(tagged, DAMAGE[words]), original).audits.values()
    assert words in audit.problems["hatch"]


def test_damage_after_the_span_is_named_by_the_originals_line(files, verify):
    original, tagged = files
    [audit] = verify(tagged.replace(b"M84", b"M18"), original).audits.values()
    assert audit.problems["other_lines"].startswith(f"line {original.splitlines().index(b'M84') + 1} ")


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (rb"20-\2", "other than solid infill"),
        (rb"\1-999999", "does not belong"),
        (rb"\2-\1", "does not belong"),
    ],
)
def test_a_marker_cannot_excuse_other_lines(files, verify, lines, words):
    original, tagged = files
    [audit] = verify(re.sub(rb"(?<=lines=)(\d+)-(\d+)", lines, tagged), original).audits.values()
    assert words in audit.problems["hatch"]
