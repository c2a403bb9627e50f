"""A very small slicer, so that each test states the shape and the habits of the file that it needs."""

import io
import math
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from shapely import affinity

import fragmark
from codec.catalog import id_code
from codec.check import PUBLIC_KEY
from profiles import load_profile
from slicer_plugin.tagger import TagRequest, tag_stream

HEIGHT_MM = 0.2
FILAMENT_MM2 = math.pi / 4 * 1.75**2


class Slicer:
    """Writes PrusaSlicer's comments. `retraction` is "e", "hop", "firmware" or "reset" (with G92 E0)."""

    def __init__(self, relative=True, retraction="e", spacing_mm=0.42, around_travels=("", "")):
        self.relative, self.retraction, self.spacing_mm = relative, retraction, spacing_mm
        self.around_travels = around_travels
        self.lines = ["; filament_diameter = 1.75", "G28", "G90", "M83" if relative else "M82", "G92 E0"]
        self.e, self.z, self.at = 0.0, 0.0, (0.0, 0.0)

    def say(self, *lines):
        self.lines += filter(None, lines)
        return self

    def _e(self, change):
        self.e += change
        return f"E{change if self.relative else self.e:.5f}"

    def layer(self):
        self.z += HEIGHT_MM
        return self.say(";LAYER_CHANGE", f"G1 Z{self.z:.2f} F600")

    def travel(self, point):
        far = math.dist(point, self.at) > 2
        firmware, hop = self.retraction == "firmware", self.retraction == "hop"
        if far:
            self.say("G10" if firmware else f"G1 {self._e(-0.8)} F2100", hop and f"G1 Z{self.z + 0.4:.2f}")
        if far and self.retraction == "reset":
            self.say("G92 E0").e = 0.0
        self.say(self.around_travels[0], "G0 X{:.3f} Y{:.3f} F9000".format(*point), self.around_travels[1])
        if far:
            self.say(hop and f"G1 Z{self.z:.2f}", "G11" if firmware else f"G1 {self._e(0.8)} F2100")
        self.at = point

    def path(self, points):
        self.travel(points[0])
        self.say("G1 F1800")
        for point in points[1:]:
            e = math.dist(point, self.at) * self.spacing_mm * HEIGHT_MM / FILAMENT_MM2
            self.say("G1 X{:.3f} Y{:.3f} {}".format(*point, self._e(e))).at = point

    def walls(self, region):
        for name, steps in (("Perimeter", 0.8), ("External perimeter", 1.8)):
            self.say(f";TYPE:{name}")
            for ring in shapely.get_rings(region.buffer(steps * self.spacing_mm, join_style="mitre")):
                self.path(list(ring.coords))
        return self

    def hatch(self, region, name="Solid infill", apart=1, angle=45):
        """Lines whose ends lie on the edge of `region`."""
        self.say(f";TYPE:{name}")
        turned = affinity.rotate(region, -angle, (0, 0))
        left, low, right, high = turned.bounds
        for number, y in enumerate(np.arange(low + 0.1, high, apart * self.spacing_mm)):
            way = 1 if number % 2 else -1
            segments = shapely.get_parts(turned & shapely.LineString([(left, y), (right, y)]))
            for segment in sorted(segments, key=lambda p: way * p.bounds[0]):
                self.path(sorted(affinity.rotate(segment, angle, (0, 0)).coords)[::way])
        return self

    def solid_layer(self, region, name="Solid infill"):
        return self.layer().walls(region).hatch(region, name)

    def text(self):
        return "\n".join([*self.lines, f"G1 {self._e(-0.8)}", "G1 X0 Y0", "M84", ""]).encode()


@pytest.fixture(scope="session")
def slicer():
    return Slicer


@pytest.fixture(scope="session")
def plate():
    """Room for about 250 cells, around a round hole."""
    return shapely.box(20.3, 30.1, 56, 64).difference(shapely.Point(34, 44).buffer(4, quad_segs=8))


@pytest.fixture(scope="session")
def tag(tmp_path_factory):
    """Tags bytes. An object labelled with 16 hex digits gets those as its ID."""

    def run(text, faces=("bottom",), carrier="orientation", **options):
        profile = tmp_path_factory.mktemp("profile") / "faces.toml"
        profile.write_text(f"version = 1\n[orientation]\nfaces = {list(faces)}\n")

        def tile_for(label, carrier):
            return id_code("mosaic", carrier, 64).tile(bytes.fromhex(label or "00c0ffee12345678"), PUBLIC_KEY)

        request = TagRequest(tile_for, profile=load_profile(profile), carrier=carrier, **options)
        stats = tag_stream(io.BytesIO(text), sink := io.BytesIO(), request)
        return SimpleNamespace(text=sink.getvalue(), stats=stats, id="00c0ffee12345678")

    return run


@pytest.fixture
def verify(tmp_path):
    """`fragmark.verify` on bytes."""

    def run(tagged, original=None):
        (tmp_path / "tagged.gcode").write_bytes(tagged)
        (tmp_path / "original.gcode").write_bytes(original or b"")
        return fragmark.verify(tmp_path / "tagged.gcode", original and tmp_path / "original.gcode")

    return run
