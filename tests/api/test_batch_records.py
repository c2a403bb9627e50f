"""A batch's records outlast a lost registry, an edited profile and a spreadsheet. And its input sheet."""

import csv
import shutil

import pytest

import fragmark
from fragmark.store import registry

pytestmark = pytest.mark.usefixtures("no_workers")

ID = "00c0ffee12345678"


@pytest.fixture
def jobs(tmp_path, part_text):
    (tmp_path / "jobs").mkdir()
    (tmp_path / "jobs" / "a.gcode").write_bytes(part_text)
    return tmp_path / "jobs"


def save(path, rows, delimiter=",", encoding="utf-8", title=""):
    with open(path, "w", encoding=encoding, errors="replace", newline="") as file:
        file.write(title)
        writer = csv.DictWriter(file, rows[0], delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)
    return path


def test_a_rerun_restores_a_lost_registry(batch, jobs):
    batch(jobs, "--field", "order=7")
    (jobs / "a.gcode").rename(jobs / "b.gcode")  # the manifest's row for it stays
    batch(jobs)
    entries = list(registry.search())
    registry.registry_path().unlink()
    assert [batch(jobs).facts["restored"] for _ in range(2)] == [2, 0]
    assert list(registry.search()) == entries


@pytest.mark.parametrize("register", ["--register", "--no-register"])
def test_an_edited_profile_tags_anew_and_the_old_ids_stay_on_record(register, batch, cli, jobs, tmp_path):
    profile, ids = tmp_path / "mine.toml", []
    for text in (
        "[width]\nchip = 0.2",
        "[width]\nchip = 0.18",
        "[width]\nchip = 0.18\n[printer]\nmax_moves_per_s = 900",
    ):
        profile.write_text(f"version = 1\n{text}")
        (file,) = batch(jobs, register, "--profile", profile).facts["files"]
        assert (file["status"], file["replaced"]) == ("tagged", ids[-1:])
        ids.append(file["id"])
    profile.write_text(f"# only a comment is new\n{profile.read_text()}")
    assert batch(jobs, register, "--profile", profile).facts["skipped"] == 1
    assert "outputs replaced: 1" in cli("batch", jobs, "-o", tmp_path / "out", register).out
    registry.registry_path().unlink(missing_ok=True)
    ids += batch(jobs).ids.values()
    assert [entry.id for entry in registry.search()] == ids


def test_a_part_that_took_one_carrier_of_two_keeps_its_id(batch, jobs):
    runs = [batch(jobs, "--carrier", "both", "--too-small", "pass") for _ in range(2)]
    assert (runs[1].facts["skipped"], runs[1].ids) == (1, runs[0].ids)


@pytest.mark.parametrize(
    ("name", "note", "form"),
    [
        ("b", "Größe; 2", {"delimiter": ";", "encoding": "utf-8-sig", "title": "sep=;\r\n"}),
        ("Würfel", "Größe", {"delimiter": "\t", "encoding": "utf-16", "title": "Week 3\r\n\r\n"}),
        ("b", "Größe", {"encoding": "cp1252"}),
        ("деталь", "брак", {"delimiter": ";", "encoding": "cp1251"}),
        ("零件", "次品", {"encoding": "gbk"}),
        ("деталь", "-5", {"encoding": "cp1252"}),  # the name is lost to question marks
    ],
)
def test_a_manifest_from_a_spreadsheet_reads_the_same(name, note, form, batch, jobs, tmp_path):
    shutil.copy(jobs / "a.gcode", jobs / f"{name}.gcode")
    first = batch(jobs, "--no-register")
    rows = [{"Note": note, **row, "Status": "", "field:shelf": "4"} for row in first.rows]
    save(tmp_path / "out/manifest.csv", [row | {"manifest_version": "1.0"} for row in reversed(rows)], **form)
    again = batch(jobs, "--no-register")
    assert (again.facts["skipped"], again.rows) == (2, rows)
    assert [row["Note"] for row in batch(jobs, "--walls", "all").rows] == [note] * 2


@pytest.mark.parametrize("heading", [str.upper, lambda name: name.replace("_", " ").title(), None])
def test_a_manifest_with_retyped_headings_or_emptied_keeps_the_ids(heading, batch, jobs, tmp_path):
    first, manifest = batch(jobs), tmp_path / "out/manifest.csv"
    manifest.write_bytes(b"")
    if heading:
        save(manifest, [{heading(name): cell for name, cell in first.rows[0].items()}], title="Week 3\n" * 9)
    assert batch(jobs).ids == first.ids


def test_text_from_a_mac_or_a_web_page_finds_its_file_and_its_entry(jobs, tmp_path):
    (jobs / "a.gcode").rename(jobs / "a 1.gcode")
    (jobs / "week.csv").write_text("file,name\na\xa01.gcode,Noe\u0308l", encoding="utf-8")
    (file,) = fragmark.batch(jobs, tmp_path / "out", sheet=jobs / "week.csv").files
    assert [entry.id for entry in fragmark.lookup(fields={"name": "No\xebl"})] == [file.id]


