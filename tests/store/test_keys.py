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
