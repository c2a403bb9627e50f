import csv
import json
import sqlite3
from contextlib import closing
from dataclasses import asdict, replace

import pytest

import fragmark
from fragmark.api.batch.workers import run_all
from fragmark.store import registry
from profiles import load_profile

ID = "00c0ffee12345678"
ENTRY = registry.Entry(
    ID,
    "2030-01-02T03:04:05Z",
    "in",
    "out",
    1,
    None,
    "MK4",
    "generic",
    "",
    "public",
    "ab",
    "1",
    "2",
    "1.0.0",
    {},
)


def record_many(writer):
    for number in range(10):
        registry.record([replace(ENTRY, id=f"{writer:08x}{number:08x}")])
    return True


def test_several_processes_create_and_write_the_registry_at_once(monkeypatch):
    monkeypatch.setattr(registry, "PAGE_ROWS", 7)
    assert all(done for _, done in run_all(record_many, range(4), jobs=4))
    assert len({entry.id for entry in registry.search()}) == 40


def test_lookup_finds_an_id_as_people_type_it(cli):
    registry.record([replace(ENTRY, fields={"order": "7\x1b[2J"})])
    found = cli("lookup", f"0x{ID.upper()}")
    assert (found.code, "MK4" in found.out, "7\\x1b[2J" in found.out) == (0, True, True)
    assert cli("lookup", "--field", "order=8").code == cli("lookup", "f" * 16).code == 1
    assert cli("lookup", "xyz").code == cli("lookup").code == 2


def test_lookup_creates_nothing(cli, home):
    assert cli("lookup", ID, "--json").facts == {"id": None, "entries": []}
    assert not list(home.iterdir())


def test_users_text_stays_text_in_sql_and_csv(cli, tmp_path):
    text = "=1+1\",\n'); DROP TABLE tags; -- é"
    registry.record([replace(ENTRY, object=text, source="caf\udce9", fields={"note": text})])
    cli("lookup", "--export", tmp_path / "all.json")
    cli("lookup", "--export", tmp_path / "all.csv")
    (entry,) = json.loads((tmp_path / "all.json").read_bytes())
    assert (entry["object"], entry["fields"], entry["source"]) == (text, {"note": text}, "caf\\udce9")
    with open(tmp_path / "all.csv", encoding="utf-8", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["id"], row["object"], row["field:note"]) == (ID, f"'{text}", f"'{text}")
    assert cli("lookup", "--export", registry.registry_path()).code == 2


@pytest.mark.parametrize("cause", ["update Fragmark", "not a database"])
def test_no_file_is_released_unless_its_id_is_recorded(cause, cli, part, part_text):
    if cause == "not a database":
        registry.registry_path().write_text("not a database, but long enough to be read as one" * 9)
    else:
        with closing(sqlite3.connect(registry.registry_path())) as database:
            database.execute(f"PRAGMA user_version = {registry.REGISTRY_VERSION + 1}")
    for result in (cli("tag", part), cli("lookup", ID)):
        assert (result.code, cause in result.err) == (3, True)
    assert part.read_bytes() == part_text


def test_an_entry_records_the_strengths_used(cli, part, tmp_path):
    (tmp_path / "mine.toml").write_text("version = 1\n[width]\nchip = 0.2")
    result = fragmark.tag(part, profile=tmp_path / "mine.toml")
    assert fragmark.lookup(result.id)[0].strengths == asdict(load_profile().width) | {"chip": 0.2}
    assert "chip=0.2 " in cli("lookup", result.id).out


def test_fields_can_be_set_later_on_one_print_of_an_id():
    assert (registry.set_fields(ID, {"outcome": "done"}), registry.registry_path().exists()) == (0, False)
    registry.record([replace(ENTRY, fields={"job": job}) for job in "12"])
    assert registry.set_fields(ID, {"outcome": "done"}, matching={"job": "2"}) == 1
    first, second = registry.search()
    assert (first.fields, second.fields) == ({"job": "1"}, {"job": "2", "outcome": "done"})
    assert (list(first.updated), list(second.updated)) == ([], ["outcome"])


@pytest.mark.parametrize("schema", [None, "CREATE TABLE other (a)", "CREATE TABLE tags AS SELECT 1 AS id"])
def test_what_is_handed_over_must_be_a_registry(schema, tmp_path):
    if schema:
        with closing(sqlite3.connect(tmp_path / "theirs")) as database:
            database.execute(schema)
    with pytest.raises(fragmark.InputError, match="theirs"):
        list(registry.search(path=tmp_path / "theirs"))
