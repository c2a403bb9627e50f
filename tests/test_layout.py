"""Data runs one way, and the imports hold it to that."""

import ast
import graphlib
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from fragmark.cli import COMMANDS

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "codec": (),
    "profiles": ("codec",),
    "slicer_plugin": ("codec", "profiles"),
    "scan_reader": ("codec",),
    "print_sim": ("slicer_plugin.gcode", "codec.progress"),  # never the ID or the cell grid
    "sample_models": (),
    "fragmark": ("codec", "profiles", "slicer_plugin", "scan_reader", "print_sim", "sample_models"),
}


ROOMS = {
    "version": (),
    "siblings": (),
    "store": ("version",),
    "planning": (),
    "coupon": ("version", "store", "planning"),
    "api": ("version", "store", "planning", "coupon"),
    "web": ("version", "api"),
    "commands": ("version", "web", "api", "store", "planning", "coupon"),
    "cli": ("version", "commands"),
    "hook": ("version", "api", "commands", "store"),
    "__main__": ("cli",),
    "__init__": ("version", "siblings", "api"),
}
"""What each part of `fragmark` may import of the others."""


@cache
def import_nodes(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def imports_of(path):
    """Every dotted name that a file imports, inside functions too."""
    for node in import_nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif node.level:
            assert path.name == "FragmarkTag.py", "only the Cura script may import from its host's package"
        else:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports(folder):
    return [name for path in (ROOT / folder).rglob("*.py") for name in imports_of(path)]


def test_inside_fragmark_each_room_imports_only_those_before_it():
    wrong = []
    for path in (ROOT / "fragmark").rglob("*.py"):
        room = path.relative_to(ROOT / "fragmark").parts[0].removesuffix(".py")
        for name in imports_of(path):
            if name.startswith("fragmark.") and name.split(".")[1] not in (room, *ROOMS[room]):
                wrong.append((path.name, name))
        assert room == "commands" or "fragmark" not in imports_of(path), "the API is for those above it"
    assert wrong == []


def test_the_page_uses_the_api_alone():
    ours = {name for name in imports("fragmark/web") if name.split(".")[0] in MAY_IMPORT}
    allowed = ("fragmark.api.", "fragmark.web.", "fragmark.version.", "codec.errors.", "codec.progress.")
    assert "fragmark.api.findings.read_all" in ours
    assert {name for name in ours if not name.startswith(allowed)} == set()


def test_no_command_imports_another():
    commands = {f"fragmark.commands.{name}" for name in COMMANDS}
    assert {name for name in imports("fragmark") if ".".join(name.split(".")[:3]) in commands} == set()


def test_there_is_no_circle():
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for package in MAY_IMPORT
        for path in (ROOT / package).rglob("*.py")
    }
    graph = {
        module: {name if name in files else name.rpartition(".")[0] for name in imports_of(path)}
        & files.keys()
        for module, path in files.items()
    }
    assert "codec.errors" in graph["fragmark.cli"]
    graphlib.TopologicalSorter(graph).prepare()  # raises, naming the circle


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_before_it(package):
    ours = {name for name in imports(package) if name.split(".")[0] in (*MAY_IMPORT, "benchmarks", "tests")}
    allowed = tuple(f"{name}." for name in (package, *MAY_IMPORT[package]))
    assert {name for name in ours if not f"{name}.".startswith(allowed)} == set()


def test_the_codec_needs_numpy_alone():
    assert {name.split(".")[0] for name in imports("codec")} - sys.stdlib_module_names == {"codec", "numpy"}


def test_nothing_can_phone_home_or_needs_a_gpl_package():
    users = {
        path.relative_to(ROOT).as_posix(): {name.split(".")[0] for name in imports_of(path)}
        for package in MAY_IMPORT
        for path in (ROOT / package).rglob("*.py")
    }
    users["fragmark/web/server.py"].remove("socket")  # it only listens, on loopback
    barred = {"socket", "http", "urllib", "requests", "ssl", "pygcode", "pybgcode", "torch"}
    assert [file for file, used in users.items() if used & barred] == []


def test_tagging_by_width_loads_nothing_heavy(tmp_path):
    script = (
        "import sys, sample_models; from fragmark.cli import main\n"
        "source = str(sample_models.gcode_path('cube'))\n"
        f"assert main(['tag', source, '-o', {str(tmp_path / 'a.gz')!r}]) == 0\n"
        "print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.split())
    assert "numpy" in loaded
    heavy = {
        "scipy",
        "numba",
        "shapely",
        "trimesh",
        "matplotlib",
        "PIL",
        "tqdm",
        "heatshrink2",
        "scan_reader",
    }
    assert loaded.isdisjoint(heavy)
