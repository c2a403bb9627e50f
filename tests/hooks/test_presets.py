"""`install --apply` and `--remove`, on presets laid out as the slicers' own code writes and reads them."""

import json
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fragmark.api.install import install, line_to_paste, remove
from slicer_plugin.hooks.lines import parse_hook, with_hook, without_hook
from slicer_plugin.hooks.presets import join_strings, read_preset, split_strings


def statuses(result):
    return [change.status for change in result.changes]


def process(**values):
    return json.dumps({"from": "User", "version": "2.3.0.0"} | values, indent=4, sort_keys=True) + "\n"


@given(st.lists(st.text(' \t\r\n;"\\rnä#=', max_size=6), max_size=4))
def test_any_list_of_scripts_survives_the_slicers_escaping(scripts):
    assert split_strings(join_strings(scripts)) == scripts


def test_escaping_is_the_slicers_own():
    assert split_strings(r'a b ;"C:\\x \"y\"\nz" ; c') == ["a b ", 'C:\\x "y"\nz', "c"]


@pytest.mark.parametrize(
    ("content", "others"),
    [
        (b"layer_height = 0.2\npost_process = \nperimeters = 2\n", []),
        (b'a = 1\r\npost_process = ""\r\n', []),
        (b"\xef\xbb\xbfpost_process=one;two", ["one", "two"]),
        (b'notes = caf\xe9\npost_process = "one --x\\ntwo"\n', ["one --x\ntwo"]),
        (b"# post_process = old\nlayer_height = 0.2", []),
    ],
)
@pytest.mark.parametrize("slicer", ["PrusaSlicer", "SuperSlicer"])
def test_apply_keeps_other_scripts_and_remove_gives_the_bytes_back(slicer, content, others, put):
    path, name = put(f"{slicer}/print/Mine 0.2.ini", content), slicer.lower()
    (change,) = install(name).changes
    assert (change.status, change.backup.read_bytes()) == ("added", content)
    assert read_preset(path, path.parents[1]).scripts == [*others, line_to_paste(name)]
    applied = path.read_bytes()
    assert (statuses(install(name)), path.read_bytes()) == (["unchanged"], applied)
    assert (statuses(remove(name)), path.read_bytes()) == (["removed"], content)
    assert statuses(remove(name)) == ["unchanged"]
    assert list(path.parent.iterdir()) == [path]


def test_remove_keeps_what_the_user_has_changed_since(put):
    path = put("PrusaSlicer/print/Mine.ini", "perimeters = 2\npost_process = one\n")
    install("prusaslicer")
    path.write_bytes(path.read_bytes().replace(b"perimeters = 2", b"perimeters = 5"))
    remove("prusaslicer")
    assert path.read_bytes() == b"perimeters = 5\npost_process = one\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell's operators")
@pytest.mark.parametrize(
    ("line", "left"),
    [
        ("other && {}", "other && true"),
        ("other&&{}", "other&&true"),
        ("rm a.tmp; nice {} --field 'a=b;c' 2>&1", "rm a.tmp; nice true"),
        ('f() {{ {0} "$1" || {0} "$1" && other "$1"; }}; f', 'f() { true || true && other "$1"; }; f'),
        ("env A='&&' {} --field a=b\\&c", None),
    ],
)
def test_the_users_command_in_our_line_outlasts_apply_and_remove(line, left, put):
    path = put("PrusaSlicer/print/Mine.ini", "post_process = \n")
    install("prusaslicer")  # which leaves a backup without the user's command
    path.write_text(f"post_process = {join_strings([line.format(line_to_paste('prusaslicer'))])}\n")
    assert statuses(install("prusaslicer")) + statuses(remove("prusaslicer")) == ["unchanged", "removed"]
    assert read_preset(path, path.parents[1]).scripts == ([left] if left else [])


