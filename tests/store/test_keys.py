import os
import stat

import pytest

from codec.check import describe_key
from codec.errors import InputError
from fragmark.store.keys import PUBLIC, load_key, reading_keys, tagging_key
from fragmark.store.settings import load_settings

DIGITS = bytes(range(32)).hex()
KEY_TEXT = f"# Schlüssel\nfragmark-key-1:{DIGITS}\n"


@pytest.mark.parametrize(
    "content",
    [
        *(KEY_TEXT.encode(codec) for codec in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        KEY_TEXT.replace("\n", "\r\n").encode(),
        KEY_TEXT.replace("\n", "\r").encode(),
        KEY_TEXT.upper().rstrip().encode(),
        f' "{DIGITS[:32]}\n{DIGITS[32:]}"\u00a0'.encode(),
    ],
    ids=range(9),
)
def test_a_key_reads_however_it_was_saved(content, tmp_path):
    (tmp_path / "shop.key").write_bytes(content)
    key = load_key(tmp_path / "shop.key")
    assert (key.name, key.secret.hex()) == ("shop", DIGITS)
    assert key.secret.hex() not in f"{key!r} {key.facts()} {describe_key(key.facts())}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (KEY_TEXT[:-3], "truncated"),
        ("G28\n", "not a key file"),
        (KEY_TEXT.replace("-1:", "-2:"), "version 2"),
    ],
)
def test_a_bad_key_is_refused_without_showing_it(text, cause, tmp_path):
    (tmp_path / "a.key").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause) as caught:
        load_key(tmp_path / "a.key")
    assert DIGITS[:16] not in str(caught.value)


def test_keygen_makes_a_private_file_and_never_replaces_it(cli):
    made = cli("keygen", "--json").facts
    key = load_key(made["path"])
    assert key.facts() == made["key"]
    assert os.name == "nt" or stat.S_IMODE(os.stat(made["path"]).st_mode) == 0o600
    assert cli("keygen").code == cli("keygen", "public").code == 2
    assert load_key(made["path"]) == key


def test_which_keys_are_used(cli, home):
    assert (tagging_key(), reading_keys()) == (PUBLIC, [PUBLIC])
    cli("keygen", "shop")
    assert tagging_key() == PUBLIC
    cli("keygen")
    assert tagging_key().name == "default"
    cli("keygen", "-o", home / "other.key")
    (home / "settings.toml").write_text('key_file = "other.key"')
    assert (tagging_key().name, tagging_key("public")) == ("other", PUBLIC)
    assert [key.name for key in reading_keys()] == ["other", "default", "shop", "public"]
    assert [key.name for key in reading_keys(["shop", home / "keys" / "shop.key"])] == ["shop"]


def test_a_lost_key_never_falls_back_to_the_public_one(home):
    (home / "settings.toml").write_text('key_file = "shop"')
    with pytest.raises(InputError, match="cannot read the key file"):
        tagging_key()


