"""The user's print presets in the Slic3r family: where they lie, and their post-processing scripts.

PrusaSlicer and SuperSlicer keep whole presets in `print/NAME.ini`. OrcaSlicer and Bambu Studio keep
`user/ACCOUNT/process/NAME.json`, which holds only what differs from the preset that it `inherits`, and they
delete a file that they cannot parse. `NAME.info` beside it is for their cloud, and is left alone: marking it
would upload this machine's paths to the user's other machines. OrcaSlicer keeps an imported bundle in
`user/ACCOUNT/_local/BUNDLE/process`, and calls its presets `_local/BUNDLE/NAME`.
"""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from codec.errors import InputError

KEY = "post_process"
_BUNDLES = "_local"
_PATTERNS = {
    "ini": ["print/*.ini"],
    "json": [
        f"user/*/{bundle}process/{base}*.json" for bundle in (f"{_BUNDLES}/*/", "") for base in ("base/", "")
    ],
}
_INI_LINE = re.compile(rf"(?m)^([ \t]*{KEY}[ \t]*=)([^\r\n]*)")
_ITEM = re.compile(r'[ \t]*(?:"((?:\\.|[^"\\])*)"[ \t]*|(?!["\s])([^;]*))(?:;|$)')
_ESCAPES = {"\\": "\\\\", '"': '\\"', "\r": "\\r", "\n": "\\n"}


@dataclass(frozen=True)
class Preset:
    """`scripts` are those in force, whether its own or inherited.

    lost_parent : the name of a preset that it inherits from and that was not found
    """

    path: Path
    content: bytes
    scripts: list[str]
    lost_parent: str | None = None

    def with_scripts(self, scripts: list[str]) -> "Preset":
        if scripts == self.scripts:
            return self
        write = _json_with if self.path.suffix == ".json" else _ini_with
        text = write(self.content.decode(errors="surrogateescape"), scripts)
        return replace(self, content=text.encode(errors="surrogateescape"), scripts=scripts)


def preset_files(data_folder: Path, kind: str) -> list[Path]:
    """Those that others may inherit from come first."""
    files = [path for pattern in _PATTERNS[kind] for path in sorted(data_folder.glob(pattern))]
    return [path for path in files if path.is_file() and not path.name.startswith("._")]  # macOS's sidecars


def chosen_preset(data_folder: Path) -> str | None:
    """The name of the print preset that the slicer used last, as its file would be called."""
    for path in sorted(data_folder.glob("*Slicer*.ini")):
        with suppress(OSError):
            text = path.read_text(encoding="utf-8", errors="replace")
            if found := re.search(r"(?m)^\[presets\]\n(?:[^\[\n].*\n)*?print *= *(\S.*)", text):
                return found[1].strip()
    for path in sorted(data_folder.glob("*.conf")):
        with suppress(OSError, ValueError, RecursionError, KeyError, TypeError, AttributeError):
            # On Windows a checksum follows the JSON. OrcaSlicer keeps a choice for each printer.
            settings, _ = json.JSONDecoder().raw_decode(path.read_text(encoding="utf-8-sig"))
            last = settings["presets"]
            own = [each for each in settings.get("orca_presets", []) if each["machine"] == last["machine"]]
            name = str([*own, last][0]["process"])
            return name.rpartition("/")[2] if name.startswith(f"{_BUNDLES}/") else name
    return None


def read_preset(path: Path, data_folder: Path, content: bytes | None = None) -> Preset:
    """`content` stands in for the file's own. Raises InputError for a file that is not safe to edit."""
    content = path.read_bytes() if content is None else content
    if path.suffix == ".json":
        return Preset(path, content, *_scripts_in_force(_table(content), path, data_folder))
    lines = _INI_LINE.findall(content.decode("utf-8-sig", "surrogateescape"))
    if len(lines) > 1 or b"\0" in content or b"=" not in content:
        raise InputError("it is not a preset as the slicer writes them")
    return Preset(path, content, split_strings(lines[0][1]) if lines else [])