@pytest.mark.parametrize("slicer", ["OrcaSlicer", "BambuStudio"])
def test_a_json_preset_keeps_what_it_inherits_and_its_info_file(slicer, put):
    index = {"process_list": [{"name": "0.20mm @V", "sub_path": "process/sub/other name.json"}]}
    put(f"{slicer}/system/A/process/common.json", process(post_process=["not this vendor's"]))
    put(f"{slicer}/system/V.json", json.dumps(index))
    put(f"{slicer}/system/V/process/sub/other name.json", process(inherits="common"))
    put(f"{slicer}/system/V/process/common.json", process(post_process=["arcs", "add_md5.sh"]))
    contents = {
        "1234/process/base/root.json": process(inherits="", post_process='"my script";two'),
        "1234/process/child.json": process(inherits="root"),
        "default/process/Fein ü.json": process(inherits="0.20mm @V").replace("\n", "\r\n"),
        "default/process/orphan.json": process(inherits="orphan"),
        "default/process/Fein ü.info": "sync_info = \nupdated_time = 1\n",
    }
    paths = [put(f"{slicer}/user/{name}", content) for name, content in contents.items()]
    before, line = [path.read_bytes() for path in paths], line_to_paste(slicer.lower())

    result = install(slicer.lower())
    assert statuses(result) == ["added", "unchanged", "added", "added"]
    assert "'orphan' was not found" in result.changes[-1].note
    scripts = [json.loads(path.read_bytes()).get("post_process") for path in paths[:4]]
    assert scripts == [["my script", "two", line], None, ["arcs", line, "add_md5.sh"], [line]]
    assert paths[4].read_bytes() == before[4]
    assert set(statuses(install(slicer.lower()))) == {"unchanged"}
    remove(slicer.lower())
    assert [path.read_bytes() for path in paths] == before


def test_a_bundle_in_orca_gets_the_line_and_hands_it_on(put):
    bundled = put("OrcaSlicer/user/default/_local/1/process/A.json", process(post_process=["arcs"]))
    put("OrcaSlicer/user/default/process/B.json", process(inherits="_local/1/A"))
    assert statuses(install("orcaslicer")) == ["added", "unchanged"]
    assert json.loads(bundled.read_bytes())["post_process"] == ["arcs", line_to_paste("orcaslicer")]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("PrusaSlicer/print/bad.ini", b'post_process = "open\n'),
        ("PrusaSlicer/print/bad.ini", b"post_process = a\npost_process = b\n"),
        ("PrusaSlicer/print/bad.ini", "a = 1\n".encode("utf-16")),
        ("OrcaSlicer/user/default/process/bad.json", b'{"name": '),
        ("OrcaSlicer/user/default/process/bad.json", b'{"post_process": [1]}'),
    ],
)
def test_a_broken_preset_is_left_alone_and_the_rest_are_done(name, content, put, cli):
    bad = put(name, content)
    put(name.replace("bad", "good"), "a = 1\n" if name.endswith(".ini") else process())
    done = cli("install", name.split("/")[0], "--apply", "--json")
    assert (done.code, [each["status"] for each in done.facts["changes"]]) == (3, ["failed", "added"])
    assert bad.read_bytes() == content


def test_a_line_that_is_there_gets_the_new_program_and_keeps_its_options(monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    old = ["first\nenv -u X '/old place/python3' -m fragmark.hook --field by=$USER\nlast"]
    assert with_hook(old, "/new/fragmark-hook") == [
        "first\nenv -u X /new/fragmark-hook --field by=$USER\nlast"
    ]
    assert without_hook(old) == ["first\nlast"]
    assert parse_hook("# /new/fragmark-hook") is parse_hook("/opt/fragmark-hook/other.sh") is None
    monkeypatch.setattr(sys, "platform", "win32")
    line = r'"C:\A B\fragmark-hook.exe" --home "D:\x y"'
    assert parse_hook(line).command == [r"C:\A B\fragmark-hook.exe", "--home", r"D:\x y"]


@pytest.mark.skipif(sys.platform != "linux", reason="Flatpak is for Linux")
def test_a_flatpak_is_edited_only_when_asked(cli, user):
    path = user / ".var/app/com.prusa3d.PrusaSlicer/config/PrusaSlicer/print/Mine.ini"
    path.parent.mkdir(parents=True)
    path.write_bytes(b"post_process = \n")
    assert "--apply --flatpak" in cli("install", "prusaslicer", "--apply").err
    assert "flatpak override" in cli("install", "prusaslicer", "--apply", "--flatpak").out
    assert '= "flatpak-spawn --host ' in path.read_text()
    cli("install", "prusaslicer", "--remove")
    assert path.read_bytes() == b"post_process = \n"


def test_with_nothing_to_edit_the_message_names_the_remedy(cli, put):
    assert "start it once" in cli("install", "orca", "--apply").err
    put("OrcaSlicer/OrcaSlicer.conf", "{}")
    assert "under a new name" in cli("install", "orca", "--apply").err
    assert cli("install", "slic3r", "--apply").code == cli("install", "orca", "--apply", "--remove").code == 2


def test_without_a_flag_no_preset_is_touched(cli, put):
    path = put("PrusaSlicer/print/Mine.ini", "post_process = \n")
    assert cli("install", "prusaslicer").code == 0
    assert path.read_bytes() == b"post_process = \n"
