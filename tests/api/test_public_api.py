"""The Python API as a program meets it."""

import dataclasses
import os
import pickle
import pydoc
import re
import subprocess
import sys
import typing
import uuid

import pytest

import fragmark
import sample_models
from fragmark.api.arguments import with_arguments

FUNCTIONS = [name for name in fragmark.__all__ if name.islower()]
TAG_ID = "00c0ffee12345678"


def test_help_shows_every_public_name_and_nothing_else_is_offered():
    page = pydoc.plain(pydoc.render_doc(fragmark))
    assert [name for name in fragmark.__all__ if not re.search(rf"^    (class )?{name}\(", page, re.M)] == []
    assert all(getattr(fragmark, name).__doc__ for name in fragmark.__all__)
    assert not hasattr(fragmark, "tag_stream")
    assert pickle.loads(pickle.dumps(fragmark.tag)) is fragmark.tag


def our_types(hint):
    """The classes of ours in a type, and in the public fields of those."""
    for inner in typing.get_args(hint):
        yield from our_types(inner)
    if dataclasses.is_dataclass(hint):
        yield hint
        for field in dataclasses.fields(hint):
            if field.compare:
                yield from our_types(field.type)
    elif hasattr(hint, "_fields"):
        yield hint


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_type_that_is_returned_is_exported(name):
    returned = list(our_types(getattr(fragmark, name).__annotations__["return"]))
    assert returned and [getattr(fragmark, each.__name__) for each in returned] == returned


def test_batch_lookup_and_plan(part, tiny, tmp_path):
    result = fragmark.batch(tmp_path.glob("*.gcode"), tmp_path / "out", fields={"order": 7})
    assert result.counts == {"tagged": 1, "skipped": 0, "untagged": 0, "failed": 1}
    done, failed = sorted(result.files, key=lambda file: file.source)
    assert (failed.source, failed.exit_code, failed.output) == (tiny, 4, None)
    assert sorted(os.listdir(tmp_path / "out")) == ["manifest.csv", "part.gcode"]
    (entry,) = fragmark.lookup(done.id)
    assert entry.source == str(part)
    assert [entry] == fragmark.lookup(file=done.output) == fragmark.lookup(fields={"order": 7})
    assert [entry] == fragmark.lookup(fields={})
    assert fragmark.lookup(TAG_ID) == fragmark.lookup(done.id, fields={"order": 8}) == []
    with pytest.raises(fragmark.UsageError, match="nothing to look up"):
        fragmark.lookup(None)
    plan = fragmark.plan(sample_models.model_path("block"), infill_percent=20)
    assert (plan.picture, plan.wall_count) == (None, 2) and 0 < plan.median_piece_g <= plan.piece_g


@pytest.mark.parametrize(
    "given", [0xC0FFEE12345678, bytes.fromhex(TAG_ID), "0x00C0FFEE12345678", " 00c0-ffee-1234-5678\n"]
)
def test_an_id_in_any_form(given, part):
    assert fragmark.tag(part, tag_id=given).id == fragmark.lookup(given)[0].id == TAG_ID


def test_long_ids_and_wrong_ones(part, tmp_path):
    long = uuid.UUID(int=2**100)
    assert fragmark.tag(part, tmp_path / "a.gcode", tag_id=long).id == long.hex
    assert fragmark.lookup(long.int) == fragmark.lookup(str(long)) != []
    assert fragmark.tag(part, tmp_path / "b.gcode", tag_id=7, id_bits=128).id == f"{7:032x}"
    for wrong in (-1, 2**128, b"abc", 1.5, True):
        with pytest.raises(fragmark.UsageError, match="is not an ID"):
            fragmark.tag(part, tag_id=wrong)


def test_paths_and_keys_in_any_form(part, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    cli("keygen", "-o", tmp_path / "shop.key")
    secret = bytes.fromhex((tmp_path / "shop.key").read_text().rpartition(":")[2])
    tagged = fragmark.tag(os.fsencode(part), "~/out.gcode", key_file=secret)
    assert tagged.output == tmp_path / "out.gcode"
    for keys in ("~/shop.key", tmp_path / "shop.key", secret, iter(["public", secret])):
        assert fragmark.verify("~/out.gcode", key_files=keys).id == tagged.id
    with pytest.raises(fragmark.AlreadyTaggedError):
        fragmark.tag(tagged.output)
    with open(part, "rb") as file:
        for wrong in (file, part.read_text(), None):
            with pytest.raises(fragmark.UsageError, match="source must be a path"):
                fragmark.tag(wrong)


def test_errors_name_arguments_here_and_flags_on_the_command_line(part, tiny, cli, tmp_path):
    (tmp_path / "scan.raw").write_bytes(bytes(4096))
    calls = {
        'carrier="orientation"': lambda: fragmark.tag(tiny),
        "leave out id_bits": lambda: fragmark.tag(part, tag_id=TAG_ID, id_bits=128),
        "jobs and copies": lambda: fragmark.batch(part, tmp_path / "out", jobs=0),
        "another folder with output": lambda: fragmark.batch(part, tmp_path),
        "wall_count and infill_percent": lambda: fragmark.plan(part, wall_count=3),
        "shape=(X,Y,Z) and dtype": lambda: fragmark.read(tmp_path / "scan.raw"),
        "voxel_mm takes": lambda: fragmark.read(tmp_path / "scan.raw", voxel_mm=-1),
        'kind="flatbed"': lambda: fragmark.simulate(part, tmp_path / "a.tif", layer=2),
    }
    for words, call in calls.items():
        with pytest.raises(fragmark.FragmarkError, match=re.escape(words)) as caught:
            call()
        assert " --" not in str(caught.value)
    assert "--carrier orientation" in cli("tag", tiny).err


def test_rewording_leaves_file_names_and_whole_commands_alone():
    message = "a--walls.gcode: run 'fragmark plan --walls all', or try --walls all, not --json"
    assert with_arguments(message, ["walls"]) == message.replace("try --walls all", 'try walls="all"')


@pytest.mark.parametrize("content", ["printer.ini", "__init__.py"])
def test_it_works_in_a_folder_that_has_folders_named_like_ours(content, part, tmp_path):
    for name in ("profiles", "codec", "slicer_plugin"):
        (tmp_path / name).mkdir()
        (tmp_path / name / content).touch()
    (tmp_path / "fragmark").mkdir()  # as beside a clone
    script = "import fragmark; fragmark.tag('part.gcode', 'a.gcode'); fragmark.batch('part.gcode', 'out')"
    for call in (["-c", script], ["-m", "fragmark", "tag", "part.gcode", "-o", "b.gcode"]):
        subprocess.run([sys.executable, *call], cwd=tmp_path, check=True, capture_output=True)
    assert len(fragmark.lookup(fields={})) == 3


def test_a_namesake_that_is_imported_already_is_named(tmp_path):
    (tmp_path / "profiles.py").touch()
    call = [sys.executable, "-c", "import profiles, fragmark"]
    assert "rename yours" in subprocess.run(call, cwd=tmp_path, capture_output=True, text=True).stderr
