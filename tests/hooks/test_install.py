import ast
import shlex
import sys
from pathlib import Path

import pytest

from slicer_plugin.hooks import cura
from slicer_plugin.hooks.slic3r_family import hook_line


@pytest.fixture(autouse=True)
def user(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    for name in ("XDG_DATA_HOME", "XDG_CONFIG_HOME", "APPDATA"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("platform", "root"),
    [
        ("linux", ".local/share/cura"),
        ("linux", ".config/cura"),
        ("darwin", "Library/Application Support/cura"),
        ("win32", "AppData/Roaming/cura"),
    ],
)
def test_cura_is_found_on_each_system(platform, root, user, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    for name in ("4.9", "4.13", "5.10", "5.2", "stderr.log"):
        (user / root / name).mkdir(parents=True)
    assert cura.script_folders(flatpak=False) == [
        user / root / name / "scripts" for name in ("4.13", "5.2", "5.10")
    ]


def test_install_cura_needs_a_cura_and_fills_in_the_command(cli, user, home):
    assert "start Cura once" in cli("install", "cura").err
    (cura.settings_roots(flatpak=True)[0] / "5.7").mkdir(parents=True)
    assert "--flatpak" in cli("install", "cura").err
    (file,) = cli("install", "cura", "--flatpak", "--json").facts["files"]
    tree = ast.parse(Path(file).read_text(encoding="utf-8"), feature_version=(3, 8))
    command = ast.literal_eval(next(node.value for node in tree.body if isinstance(node, ast.AnnAssign)))
    assert (command[:2], command[-2:]) == (["flatpak-spawn", "--host"], ["--home", str(home)])
    assert Path(command[2]).is_file()


def test_the_cura_script_imports_only_cura_and_the_standard_library():
    nodes = list(ast.walk(ast.parse(cura.SCRIPT.read_text(encoding="utf-8"))))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"UM", "Script"}


def test_each_slicer_gets_its_own_quoting(monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    assert shlex.split(hook_line("orcaslicer", ["/o'x $y/hook"])) == ["/o'x $y/hook"]
    assert hook_line("slic3r", ["/a b!/hook"]) == "/a! b!!/hook --rename-untagged"
    monkeypatch.setattr(sys, "platform", "win32")
    assert (
        hook_line("bambustudio", [r"C:\A B\hook.exe", "--home", r"D:\x"])
        == r'"C:\A B\hook.exe" --home "D:\x"'
    )


def test_slicers_are_named_as_people_write_them(cli):
    assert cli("install", "Bambu Studio", "--json").facts["slicer"] == "bambustudio"
    assert "Post-processing scripts" in cli("install", "prusa-slicer").out
    assert cli("install", "paint").code == 2
