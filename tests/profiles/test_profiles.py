import pytest

from codec.errors import InputError, UsageError
from profiles import load_profile, printer_for, profile_names
from slicer_plugin.gcode.planner import MotionLimits


@pytest.mark.parametrize("name", profile_names())
def test_every_shipped_profile_is_complete(name):
    printer = load_profile(name).printer
    assert (printer is None) == (name in ("default", "dense", "neutral"))
    assert printer is None or printer.motion.keys() == vars(MotionLimits()).keys()


@pytest.mark.parametrize(
    ("header", "name"),
    [
        (("Bambu Lab P1S", "OrcaSlicer", "marlin", "marlin"), "bambu"),
        (("Voron", "BambuStudio", "klipper", "klipper"), "klipper"),
        (("MK4ISMMU3", "PrusaSlicer", "marlin2", "marlin"), "prusa-mk4"),
        (("MK3.9", "PrusaSlicer", "marlin2", "marlin"), "prusa-mk4"),
        (("Prusa CORE One", "OrcaSlicer", "marlin2", "marlin"), "prusa-mk4"),
        (("Prusa CORE One L HF", "OrcaSlicer", "marlin2", "marlin"), "prusa-mk4"),
        (("Prusa MK4S", "OrcaSlicer", "marlin2", "marlin"), "prusa-mk4"),
        (("Prusa XL 5T", "OrcaSlicer", "marlin2", "marlin"), "prusa-mk4"),
        (("Prusa MK3.5", "OrcaSlicer", "marlin2", "marlin"), "prusa-mk4"),
        (("Prusa MINI IS", "OrcaSlicer", "marlin2", "marlin"), "prusa-mini"),
        (("Prusa MK3S", "OrcaSlicer", "marlin", "reprap"), "marlin-8bit"),
        (("MINIIS", "PrusaSlicer", "marlin2", "marlin"), "prusa-mini"),
        (("MK3S", "PrusaSlicer", "marlin", "reprap"), "marlin-8bit"),
        (("Ultimaker S5", "Cura", "griffin", "marlin"), "ultimaker"),
        (("", "Cura", "reprap", "marlin"), "reprapfirmware"),
        (("", "PrusaSlicer", "reprapfirmware", "reprap"), "reprapfirmware"),
        (("", "Slic3r", "reprap", "marlin"), "marlin"),
        (("", "", "", "marlin"), "marlin"),
    ],
)
def test_the_printer_is_chosen_from_the_header(header, name):
    assert printer_for(*header).name == name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_a_users_profile_changes_only_what_it_names(tmp_path, encoding):
    text = (
        '# Größe\r\nversion = 1\r\nbase = "klipper"\r\n[width]\r\nchip = 0.2\r\n[printer]\r\ncorner_mm_s = 8'
    )
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    mine, klipper = load_profile(tmp_path / "mine.toml"), load_profile("klipper")
    assert (mine.name, mine.width.chip, mine.width.tone) == ("mine", 0.2, klipper.width.tone)
    assert mine.printer.motion == klipper.printer.motion | {"corner_mm_s": 8}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[width]\nchip = 0.1", "has no version"),
        ("version = 2\n[new]", "newer Fragmark"),
        ("version = 1\nchip = 0.1", "'chip' is not a section"),
        ("version = 1\n[width]\nchips = 0.1", "has no 'chips': use chip, tone"),
        ("version = 1\n[width]\nchip = 13", "chip must be a number from 0.03 to 0.25, not 13"),
        ("version = 1\n[width]\nchip = nan", "chip must be a number"),
        ("version = 1\n[width]\nsolid_flow = true", "solid_flow must be a number"),
        ("version = 1\n[printer]\ncornering = 'fast'", "cornering must be one of"),
        ("version = 1\n[orientation]\nfaces = []", "faces must be a list"),
        ("version = 1\nbase = '../x'", "base must be one of"),
    ],
)
def test_a_wrong_profile_is_refused_on_load(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_profile(tmp_path / "bad.toml")


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(UsageError, match="klipper, marlin"):
        load_profile("ender")
