import gzip
import hashlib
import zipfile

import pytest

import fragmark
import sample_models
from fragmark.store import registry
from tests.shared import zipped

ID = "00c0ffee12345678"


def verified(cli, *arguments):
    return cli("verify", *arguments, "--json").facts["id"]


def plate(path, number):
    with zipfile.ZipFile(path) as archive:
        return archive.read(f"Metadata/plate_{number}.gcode")


def test_tag_writes_an_id_records_it_and_sums_up(cli, part, part_text, tmp_path):
    out = tmp_path / "out.gcode"
    result = cli("tag", part, "-o", out, "--id", ID.upper(), "--field", "order=7", "--printer", "P3")
    assert all(
        words in result.out for words in (ID, "of the plastic", "Filament", "print time", "public key")
    )
    assert (verified(cli, out), part.read_bytes()) == (ID, part_text)
    (entry,) = cli("lookup", "--file", out, "--json").facts["entries"]
    assert (entry["id"], entry["printer"], entry["fields"]) == (ID, "P3", {"order": "7"})
    assert entry["source_sha256"] == hashlib.sha256(part_text).hexdigest()
    assert "used before" in cli("tag", part, "--id", ID).out


def test_the_api_tags_in_place_under_the_default_key_and_never_twice(cli, part):
    key = cli("keygen", "--json").facts["key"]
    result = fragmark.tag(part, id_bits=128, register=False)
    tagged = part.read_bytes()
    assert (len(result.id), result.key, result.output) == (32, key, part)
    assert 0.3 < result.carrying_share < 1
    assert (verified(cli, part), verified(cli, part, "--key-file", "public")) == (result.id, None)
    assert not registry.registry_path().exists()
    with pytest.raises(fragmark.InputError, match="has a tag already"):
        fragmark.tag(part)
    assert part.read_bytes() == tagged


@pytest.mark.parametrize(
    "options", [{"tag_id": "12"}, {"walls": "some"}, {"code": "morse"}, {"tag_id": ID, "id_bits": 128}]
)
def test_a_wrong_call_is_a_usage_error(options, part):
    with pytest.raises(fragmark.UsageError):
        fragmark.tag(part, **options)


def test_a_failed_tag_says_why_and_changes_nothing(cli, tiny, part_text, tmp_path):
    cut = part_text[: part_text.index(b" E", len(part_text) // 2)]
    cases = [
        (b"", 3, "empty"),
        (cut, 3, "truncated"),
        (b"Dear Sir,\n", 3, "G-code"),
        (tiny.read_bytes(), 4, "too small"),
    ]
    for content, code, cause in cases:
        tiny.write_bytes(content)
        for destination in ([], ["-o", tmp_path / "out.gcode"]):
            result = cli("tag", tiny, *destination, "--json")
            assert (result.code, result.facts["id"]) == (code, None)
            assert str(tiny) in result.err and cause in result.err.replace(str(tiny), "")
            assert (tiny.read_bytes(), list(tmp_path.iterdir())) == (content, [tiny])
    assert "no such file" in cli("tag", tmp_path / "gone.gcode").err
    assert not list(registry.search())


def test_each_plate_gets_its_own_id_and_a_small_one_stops_or_passes(cli, part, tiny, tmp_path):
    plates = {f"Metadata/plate_{n}.gcode": path.read_bytes() for n, path in enumerate((part, tiny, part), 1)}
    (job := tmp_path / "job.gcode.3mf").write_bytes(zipped(plates))
    stopped = cli("tag", job)
    assert (stopped.code, "plate 2" in stopped.err) == (4, True)
    result = fragmark.tag(job, too_small="pass")
    assert [each.plate for each in result.ids] == [1, 3]
    assert any(warning.startswith("plate 2: NOT TAGGED") for warning in result.warnings)
    assert plate(job, 2) == tiny.read_bytes()
    part.write_bytes(plate(job, 3))
    assert verified(cli, part) == result.ids[1].id != result.ids[0].id


def test_objects_count_up_from_the_given_id_and_each_is_registered(cli, part, part_text):
    middle = part_text.index(b";LAYER_CHANGE", len(part_text) // 2)
    low, high = (
        half.replace(b";LAYER_CHANGE", b"; printing object %b\n;LAYER_CHANGE" % name)
        for half, name in ((part_text[:middle], b"low"), (part_text[middle:], b"high"))
    )
    part.write_bytes(low + high)
    result = fragmark.tag(part, tag_id=ID, per_object=True)
    expected = [(ID, "low"), ("00c0ffee12345679", "high")]
    assert [(each.id, each.object) for each in result.ids] == expected
    assert [(entry.id, entry.object) for entry in registry.search()] == expected
    assert all(tag_id in cli("verify", part).out for tag_id, _ in expected)


def test_a_small_object_stops_the_plate_or_leaves_it_one_id(cli, part, part_text):
    last = part_text.rindex(b";LAYER_CHANGE")
    body = part_text[:last].replace(b";LAYER_CHANGE", b"; printing object cube\n;LAYER_CHANGE")
    part.write_bytes(body + b"; printing object film\n" + part_text[last:])
    assert cli("tag", part, "--per-object").code == 4
    result = fragmark.tag(part, per_object=True, too_small="pass")
    assert [(each.id, each.object) for each in result.ids] == [(verified(cli, part), None)]
    assert "film" in result.warnings[0]


def test_gzip_follows_the_outputs_name_and_other_kinds_warn(part, tmp_path):
    packed = fragmark.tag(part, tmp_path / "a.gcode.gz", tag_id=ID).output
    part.write_bytes(gzip.compress(part.read_bytes()))
    plain = fragmark.tag(part, tmp_path / "b.gcode", tag_id=ID).output
    assert gzip.decompress(packed.read_bytes()) == plain.read_bytes()
    assert any("name it .gz" in warning for warning in fragmark.tag(part, tmp_path / "c.bgcode").warnings)


@pytest.mark.parametrize(
    ("sample", "profile", "warned"),
    [
        ("cube", "neutral", True),
        ("cube", "default", False),
        ("cube", "dense", False),
        ("block", "default", False),
    ],
)
def test_a_tag_that_lies_mostly_in_solid_infill_gets_a_warning(tmp_path, sample, profile, warned):
    result = fragmark.tag(sample_models.gcode_path(sample, "cura"), tmp_path / "a.gcode", profile=profile)
    assert any("solid infill" in warning for warning in result.warnings) == warned


def test_a_part_that_cannot_take_both_carriers_takes_the_one_it_can(cli, hook, home, part, tiny):
    (home / "settings.toml").write_text('carrier = "both"\ntoo_small = "pass"')
    assert cli("tag", part, "--too-small", "stop").code == 4
    facts = hook(part, "--json").facts
    assert (facts["carrier"], verified(cli, part)) == ("width", facts["id"])
    assert "by width alone" in facts["warnings"][0]
    (entry,) = registry.search()
    assert (entry.id, entry.options.endswith("carried_by=width")) == (facts["id"], True)
    assert "NOT TAGGED" in hook(tiny).out


def test_a_flat_part_that_width_cannot_tag_is_hatched_alone(cli, part):
    layers = sample_models.gcode("bracket", "prusa").split(b";LAYER_CHANGE")
    part.write_bytes(b";LAYER_CHANGE".join(layers[:2]) + b"M104 S0\nM84\n")
    result = fragmark.tag(part, carrier="both", too_small="pass")
    assert (result.carrier, "by orientation alone" in result.warnings[0]) == ("orientation", True)
    assert verified(cli, part) == result.id