def test_settings_read_as_a_word_processor_saves_them(home):
    (home / "settings.toml").write_text(
        "version = 1\r\nwalls = “all”\r\n[fields]\r\nshelf = 4", encoding="utf-16"
    )
    assert (load_settings().walls, load_settings().fields) == ("all", {"shelf": "4"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2", "update Fragmark"),
        ('version = "1"', "without quotes"),
        ('wall = "all"', "no setting 'wall'"),
        ('too_small = "skip"', "'stop', 'pass'"),
        ('register = "no"', "true or false"),
        ("walls = all", "line 1"),
    ],
)
def test_bad_settings_are_named(text, cause, home):
    (home / "settings.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_settings()


@pytest.mark.parametrize("lost", ["keys/default.key", "keys"])
def test_a_lost_default_key_stops_tagging_until_the_owner_chooses(lost, cli, hook, home, part, part_text):
    cli("keygen")
    (home / lost).rename(home / "elsewhere")
    for result in (cli("tag", part), hook(part), cli("batch", part, "-o", part.with_name("out"))):
        assert (result.code, "default.key is gone" in result.err) == (3, True)
    assert part.read_bytes() == part_text
    assert cli("tag", part, "--key-file", "public").code == 0
    checked = cli("verify", part)
    assert (checked.code, "default.key is gone" in checked.err) == (0, True)
    assert cli("keygen").code == 0
    assert tagging_key().name == "default"


def test_a_default_key_that_was_copied_in_is_missed_too(home):
    (home / "keys").mkdir()
    (home / "keys" / "default.key").write_text(DIGITS)
    tagging_key()
    (home / "keys" / "default.key").unlink()
    with pytest.raises(InputError, match="is gone"):
        tagging_key()


def test_junk_among_the_keys_gives_a_warning(cli, home, part):
    cli("keygen")
    tag_id = cli("tag", part, "--json").facts["id"]
    junk = {"a.key": b"notes", "b.key": b"", "c.key": bytes(range(256)), "d.key": b"fragmark-key-9:00"}
    for name, content in junk.items():
        (home / "keys" / name).write_bytes(content)
    (home / "keys" / "e.key").mkdir()
    result = cli("verify", part, "--json")
    assert (result.code, result.facts["id"], len(result.facts["warnings"])) == (0, tag_id, 5)
    assert all(name in result.err for name in junk)
    assert cli("verify", part, "--key-file", "a").code == 3


@pytest.mark.parametrize("name", ["my shop", "shop.v2", "Müller & Söhne", "acme.com"])
def test_a_named_key_goes_to_the_home_folder(name, cli, home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("keygen", name, "--json").facts["path"] == str(home / "keys" / f"{name}.key")
    assert (load_key(name).name, os.listdir()) == (name, [])
    assert [cli("keygen", each).code for each in ("a.key", "./b", "", ".c", "d?")] == [0, 0, 2, 2, 2]
    assert sorted(os.listdir()) == ["a.key", "b"]


@pytest.mark.skipif(os.name != "posix", reason="Windows makes up a home folder for any name")
def test_a_tilde_that_names_no_user_is_part_of_the_name(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (cli("keygen", "~spare.key").code, os.listdir()) == (0, ["~spare.key"])


@pytest.mark.parametrize(
    ("value", "page"),
    [
        ("Цех 2", "cp1251"),
        ("за", "cp1251"),
        ("зал", "koi8-r"),
        ("北厂", "gbk"),
        ("北", "gbk"),
        ("工場", "shift_jis"),
        ("공장", "euc-kr"),
        ("Łódź", "cp1250"),
        ("Gdańsk", "cp1250"),
        ("Dvořák", "cp1250"),
        ("Győr", "cp1250"),
        ("Eskişehir", "cp1254"),
        ("Αθήνα", "cp1253"),
        ("Zürich", "mac-roman"),
        ("Köln", "cp850"),
    ],
)
def test_settings_in_another_code_page_are_read_right_or_refused(value, page, home, monkeypatch):
    (home / "settings.toml").write_text(f'[fields]\nsite = "{value}"', encoding=page)
    monkeypatch.setattr("codec.text.own_code_page", lambda: "cp1252", raising=False)
    with pytest.raises(InputError, match="save it as UTF-8"):
        load_settings()
    monkeypatch.setattr("codec.text.own_code_page", lambda: page)
    assert load_settings().fields == {"site": value}


@pytest.mark.parametrize(
    "value",
    [
        "Größe 3 m²",
        "Genève, côté à l’été",
        "São João, produção",
        "Logroño nº 2",
        "Århus Ø",
        "«città» 21 °C – 5 €",
    ],
)
def test_western_settings_are_read_whatever_their_comments_hold(value, home):
    text = "# Цех\n".encode("cp1251") + f'[fields]\nsite = "{value}"'.encode("cp1252")
    (home / "settings.toml").write_bytes(text)
    assert load_settings().fields == {"site": value}
