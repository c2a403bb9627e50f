import json
import sqlite3
from contextlib import closing

import pytest

import fragmark
from fragmark.api.doctor import doctor
from fragmark.api.install import install, line_to_paste
from fragmark.store import registry
from slicer_plugin.hooks import cura
from slicer_plugin.hooks.presets import join_strings


def problems(diagnosis):
    return [check for check in diagnosis.checks if check.status == "problem"]


def preset(line):
    return f"post_process = {join_strings([line])}\n"


def test_it_names_the_presets_that_lack_the_hook_or_whose_line_is_dead_and_apply_mends_both(cli, put, user):
    put("PrusaSlicer/print/Plain.ini", "post_process = \n")
    put("PrusaSlicer/print/Moved.ini", preset(f"{user}/gone/fragmark-hook"))
    fingerprint = cli("keygen", "--json").facts["key"]["fingerprint"]
    lacking, dead = problems(doctor())
    assert (lacking.names, dead.names, "does not run" in dead.message) == (("Plain",), ("Moved",), True)
    assert lacking.remedy == dead.remedy == "run 'fragmark install prusaslicer --apply'"

    install("prusaslicer")
    done = cli("doctor")
    assert (done.code, done.out.count(fingerprint)) == (0, 2)
    assert list(registry.search()) == []


def test_it_sees_that_the_preset_in_use_is_the_slicers_own(put):
    put("PrusaSlicer/print/Mine.ini", "post_process = \n")
    put("PrusaSlicer/PrusaSlicer.ini", "a = 1\n\n[presets]\nfilament = PLA\nprint = 0.20mm SPEED\n")
    assert problems(doctor("prusaslicer"))[0].names == ("0.20mm SPEED",)


@pytest.mark.parametrize("chosen", ["Mine", "_local/1/Imported", "0.20mm Standard", "_subscribed/1/Mine"])
@pytest.mark.parametrize("slicer", ["OrcaSlicer", "BambuStudio"])
def test_it_sees_which_preset_orca_and_bambu_have_in_use(slicer, chosen, put):
    put(f"{slicer}/user/default/process/Mine.json", "{}")
    put(f"{slicer}/user/default/_local/1/process/Imported.json", "{}")
    settings = {"presets": {"machine": "B", "process": chosen}}
    if slicer == "OrcaSlicer":
        each_printer = [{"machine": "A", "process": "Other"}, settings["presets"]]
        settings = {"presets": {"machine": "B"}, "orca_presets": each_printer}
    put(f"{slicer}/{slicer}.conf", json.dumps(settings) + "\n# MD5 checksum 00\n")
    *in_use, lacking = [check.names for check in problems(doctor(slicer.lower()))]
    assert lacking == ("Imported", "Mine")
    assert in_use == ([] if chosen in ("Mine", "_local/1/Imported") else [(chosen,)])


def test_it_names_curas_printers_on_which_the_script_is_not_switched_on():
    printers = cura.settings_roots(flatpak=False)[0] / "5.7" / "machine_instances"
    printers.mkdir(parents=True)
    ours, other = r"[FragmarkTag]\\\nwalls = all\\\n", r"[PauseAtHeight]\\\nnote = [FragmarkTag]\\\n"
    for name, scripts in {"Alone": ours, "Second": f"{other}\n\t{ours}", "Off 1": other, "Off 2": ""}.items():
        text = f"[general]\nname = {name}\n\n[metadata]\npost_processing_scripts = {scripts}\n"
        (printers / f"{name}.global.cfg").write_text(text)
    install("cura")
    (problem,) = problems(doctor())
    assert (problem.names, "Add a script" in problem.remedy) == (("Off 1", "Off 2"), True)


@pytest.mark.parametrize("command", ["doctor orca", "install orca --apply", "install orca --remove"])
def test_a_mistyped_folder_is_called_that(command, cli, user):
    assert "there is no folder" in cli(*command.split(), "--folder", user / "typo").err


def test_it_runs_only_our_program_and_reports_its_failure_or_other_key(cli, put, user):
    line = line_to_paste("prusaslicer")
    put("PrusaSlicer/print/A.ini", preset(f"touch {user}/ran ; {line} --walls none"))
    put("PrusaSlicer/print/B.ini", preset(f"{line} --key-file public -o {user}/ran"))
    cli("keygen")
    checks = doctor().checks
    assert ["--walls" in check.message for check in checks if check.status == "problem"] == [True]
    assert (checks[-1].status, checks[-1].names) == ("note", ("B",))
    assert not (user / "ran").exists()


def test_a_bad_key_bad_settings_and_a_damaged_registry_each_come_with_a_remedy(cli, home, part):
    fragmark.tag(part)
    assert doctor().healthy
    with closing(sqlite3.connect(registry.registry_path())) as database:
        (page,) = database.execute("SELECT rootpage FROM sqlite_master WHERE name = 'tags_by_id'").fetchone()
        (page_bytes,) = database.execute("PRAGMA page_size").fetchone()
    with open(registry.registry_path(), "r+b") as file:  # every row still reads, but no ID can be found
        file.seek((page - 1) * page_bytes)
        file.write(bytes(page_bytes))
    (home / "keys").mkdir()
    (home / "keys" / "default.key").write_text("fragmark-key-1:00")
    assert [(check.subject, "a copy" in check.remedy) for check in problems(doctor())] == [
        ("Key", True),
        ("Registry", True),
    ]
    (home / "settings.toml").write_text("walls = 'some'")
    done = cli("doctor", "--json")
    assert (done.code, done.facts["healthy"], done.facts["checks"][0]["status"]) == (3, False, "problem")
    assert sum("settings.toml" in check["message"] for check in done.facts["checks"]) == 1


def test_it_follows_a_server_to_the_folder_that_was_named(user):
    (user / "farm").mkdir()
    (user / "farm" / "config.yaml").touch()
    (change,) = install("octoprint", user / "farm").changes
    assert doctor().checks[-1].message.startswith(f"{change.path} tags a sample")
    change.path.unlink()
    (problem,) = problems(doctor())
    assert problem.remedy == f"""run 'fragmark install octoprint --folder "{user / "farm"}"'"""
