import csv
import json
import shutil
import sqlite3
from contextlib import closing, suppress
from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fragmark
from fragmark.store import registry, rows, sheets
from fragmark.store.kinds import Kind
from tests.store.test_registry import ENTRY, ID

FULL = replace(
    ENTRY,
    object="=Würfel; 2",
    key_fingerprint="0d62d1ea",
    output_sha256="b" * 64,
    fields={"order": "0042", "note": " 'two\nlines\" "},
    strengths={"chip": 0.16},
    left_out=0.025,
    profile_digest="sha256:00",
    updated={"note": "2030-01-02T04:00:00.000000Z"},
)


@pytest.fixture
def hand_over(cli, tmp_path):
    """Gives this home's records as a file, and leaves the home without a registry."""

    def run(name):
        if not name.endswith(".sqlite3"):
            cli("lookup", "--export", tmp_path / name)
        else:
            shutil.copy(registry.registry_path(), tmp_path / name)
        registry.registry_path().unlink()
        return tmp_path / name

    return run


def counts(result):
    return result.code, *(result.facts[name] for name in ("added", "updated", "known"))


def edited(path, **cells):
    with open(path, encoding="utf-8", newline="") as file:
        table = [
            {name: cell for name, cell in (row | cells).items() if cell is not None}
            for row in csv.DictReader(file)
        ]
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, table[0], delimiter=";")
        writer.writeheader()
        writer.writerows(table)
    return path


@pytest.mark.parametrize("name", ["all.csv", "all.json", "all.sqlite3"])
def test_an_import_is_whole_and_can_be_repeated(name, cli, hand_over, monkeypatch):
    monkeypatch.setattr(registry, "PAGE_ROWS", 2)
    entries = [FULL, replace(FULL, printer="MK3"), replace(FULL, fields={"job": "2"}, updated={})]
    entries += [replace(FULL, id="1234567890123450"), replace(FULL, id="0" * 31 + "1")]
    registry.record(entries)
    path = hand_over(name)
    assert counts(cli("lookup", "--import", path, "--json")) == (0, 5, 0, 0)
    assert counts(cli("lookup", "--import", path, registry.registry_path(), "--json")) == (0, 0, 0, 10)
    assert fragmark.import_entries(str(path)) == fragmark.ImportResult(0, 0, 5, (), ())
    assert list(registry.search()) == entries


@pytest.mark.parametrize("suffix", [".csv", ".json", ".sqlite3"])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 0, 2, 1)])
def test_the_field_that_was_set_last_wins_in_any_order(order, suffix, cli, hand_over):
    paths = []
    for number, later in enumerate([{}, {"outcome": "failed", "user": "a"}, {"outcome": "done"}]):
        registry.record([replace(FULL, fields={"outcome": "printing"}, updated={})])
        registry.set_fields(ID, later)
        paths.append(hand_over(f"{number}{suffix}"))
    assert cli("lookup", "--import", *(paths[number] for number in order)).code == 0
    assert [entry.fields for entry in registry.search()] == [{"outcome": "done", "user": "a"}]


def test_what_a_spreadsheet_did_to_an_export_changes_nothing_on_record(cli, hand_over):
    registry.record([FULL])
    path = hand_over("all.csv")
    registry.record([FULL])
    mangled = {"time": "02.01.2030 03:04", "plate": "1,00", "left_out": "0,025", "field:order": "42"}
    result = cli("lookup", "--import", edited(path, **mangled, id="1,23E+15", shelf="4"), "--json")
    assert (counts(result), "'shelf'" in result.facts["warnings"][0]) == ((0, 0, 0, 1), True)
    assert list(registry.search()) == [FULL]


@pytest.mark.parametrize(
    "cell",
    ["1.23457E+15", "1,23E+15", "1234567890123450", "1 234 567 890 123 450", "12345678901234", "#NUM!"],
)
def test_a_mangled_id_is_mended_from_its_copy_or_refused(cell, cli, hand_over):
    registry.record([FULL])
    path = hand_over("all.csv")
    without_copy = edited(shutil.copy(path, path.with_name("old.csv")), id=cell, id_copy=None)
    refused = cli("lookup", "--import", without_copy, "--json")
    assert (counts(refused), "line 2: " in refused.err, cell in refused.err) == ((3, 0, 0, 0), True, True)
    assert cli("lookup", "--import", edited(path, id=cell)).code == 0
    assert list(registry.search()) == [FULL]


def test_bad_files_and_entries_do_not_cost_the_good_ones(cli, tmp_path):
    bad = [
        {"id": ID},
        *(FULL.to_dict() | each for each in ({"id": 12}, {"plate": "x"}, {"fields": {"a": []}})),
    ]
    files = {
        "mixed.json": json.dumps({"entries": [*bad, FULL.to_dict()]}),
        "cut.json": '[{"id": "00',
        "numbers.json": "[1, 2]",
        "empty.csv": "",
        "other.csv": "a,b\n1,2\n",
        "quote.csv": f'id,output_sha256\n"{ID},2\n{ID},3\n',
        "cut.csv": f"id,output_sha256,time\n{ID},2",
        "later.csv": f"id,output_sha256,manifest_version\n{ID},2,2\n",
        "book.xlsx": "PK\x03\x04",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with closing(sqlite3.connect(tmp_path / "later.db")) as database:
        database.execute("PRAGMA user_version = 99")
    names = [*files, "later.db", "gone.csv"]
    result = cli("lookup", "--import", *(tmp_path / name for name in names), "--json")
    assert (counts(result), len(result.facts["refused"])) == ((3, 1, 0, 0), len(names) + len(bad) - 1)
    assert all(name in result.err for name in names)


def test_without_a_registry_lookup_says_so_and_spares_the_last_export(cli, hand_over):
    registry.record([FULL])
    assert "No entry found" in cli("lookup", "f" * 16).out
    path = hand_over("all.csv")
    result, before = cli("lookup", ID), path.read_bytes()
    assert (result.code, "No registry here" in result.out) == (1, True)
    assert (cli("lookup", "--export", path).code, path.read_bytes()) == (3, before)


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1), min_size=1))
def test_any_text_comes_back_from_csv(tmp_path_factory, texts):
    path, table = tmp_path_factory.mktemp("csv") / "a.csv", [{"id": ID, "note": text} for text in texts]
    sheets.write_csv(path, Kind.EXPORT, table, ["id", "note"])
    assert list(sheets.read_sheet(path, {"id": ["id"]}, ["id"], bool).rows.values()) == table


@given(st.text("0123456789", min_size=16, max_size=16) | st.text("0123456789", min_size=32, max_size=32))
def test_no_way_of_showing_a_number_gives_another_id(tag_id):
    number = float(f"{int(tag_id):.14e}")
    shown = [f"{number:.2E}", f"{number:.14E}", repr(number), f"{Decimal(f'{number:.14e}'):f}"]
    for cell in (*shown, shown[-1].zfill(len(tag_id))):
        with suppress(rows.RowError):
            assert int(rows.cell_id(cell), 16) == int(tag_id, 16)