def split_strings(text: str) -> list[str]:
    """The slicers' list of strings: parted by ";", and quoted with C's escapes where needed."""
    text, items, at = text.strip(" \t"), [], 0
    while at < len(text):
        found = _ITEM.match(text, at)
        if not found:
            raise InputError(f"the quotes in its {KEY} do not match")
        quoted, plain, at = found[1], found[2], found.end()
        unescaped = re.sub(r"\\(.)", lambda pair: {"r": "\r", "n": "\n"}.get(pair[1], pair[1]), quoted or "")
        items.append(plain if quoted is None else unescaped)
    return items


def join_strings(items: list[str]) -> str:
    return ";".join(
        item if re.fullmatch(r'[^\s;\\"]+', item) else f'"{item.translate(str.maketrans(_ESCAPES))}"'
        for item in items
    )


def _ini_with(text: str, scripts: list[str]) -> str:
    value = join_strings(scripts)
    body = text.removeprefix("\ufeff")
    mark = text.removesuffix(body)
    if _INI_LINE.search(body):
        return mark + _INI_LINE.sub(lambda found: f"{found[1]} {value}", body)
    newline = "\r\n" if "\r\n" in text else "\n"
    ended = text if text.endswith("\n") else text + newline
    return f"{ended}{KEY} = {value}{newline}"


def _table(content: bytes) -> dict[str, Any]:
    try:
        table = json.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError):
        table = None
    if not isinstance(table, dict):
        raise InputError("it is not a preset in JSON")
    return table


def _json_with(text: str, scripts: list[str]) -> str:
    """In the file's own layout."""
    table = json.loads(text.removeprefix("\ufeff"))
    in_order = list(table) == sorted(table)
    indent = re.search(r'\n([ \t]+)"', text)
    new = json.dumps(
        table | {KEY: scripts}, indent=indent[1] if indent else 4, ensure_ascii=False, sort_keys=in_order
    )
    return f"{new}\n".replace("\n", "\r\n" if "\r\n" in text else "\n")


def _scripts_in_force(table: dict[str, Any], path: Path, data_folder: Path) -> tuple[list[str], str | None]:
    """The scripts of the nearest ancestor that names any, and the name of an ancestor that is lost."""
    seen = {path}
    while KEY not in table and (name := str(table.get("inherits") or "")):
        parent = _find_parent(name, path, data_folder)
        if parent is None or parent in seen:
            return [], name
        try:
            path, table = parent, _table(parent.read_bytes())
        except (InputError, OSError):
            return [], name
        seen.add(path)
    scripts = table.get(KEY, [])
    if isinstance(scripts, str):
        return split_strings(scripts), None
    if not isinstance(scripts, list) or not all(isinstance(script, str) for script in scripts):
        raise InputError(f"its {KEY} is not a list of texts")
    return scripts, None


def _find_parent(name: str, child: Path, data_folder: Path) -> Path | None:
    """A vendor's preset inherits within its vendor; a user's from any vendor, a bundle or "base"."""
    system = data_folder / "system"
    if child.is_relative_to(system):
        vendors, others = [system / child.relative_to(system).parts[0]], []
    else:
        vendors, others = sorted(system.glob("*/")), [child.parent / "base" / f"{name}.json"]
        if name.startswith(f"{_BUNDLES}/"):
            account = data_folder.joinpath(*child.relative_to(data_folder).parts[:2])
            bundle, _, bare = name.rpartition("/")
            others += [account / bundle / folder / f"{bare}.json" for folder in ("process", "process/base")]
    for vendor in vendors:
        with suppress(InputError, OSError, KeyError, TypeError):  # its list says which file has which name
            listed = _table((system / f"{vendor.name}.json").read_bytes())["process_list"]
            others += [vendor / each["sub_path"] for each in listed if each["name"] == name]
        others.append(vendor / "process" / f"{name}.json")
    return next((path for path in others if path.is_file()), None)
