"""A very small slicer, so that a test can ask for one kind of file, and shorthands for tagging in memory."""

import io
import math
from types import SimpleNamespace

import numpy as np
import pytest

from codec.carriers import Carrier
from codec.catalog import id_code
from codec.check import PUBLIC_KEY, Checker
from profiles import printer_for
from slicer_plugin.audit import audit
from slicer_plugin.carriers.evidence import CellVotes, find_ids
from slicer_plugin.carriers.width.recovery import observe_width
from slicer_plugin.tagger import TagRequest, tag_stream
from tests.shared import moves_of, without_comments

TAG_ID = bytes.fromhex("00c0ffee12345678")
E_PER_MM2 = 0.45 / (math.pi / 4 * 1.75**2)  # of a bead's side
SPACING_MM = 0.42


class Pen:
    def __init__(self, absolute, retract):
        self.lines = ["G21", "G90", "M82" if absolute else "M83", "G28", "G92 E0"]
        self.absolute, self.retract = absolute, retract
        self.x = self.y = self.z = self.e = 0.0
        self.height = 0.2

    def say(self, *lines):
        self.lines += lines

    def e_word(self, amount):
        self.e = round(self.e + amount, 5)
        return f"E{self.e if self.absolute else amount:.5f}"

    def travel(self, x, y):
        firmware = self.retract == "firmware"
        self.say("G10" if firmware else f"G1 {self.e_word(-0.8)} F2100")
        if self.absolute:
            self.e = 0.0
            self.say("G92 E0")
        self.say(f"G1 Z{self.z + 0.4:.3f} F720", f"G1 X{x:.3f} Y{y:.3f} F9000", f"G1 Z{self.z:.3f} F720")
        self.say("G11" if firmware else f"G1 {self.e_word(0.8)} F2100", "G1 F2400")
        self.x, self.y = x, y

    def line(self, x, y, words=""):
        e = self.e_word(math.hypot(x - self.x, y - self.y) * self.height * E_PER_MM2)
        self.say(f"G1 X{x:.3f} Y{y:.3f}{words} {e}")
        self.x, self.y = x, y

    def square(self, x, y, half):
        self.travel(x - half, y - half)
        for dx, dy in ((1, -1), (1, 1), (-1, 1), (-1, -1)):
            self.line(x + dx * half, y + dy * half)

    def circle(self, x, y, radius, form):
        self.travel(x + radius, y)
        e_mm = 2 * math.pi * radius * self.height * E_PER_MM2
        if form == "full":
            self.say(f"G3 I{-radius:.3f} J0 {self.e_word(e_mm)}")
            return
        top = f"R{-radius:.3f}" if form == "radius" else f"I{-radius:.3f} J0"
        rest = f"R{radius:.3f}" if form == "radius" else f"I0 J{-radius:.3f}"
        self.say(f"G2 X{x:.3f} Y{y + radius:.3f} {top} {self.e_word(0.75 * e_mm)}")
        self.say(f"G2 X{x + radius:.3f} Y{y:.3f} {rest} {self.e_word(0.25 * e_mm)}")

    def hatch(self, x, y, half, spacing, upright):
        count = round(2 * half / spacing)
        corners = []
        for n, across in enumerate(np.linspace(-half, half, count + 1)):
            corners += [(across, along * (-1) ** n) for along in (-half, half)]
        points = [(x + a, y + b) if upright else (x + b, y + a) for a, b in corners]
        self.travel(*points[0])
        for point in points[1:]:
            self.line(*point)


def _layer(pen, centre, half, fill, upright, arcs):
    for feature, inset in (("Perimeter", SPACING_MM), ("External perimeter", 0)):
        pen.say(f";TYPE:{feature}")
        if arcs:
            pen.circle(*centre, half * 1.5 - inset, arcs)
        else:
            pen.square(*centre, half - inset)
    pen.say(f";TYPE:{fill}")
    pen.hatch(*centre, half - 2 * SPACING_MM, 1.7 if fill == "Internal infill" else SPACING_MM, upright)


def _box(
    *,
    heights=(0.2,) * 22,
    side=30.0,
    centres=((51.3, 60.7),),
    absolute=False,
    retract="slicer",
    arcs=None,
    label=("", ""),
    sequential=False,
):
    """Boxes with two walls, two solid layers at each end and sparse infill, in PrusaSlicer's words."""
    pen, tops = Pen(absolute, retract), np.cumsum(heights)
    jobs = [(layer, n) for layer in range(len(heights)) for n in range(len(centres))]
    for layer, n in sorted(jobs, key=lambda job: job[::-1]) if sequential else jobs:
        pen.z, pen.height = tops[layer], heights[layer]
        last = len(heights) - 1
        fill = "Internal infill" if 1 < layer < last - 1 else "Solid infill"
        pen.say(";LAYER_CHANGE", label[0].format(n=n))
        _layer(pen, centres[n], side / 2, "Top solid infill" if layer == last else fill, layer % 2, arcs)
        pen.say(label[1].format(n=n))
    return "\n".join([*pen.lines, "G1 Z50 F720", "M104 S0", "M84", ""]).encode()


def _vase(absolute=False, each_turn=()):
    pen = Pen(absolute, retract="slicer")
    pen.z = 0.2
    pen.say(";TYPE:External perimeter")
    pen.circle(50, 50, 20, "full")
    for step in range(1, 60 * 50):
        angle = step / 60 * 2 * math.pi
        if step % 60 == 1:
            pen.say(*each_turn)
        pen.line(50 + 20 * math.cos(angle), 50 + 20 * math.sin(angle), f" Z{0.2 + 0.2 * step / 60:.3f}")
    return "\n".join([*pen.lines, ""]).encode()


def _tag(text, **options):
    sink, tile = io.BytesIO(), id_code("mosaic", Carrier.WIDTH, 64).tile(TAG_ID, PUBLIC_KEY)
    stats = tag_stream(io.BytesIO(text), sink, TagRequest(lambda label, dims: tile, **options))
    return sink.getvalue(), stats


def _audit(original, tagged, **options):
    return audit(io.BytesIO(original), io.BytesIO(tagged), printer_for("", "", "", ""), **options)


def _round_trip(text, walls="inner", **options):
    """Tags, and holds the result to the audit and to giving its ID back without comments."""
    tagged, _ = _tag(text, walls=walls, **options)
    assert _audit(text, tagged, walls=walls).problems == {}
    evidence = CellVotes()
    observe_width(moves_of(without_comments(tagged)), evidence)
    found = find_ids(evidence.cells(), [id_code("mosaic", Carrier.WIDTH, 64)], Checker([PUBLIC_KEY]))
    assert [each.match.tag_id for each in found] == [TAG_ID]
    return tagged


@pytest.fixture(scope="session")
def g():
    """The shorthands, by name."""
    return SimpleNamespace(
        id=TAG_ID,
        box=_box,
        vase=_vase,
        bare=without_comments,
        moves=moves_of,
        tag=_tag,
        audit=_audit,
        round_trip=_round_trip,
    )