def test_notes_in_a_code_page_that_nothing_tells_keep_their_bytes(batch, jobs, tmp_path):
    first, manifest = batch(jobs), tmp_path / "out/manifest.csv"
    save(manifest, [first.rows[0] | {"note": "брак"}], ";", "cp1251")
    assert [batch(jobs).ids for _ in range(2)] == [first.ids] * 2
    assert manifest.read_text("cp1251").endswith(",брак\n")


def test_notes_outlast_a_run_that_was_killed(batch, jobs, tmp_path, monkeypatch):
    save(tmp_path / "out/manifest.csv", [batch(jobs).rows[0] | {"note": "urgent"}])
    with monkeypatch.context() as killed:
        killed.setattr("fragmark.store.manifest.Manifest.save", lambda *_: None)
        assert len(batch(jobs).rows) == 2
    assert [row["note"] for row in batch(jobs).rows] == ["urgent"]


@pytest.mark.parametrize("key", ["public", "shop"])
@pytest.mark.parametrize(
    "cells", [{"id": "1.23E+15"}, {"id": "1234567890123450"}, {"key_fingerprint": "1,2E+07"}]
)
def test_a_rounded_id_is_read_again_from_the_gcode(cells, key, batch, cli, jobs, tmp_path):
    cli("keygen", "shop")
    first = batch(jobs, "--no-register", "--key-file", key)
    save(tmp_path / "out/manifest.csv", [first.rows[0] | cells | {"id_copy": ""}])
    again = batch(jobs, "--key-file", key)
    assert (again.facts["skipped"], again.rows) == (1, first.rows)
    assert [entry.id for entry in registry.search()] == [first.ids["a.gcode"]]


def test_a_sheet_gives_each_file_its_id_printer_and_fields(batch, jobs, tmp_path):
    for name in ("деталь.gcode", "unlisted.gcode"):
        shutil.copy(jobs / "a.gcode", jobs / name)
    rows = [
        {"File name": " A.gcode", "Tag ID": ID.upper(), "Printer": "MK4", "order": "007", "field:site": ""},
        {
            "File name": "jobs\\деталь.gcode",
            "Tag ID": "0x" + "1" * 32,
            "Printer": "",
            "order": "",
            "field:site": "цех",
        },
    ]
    sheet = save(tmp_path / "week.csv", rows, ";", "cp1251", title="Week 3;;;;\r\n")
    options = (jobs, "--sheet", sheet, "--field", "site=north", "--printer", "any")
    first = batch(*options)
    assert (first.facts["tagged"], "unlisted.gcode" in first.err) == (3, True)
    assert fragmark.verify(tmp_path / "out/a.gcode").id == ID
    assert [(each.printer, each.fields) for tag_id in (ID, "1" * 32) for each in fragmark.lookup(tag_id)] == [
        ("MK4", {"site": "north", "order": "007"}),
        ("any", {"site": "цех"}),
    ]
    save(sheet, [rows[0] | {"order": "8", "Printer": "XL"}, rows[1] | {"Tag ID": "2" * 32}])
    again = batch(*options)
    assert (again.facts["skipped"], again.ids) == (2, first.ids | {"деталь.gcode": "2" * 32})
    assert (fragmark.lookup(ID)[0].fields["order"], "printer 'MK4'" in again.err) == ("8", True)


def test_a_sheet_alone_names_the_files_and_each_row_is_a_print(jobs, tmp_path):
    (jobs / "week.csv").write_text("file,id\na.gcode,1000000000000009\na.gcode,1000000000000010\na.gcode")
    files = fragmark.batch(None, tmp_path / "out", sheet=jobs / "week.csv").files
    assert [each.output.name for each in files] == ["001-a.gcode", "002-a.gcode", "003-a.gcode"]
    assert [each.id for each in files[:2]] == ["1000000000000009", "1000000000000010"] and files[2].id


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("file,id\na.gcode,1.23E+15", "line 2: .* spreadsheet"),
        ("file,id\na.gcode,42", "spreadsheet"),
        ("file,id\na.gcode,1234567890123450", "spreadsheet"),
        ("file,id\na.gcode,order-7", "not an ID"),
        (f"file,id\na.gcode,{ID}\n\na.gcode,{ID.upper()}", "line 4 has the same ID"),
        (f"file,id\na.gcode,{ID}\na.gcode,{ID[:-1]}9", "256 apart"),
        ("file,id\nb.gcode,", "no 'b.gcode'"),
        (f"file,id\n,{ID}", "names no file"),
        ("file,note\na.gcode,red, large", "no heading"),
        ("file,note\na.gcode,брак", "save it as UTF-8"),
        ("name,id\na.gcode,", "needs a column 'file'"),
    ],
)
def test_nothing_is_tagged_from_a_sheet_that_is_not_sound(text, cause, jobs, tmp_path):
    (tmp_path / "week.csv").write_text(text, encoding="cp1251")
    with pytest.raises(fragmark.InputError, match=cause):
        fragmark.batch(jobs, tmp_path / "out", sheet=tmp_path / "week.csv", per_object=True)
    assert not (tmp_path / "out").exists()
