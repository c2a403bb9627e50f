from PIL import Image

import fragmark


def test_the_demo_reads_back_what_it_wrote_and_registers_nothing(cli, tmp_path, home):
    result = cli("demo", "-o", tmp_path / "demo", "--json")
    assert result.code == 0
    assert result.facts["id"] == result.facts["written_id"] == fragmark.verify(result.facts["gcode"]).id
    with Image.open(result.facts["picture"]) as picture:
        assert len(picture.convert("RGB").getcolors(1 << 24)) > 1000
    assert not list(home.iterdir())
