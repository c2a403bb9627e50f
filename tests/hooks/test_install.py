import ast
import shlex
import sys
from pathlib import Path

import pytest

from slicer_plugin.hooks import cura
from slicer_plugin.hooks.slic3r_family import hook_line
from slicer_plugin.servers import places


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


def test_the_cura_script_can_be_removed(cli, user):
    (file,) = cli("install", "cura", "--folder", user / "scripts", "--json").facts["files"]
    assert cli("install", "cura", "--remove").code == 0
    assert not Path(file).exists()


@pytest.mark.parametrize("settings", [b"[server]\nport: 1", b"[server]\r\nport: 1\r\n\r\n", b""])
def test_moonraker_gets_its_component_and_its_section_and_loses_both_again(settings, cli, user):
    components = user / "env/lib/python3.11/site-packages/moonraker/components"
    components.mkdir(parents=True)
    assert "--folder" in cli("install", "moonraker").err
    assert "code is not in" in cli("install", "moonraker", "--folder", user / "env").err
    (components / "klippy_apis.py").touch()
    assert "--config" in cli("install", "moonraker", "--folder", user / "env").err
    assert not (components / "fragmark.py").exists()

    (user / "m.conf").write_bytes(settings)
    where = ["--folder", user / "env", "--config", user / "m.conf", "--json"]
    for status in ("added", "unchanged"):
        assert [each["status"] for each in cli("install", "moonraker", *where).facts["changes"]] == [
            status
        ] * 2
    assert b"\n[fragmark]" in (user / "m.conf").read_bytes()
    cli("install", "moonraker", "--remove")
    assert ((user / "m.conf").read_bytes(), (components / "fragmark.py").exists()) == (settings, False)


def test_moonrakers_section_goes_with_its_options_and_nothing_else():
    settings = b"[server]\nport: 1\n\n[fragmark]\nprinter: A\n\nprint_untagged: True\n# mine\n[history]\n"
    assert places.without_section(settings) == b"[server]\nport: 1\n\n# mine\n[history]\n"


@pytest.mark.parametrize(
    ("script", "python", "hosts"),
    [
        (cura.SCRIPT, (3, 8), {"UM", "Script"}),
        (places.OCTOPRINT_SCRIPT, (3, 7), {"octoprint", "flask"}),
        (places.MOONRAKER_SCRIPT, (3, 9), {"moonraker"}),
    ],
)
def test_a_script_runs_on_its_hosts_python_and_imports_nothing_of_ours(script, python, hosts):
    nodes = list(ast.walk(ast.parse(script.read_text(encoding="utf-8"), feature_version=python)))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == hosts
