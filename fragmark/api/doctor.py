"""Checking a set-up: the settings, the key, the registry, and each slicer and print server that is found."""

import json
import os
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import sample_models
from codec.check import describe_key
from codec.errors import EXPECTED, InputError, UsageError, explain
from fragmark.api.arguments import AnyPath
from fragmark.api.install.places import MOONRAKER_CONFIG, TITLES, all_places, existing_folder, usual_places
from fragmark.api.install.scripts import SCRIPTS, script_file
from fragmark.store import registry
from fragmark.store.home import HOME_VARIABLE, home
from fragmark.store.keys import tagging_key
from fragmark.store.settings import load_settings, settings_path
from slicer_plugin.hooks.cura import SWITCH_ON, printers_without_script
from slicer_plugin.hooks.lines import LEAVE_SANDBOX, hook_lines
from slicer_plugin.hooks.presets import chosen_preset, preset_files, read_preset
from slicer_plugin.hooks.scripts import installed_command, script_text
from slicer_plugin.hooks.slic3r_family import SLICERS
from slicer_plugin.servers.places import has_section

TRIAL_TIMEOUT_S = 120
PROGRAMS = tuple(name for name in TITLES if name in SCRIPTS or SLICERS[name].data_name)
"""All but Slic3r, whose presets we do not read."""


