"""How to tag: a call's options over the owner's settings, checked, with the key and the profile loaded."""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from codec.carriers import CARRIER_CHOICES
from codec.catalog import CODE_NAMES, id_code
from codec.errors import UsageError
from codec.text import read_toml
from fragmark.api.arguments import AnyId, AnyPath, as_id, as_key, as_name
from fragmark.store.keys import Key, tagging_key
from fragmark.store.settings import Settings, load_settings, setting_problem
from profiles import Profile, load_profile, profile_names

DIGEST_DIGITS = 16
CARRIED_BY = " carried_by="


class Recipe(NamedTuple):
    """`tag_id` None asks for random IDs. `printer` None takes the name from the file.

    profile_digest : of the values in the owner's own profile file. A shipped profile has none, so that a
        release which tunes it does not make earlier outputs stale.
    id_for : in place of random IDs, gives one by plate, object and number of bytes
    """

    settings: Settings
    key: Key
    profile: Profile | None
    tag_id: bytes | None
    printer: str | None
    profile_digest: str | None
    id_for: Callable[[int, str | None, int], bytes] | None = None

    @property
    def options(self) -> str:
        """All but the ID and the key that shapes a tag, as one line for the registry."""
        names = ("carrier", "code", "walls", "id_bits", "per_object")
        words = [f"{name}={getattr(self.settings, name)}".lower() for name in names]
        return " ".join([*words, f"profile={self.profile.name if self.profile else 'auto'}"])

    def options_with(self, carrier: str) -> str:
        """`options`, and the carrier of a part that could not take the one asked for."""
        return self.options if carrier == self.settings.carrier else f"{self.options}{CARRIED_BY}{carrier}"

    def for_file(self, tag_id: str | None, printer: str | None, fields: Mapping[str, str]) -> "Recipe":
        """With what a sheet says of one file. An ID brings its own length."""
        settings = self.settings._replace(fields={**self.settings.fields, **fields})
        chosen_id = bytes.fromhex(tag_id) if tag_id else None
        if chosen_id:
            settings = settings._replace(id_bits=8 * len(chosen_id))
        return self._replace(settings=settings, tag_id=chosen_id, printer=printer or self.printer)


def make_recipe(
    tag_id: "AnyId | None" = None,
    printer: str | None = None,
    fields: Mapping[str, object] | None = None,
    key_file: AnyPath | Key | None = None,
    **options: Any,
) -> Recipe:
    """`options` are named as the settings are. Those that are None are left to the settings."""
    given = {name: value for name, value in options.items() if value is not None}
    if "profile" in given:
        given["profile"] = as_name(given["profile"], "profile")
    for name, value in given.items():
        if problem := setting_problem(name, value):
            raise UsageError(problem)
    chosen_id = None if tag_id is None else as_id(tag_id, given.get("id_bits"))
    if chosen_id and given.setdefault("id_bits", 8 * len(chosen_id)) != 8 * len(chosen_id):
        raise UsageError(f"the ID has {8 * len(chosen_id)} bits, not {given['id_bits']}: leave out --id-bits")
    settings = load_settings()
    own_fields = {str(name): str(value) for name, value in (fields or {}).items()}
    settings = settings._replace(**given, fields={**settings.fields, **own_fields})
    for carrier in CARRIER_CHOICES[settings.carrier]:  # refuses a code that this carrier cannot print
        id_code(settings.code, carrier, settings.id_bits)
    profile = None if settings.profile is None else load_profile(settings.profile)
    key = tagging_key(settings.key_file if key_file is None else as_key(key_file, "key_file"))
    return Recipe(settings, key, profile, chosen_id, printer, _profile_digest(settings.profile))


def _profile_digest(profile: str | None) -> str | None:
    if profile is None or profile.lower() in profile_names():
        return None
    values = json.dumps(read_toml(profile, "profile"), sort_keys=True)
    return "sha256:" + hashlib.sha256(values.encode()).hexdigest()[:DIGEST_DIGITS]


def choices() -> dict[str, Any]:
    """The owner's settings, and the shipped profiles and the codes, for a form to offer."""
    settings = load_settings()
    chosen = {name: getattr(settings, name) for name in ("profile", "carrier", "walls", "per_object")}
    return {"settings": chosen, "profiles": list(profile_names()), "codes": list(CODE_NAMES)}
