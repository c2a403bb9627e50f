"""The width-carried codes from end to end: real slicer output, a simulated print and scan, a blind read."""

import pytest

import sample_models

TAG_ID = "00c0ffee12345678"


@pytest.mark.parametrize(("name", "piece_cm3"), [("lattice", 5), ("hh3d", 7)])
def test_tag_break_scan_read(cli, tmp_path, name, piece_cm3):
    part, scan = tmp_path / "part.gcode", tmp_path / "scan.tif"
    part.write_bytes(sample_models.gcode("cube", "prusa"))
    assert cli("tag", part, "--id", TAG_ID, "--code", name).code == 0
    assert (
        cli("simulate", part, "-o", scan, "--fragment-cm3", piece_cm3, "--voxel", 0.2, "--seed", 1).code == 0
    )
    assert cli("read", scan, "--code", name, "--json").facts["id"] == TAG_ID