@dataclass(frozen=True)
class Check:
    """A "problem" means that tags or records go missing. `names` are its presets or printers."""

    subject: str
    status: Literal["ok", "note", "problem"]
    message: str
    remedy: str | None = None
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Diagnosis:
    checks: tuple[Check, ...]

    @property
    def healthy(self) -> bool:
        return all(check.status != "problem" for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        return {"healthy": self.healthy, "checks": [asdict(check) for check in self.checks]}


def doctor(program: str | None = None, folder: AnyPath | None = None) -> Diagnosis:
    """Checks one program, or all that are found. Changes nothing but the hook's log.

    Each stored hook is run once on a sample, without a shell, and without an entry in the registry.
    """
    if program not in (None, *PROGRAMS) or (folder and not program):
        raise UsageError(f"name the program to check: one of {', '.join(PROGRAMS)}")
    place = existing_folder(folder) if folder else None
    checks = [*_guarded("Settings", _settings), *_guarded("Key", _key), *_guarded("Registry", _registry)]
    trials: dict[tuple[str, ...], dict[str, Any]] = {}
    found: list[Check] = []
    for name in [program] if program else PROGRAMS:
        found += _guarded(TITLES[name], partial(_program, name, place, trials))
    if not found:
        remedy = "if it is elsewhere, run 'fragmark doctor PROGRAM --folder FOLDER'"
        subject = TITLES[program] if program else "Slicers and servers"
        found = [Check(subject, "problem" if program else "note", "not found in the usual places", remedy)]
    return Diagnosis(tuple(_without_repeats([*checks, *found])))


def _without_repeats(checks: list[Check]) -> Iterator[Check]:
    """One bad file may trip several checks."""
    told = set()
    for check in checks:
        if check.status != "problem" or (check.message, check.remedy) not in told:
            yield check
        if not check.names:
            told.add((check.message, check.remedy))


def _guarded(subject: str, look: Callable[[], Iterator[Check]]) -> Iterator[Check]:
    """An error becomes a problem. Our messages end in their remedy."""
    try:
        yield from look()
    except EXPECTED as error:
        cause, _, remedy = str(explain(error)).rpartition(": ")
        yield Check(subject, "problem", cause or remedy, remedy if cause else f"mend it in {home()}")


def _settings() -> Iterator[Check]:
    settings = load_settings()
    yield Check("Settings", "ok", str(settings_path()) if settings_path().exists() else "the defaults")
    if not settings.register:
        yield Check("Settings", "note", "new IDs are not recorded", "take out 'register = false'")
    if settings.too_small == "pass":
        yield Check("Settings", "note", "small parts go out untagged", "take out 'too_small' to stop them")


def _key() -> Iterator[Check]:
    key = tagging_key()
    message = f"tags use {describe_key(key.facts())}"
    yield (
        Check("Key", "note", message, "run 'fragmark keygen'")
        if key.is_public
        else Check("Key", "ok", message)
    )


def _registry() -> Iterator[Check]:
    path = registry.registry_path()
    nearest_folder = next(folder for folder in path.absolute().parents if folder.exists())
    for place in (path, nearest_folder):
        if place.exists() and not os.access(place, os.W_OK):
            raise InputError(f"no ID can be recorded, since {place} is read-only: change its permissions")
    if not path.exists():
        yield Check("Registry", "ok", f"empty; the first tag makes {path}")
        return
    count = sum(1 for _ in registry.search())  # which reads every row, and checks the version
    try:
        with closing(sqlite3.connect(path, registry.LOCK_WAIT_S)) as database:
            (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.Error as error:
        verdict = str(error)
    if verdict != "ok":
        raise InputError(
            f"{path} is damaged ({' '.join(verdict.split())}): "
            "save what it holds with 'fragmark lookup --export all.json', then restore it from a copy"
        )
    yield Check("Registry", "ok", f"{count:,} {'entry' if count == 1 else 'entries'} in {path}")


def _program(name: str, folder: Path | None, trials: dict[tuple[str, ...], Any]) -> Iterator[Check]:
    places = [folder] if folder else all_places(name)
    for place in places:
        command = f"fragmark install {name}" if name in SCRIPTS else f"fragmark install {name} --apply"
        if place in usual_places(name, flatpak=True):
            command += " --flatpak"
        elif place not in usual_places(name):
            command += f' --folder "{place}"'
        site = _Site(name, place, f"run '{command}'", trials)
        yield from _guarded(TITLES[name], site.script if name in SCRIPTS else site.presets)
    for config in all_places(MOONRAKER_CONFIG) if name == "moonraker" and places else ():
        if not has_section(config.read_bytes()):
            yield Check(
                TITLES[name], "problem", f"{config} does not load Fragmark", "add the line [fragmark]"
            )


@dataclass(frozen=True)
class _Site:
    """One program in one folder. `trials` holds the answer of each command that has been run."""

    name: str
    folder: Path
    install_again: str
    trials: dict[tuple[str, ...], dict[str, Any]]

    def problem(self, message: str, remedy: str, names: tuple[str, ...] = ()) -> Check:
        return Check(TITLES[self.name], "problem", message, remedy, names)

    def script(self) -> Iterator[Check]:
        file = script_file(self.name, self.folder)
        text = file.read_bytes() if file.exists() else b""
        command = installed_command(text)
        if command is None:
            yield self.problem(f"Fragmark is not installed in {self.folder}", self.install_again)
            return
        if text != script_text(SCRIPTS[self.name], command):
            message = f"{file} is from another release, or was edited"
            yield Check(TITLES[self.name], "note", message, self.install_again)
        if self.name == "cura" and (printers := printers_without_script(self.folder)):
            message = f"these printers in {self.folder.parent} save untagged"
            yield self.problem(message, f"select each in Cura, then {SWITCH_ON}", tuple(printers))
        outside = command[len(LEAVE_SANDBOX) :] if command[:1] == LEAVE_SANDBOX[:1] else command
        yield from self.try_out(tuple(outside or ["fragmark-hook"]), str(file))

    def presets(self) -> Iterator[Check]:
        files = preset_files(self.folder, SLICERS[self.name].presets)
        lacking: list[str] = []
        hooked: dict[tuple[str, ...], list[str]] = {}
        in_sandbox = self.folder in usual_places(self.name, flatpak=True)
        for path in files:
            try:
                hooks = hook_lines(read_preset(path, self.folder).scripts)
            except (InputError, OSError) as error:
                yield self.problem(
                    f"cannot read {path}: {error}", "save it again in the slicer", (path.stem,)
                )
                continue
            if not hooks or (in_sandbox and LEAVE_SANDBOX[0] not in hooks[0].wrapper):
                lacking.append(path.stem)
            else:
                hooked.setdefault(tuple(hooks[0].command), []).append(path.stem)
        save_first = f"save the preset that you use under a new name, then {self.install_again}"
        chosen = chosen_preset(self.folder)
        if not files:
            yield self.problem(f"{self.folder} has no presets of your own, so none has the hook", save_first)
        elif chosen and chosen not in [path.stem for path in files]:
            yield self.problem(
                "the preset in use is not one of yours, and has no hook", save_first, (chosen,)
            )
        if lacking:
            message = f"{len(lacking)} of {len(files)} presets in {self.folder} export untagged"
            yield self.problem(message, self.install_again, tuple(lacking))
        for command, names in hooked.items():
            yield from self.try_out(
                command, f"the line in {len(names)} of {len(files)} presets", tuple(names)
            )

    def try_out(self, command: tuple[str, ...], what: str, names: tuple[str, ...] = ()) -> Iterator[Check]:
        if command not in self.trials:
            self.trials[command] = _trial(command)
        answer, title = self.trials[command], TITLES[self.name]
        if "broken" in answer:
            yield self.problem(f"{what} does not run: {answer['broken']}", self.install_again, names)
        elif "error" in answer:
            yield self.problem(f"{what} fails: {answer['error']}", "mend that, or the line's options", names)
        else:
            yield Check(
                title, "ok", f"{what} tags a sample, under {describe_key(answer['key'])}", None, names
            )
            if answer["key"]["fingerprint"] != tagging_key().fingerprint:
                remedy = "if that is not meant, take --home or --key-file out of the line"
                yield Check(title, "note", "that is not the key that the command line uses", remedy, names)


def _trial(command: tuple[str, ...]) -> dict[str, Any]:
    """The hook's own answer, or under "broken" why there is none."""
    with tempfile.TemporaryDirectory() as folder:
        sample = Path(folder, "sample.gcode")
        sample.write_bytes(sample_models.gcode("cube"))
        options = ["--json", "--no-register", "--name=the sample of fragmark doctor"]
        try:
            done = subprocess.run(
                [*command, *options, "--output", Path(folder, "tagged.gcode"), sample],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=TRIAL_TIMEOUT_S,
                cwd=folder,
                env=_environment_of_a_slicer(),
            )
        except OSError as error:
            return {"broken": f"{command[0]}: {error.strerror}"}
        except (subprocess.TimeoutExpired, ValueError):
            return {"broken": f"{command[0]} gave no answer"}
    try:
        answer = dict(json.loads(done.stdout))
    except (ValueError, TypeError):
        answer = {}
    if answer.keys() & {"error", "key"}:
        return answer
    last_words = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
    return {"broken": "".join(last_words) or f"exit code {done.returncode}, and no answer"}


def _environment_of_a_slicer() -> dict[str, str]:
    """It has not got what this shell set, and a stand-alone build's own variables would mislead another."""
    dropped = (HOME_VARIABLE, "PYTHON", "_PYI", *(["LD_LIBRARY_PATH"] if hasattr(sys, "frozen") else []))
    return {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
