"""The Cura script against stand-ins for Cura's classes, so that these run without Cura."""

import json
import sys
from types import ModuleType, SimpleNamespace
from unittest.mock import MagicMock

import pytest

from profiles import profile_names
from slicer_plugin.hooks import cura
from slicer_plugin.hooks.scripts import script_text


@pytest.fixture
def module(monkeypatch, tmp_path):
    for name in ("UM", "UM.Application", "UM.Logger", "UM.Message", "plugin"):
        monkeypatch.setitem(sys.modules, name, MagicMock())
    monkeypatch.setitem(sys.modules, "plugin.Script", SimpleNamespace(Script=object))
    loaded = ModuleType("plugin.scripts.FragmarkTag")
    loaded.__package__ = "plugin.scripts"
    exec(script_text(cura.SCRIPT, [str(tmp_path / "<b>gone")]), vars(loaded))
    return loaded


def test_every_setting_is_a_switch_or_a_fixed_choice(module):
    settings = json.loads(module.FragmarkTag().getSettingDataString())["settings"]
    assert {each["type"] for each in settings.values()} == {"enum", "bool"}
    assert sorted(settings["profile"]["options"]) == profile_names()


def test_no_stored_text_reaches_the_call(module):
    script = module.FragmarkTag()
    script.getSettingValueByKey = lambda name: "/from/a/project"
    assert "/from/a/project" not in " ".join(script._command())


def test_a_hook_that_is_gone_is_shown_and_marked(module):
    script = module.FragmarkTag()
    script.getSettingValueByKey = lambda name: None
    header, body = script.execute([";FLAVOR:Marlin\n", "G28\n"])
    assert (";NOT TAGGED by Fragmark: cannot start" in header, body) == (True, "G28\n")
    assert "&lt;b&gt;gone" in module.Message.call_args.args[0]
