"""Fragmark's post-processing script for Cura 4.13 and 5.x. `fragmark install cura` puts it in place.

It runs inside Cura, on Python 3.8 or later, with the standard library only, and hands the G-code to the
installed `fragmark-hook`. Cura saves the file whatever a script does, so a failure is shown in Cura's
window and written into the file's header.

Cura copies a script's settings from any project that is opened. So each setting is a choice from a fixed
list, and none names a program, a key or a path.
"""

from __future__ import annotations

import html
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from typing import Any

from UM.Application import Application
from UM.Logger import Logger
from UM.Message import Message

from ..Script import Script

INSTALLED_COMMAND: list[str] = []  # filled in by `fragmark install cura`

UNTAGGED = ";NOT TAGGED by Fragmark: "
TIMEOUT_S = 900
MESSAGE_S = 30
UNTIL_DISMISSED = 0

BUNDLE_VARIABLES = ("PYTHON", "LD_", "DYLD_", "QT_", "QML", "_MEI", "_PYI", "OPENSSL_", "SLIC3R_")
"""Cura's launchers point these at Cura's own libraries, which would break another Python."""

DEFAULT = "default"
PROFILES = (
    "bambu",
    "dense",
    "klipper",
    "marlin",
    "marlin-8bit",
    "neutral",
    "prusa-mini",
    "prusa-mk4",
    "reprapfirmware",
    "ultimaker",
)
AS_SET = {DEFAULT: "As in Fragmark's settings"}
SETTINGS: dict[str, dict[str, Any]] = {
    "carrier": {
        "label": "Carrier",
        "description": "Width is read with a CT scanner. Orientation is read from the underside, with an "
        "office scanner or a camera.",
        "options": {**AS_SET, "width": "Bead width", "orientation": "Hatch orientation", "both": "Both"},
    },
    "walls": {
        "label": "Walls",
        "description": "All walls lets smaller pieces be read, but may show on the surface. Spiralize Outer "
        "Contour needs it.",
        "options": {**AS_SET, "inner": "Inner walls only", "faint": "Outer wall faintly", "all": "All walls"},
    },
    "per_object": {
        "label": "An ID for each model",
        "description": "Gives each model on the plate its own ID.",
        "type": "bool",
        "default_value": False,
    },
    "profile": {
        "label": "Profile",
        "description": "One of Fragmark's profiles. Name a file of your own in Fragmark's settings.",
        "options": {**AS_SET, **{name: name for name in PROFILES}},
    },
}
DROPPED = {"key_file": "Key file", "program": "Program"}
"""Settings of release 1.0, which a printer or a project may still hold."""


class FragmarkTag(Script):
    def getSettingDataString(self) -> str:
        settings = {
            name: {"type": "enum", "default_value": DEFAULT, **each} for name, each in SETTINGS.items()
        }
        return json.dumps(
            {"name": "Fragmark", "key": "FragmarkTag", "metadata": {}, "version": 2, "settings": settings}
        )

    def execute(self, data: list[str]) -> list[str]:
        try:
            text, facts = _run_hook(self._command(), "".join(data))
            tagged = _split_like(data, text)
        except Exception as error:  # whatever went wrong, the user must hear that the file has no tag
            return _untagged(data, str(error) or repr(error))
        if not facts["id"] and not facts["already_tagged"]:
            return _untagged(data, "; ".join(facts["warnings"]).replace("NOT TAGGED: ", ""))
        text, ignored = facts["summary"], self._ignored()
        if ignored:
            text += (
                f"\nWarning: ignored the stored {' and '.join(ignored)}, since a project can carry such "
                "values: set your own in Fragmark's settings, then remove this script and add it again"
            )
        kind = Message.MessageType.WARNING if facts["warnings"] or ignored else Message.MessageType.POSITIVE
        _show("Tagged by Fragmark", text, kind, MESSAGE_S)
        return tagged

    def _choices(self) -> dict[str, str]:
        """What is stored for each setting that has a list. It need not be on that list."""
        names = (name for name, setting in SETTINGS.items() if "options" in setting)
        return {name: str(self.getSettingValueByKey(name) or DEFAULT).strip().lower() for name in names}

    def _ignored(self) -> list[str]:
        """The labels of stored values that have no effect. An owner who set one must hear of it."""
        stored = _stored_settings()
        return [
            *(
                SETTINGS[name]["label"]
                for name, value in self._choices().items()
                if not _is_offered(name, value)
            ),
            *(label for name, label in DROPPED.items() if re.search(rf"(?m)^{name} *= *\S", stored)),
        ]

    def _command(self) -> list[str]:
        command = INSTALLED_COMMAND or [shutil.which("fragmark-hook") or ""]
        if not command[0]:
            raise RuntimeError("fragmark-hook was not found: run 'fragmark install cura' again")
        # Nothing can stop Cura from saving, so a small part always passes, and is marked.
        options = ["--json", "--too-small=pass", *_job_options()]
        if self.getSettingValueByKey("per_object"):
            options.append("--per-object")
        for name, value in self._choices().items():
            if value != DEFAULT and _is_offered(name, value):
                options.append(f"--{name}={value}")
        return command + options


def _is_offered(name: str, value: str) -> bool:
    return value in SETTINGS[name]["options"]


def _stored_settings() -> str:
    """This script's settings as the printer's metadata holds them, one a line."""
    try:
        stack = Application.getInstance().getGlobalContainerStack()
        scripts = str(stack.getMetaDataEntry("post_processing_scripts")).split("\n")
    except AttributeError:
        return ""
    return "".join(each for each in scripts if each.startswith("[FragmarkTag]")).replace(r"\\\n", "\n")


def _job_options() -> list[str]:
    """The names of the printer and the job, which Cura's G-code lacks, for the registry."""
    try:
        application = Application.getInstance()
        printer, job = application.getGlobalContainerStack().getName(), application.getPrintInformation()
        return [f"--printer={printer}", f"--name={job.jobName}"]
    except AttributeError:  # no printer is active, or a later Cura keeps them elsewhere
        return []


def _run_hook(command: list[str], text: str) -> tuple[str, dict[str, Any]]:
    """The tagged text, and the facts that the hook prints."""
    # A Flatpak's /tmp is its own, but its cache folder has the same path outside.
    shared = os.environ.get("XDG_CACHE_HOME") if "FLATPAK_ID" in os.environ else None
    with tempfile.TemporaryDirectory(prefix="fragmark-", dir=shared) as folder:
        path = os.path.join(folder, "cura.gcode")
        with open(path, "wb") as draft:
            draft.write(text.encode("utf-8", "surrogatepass"))
        done = _run_outside_bundle([*command, path])
        if done.returncode:
            lines = done.stderr.decode("utf-8", "replace").strip().splitlines()
            raise RuntimeError(lines[-1] if lines else f"{command[0]} ended with code {done.returncode}")
        with open(path, "rb") as tagged:
            return tagged.read().decode("utf-8", "surrogatepass"), json.loads(done.stdout)


def _run_outside_bundle(command: list[str]) -> subprocess.CompletedProcess[bytes]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith(BUNDLE_VARIABLES)}
    environment["PYTHONIOENCODING"] = "utf-8"
    _set_dll_folder(None)
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=environment,
            timeout=TIMEOUT_S,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise RuntimeError(
            f"cannot start {command[0]} ({error.strerror}): run 'fragmark install cura' again"
        ) from None
    finally:
        _set_dll_folder(getattr(sys, "_MEIPASS", None))


def _set_dll_folder(folder: str | None) -> None:
    """On Windows a child inherits the DLL folder that PyInstaller set for Cura 5."""
    if sys.platform == "win32" and hasattr(sys, "_MEIPASS"):
        import ctypes

        ctypes.windll.kernel32.SetDllDirectoryW(folder)


def _split_like(chunks: list[str], text: str) -> list[str]:
    """Cuts `text` where `chunks` were cut, since later scripts expect a chunk for each layer.

    Tagging keeps comments, so a cut is found again by the comment before it, or else by the line after it.
    The sections always join up to `text`.
    """
    lines = text.splitlines(keepends=True)
    sections, start = [], 0
    for index, chunk in enumerate(chunks[:-1]):
        old = chunk.splitlines(keepends=True)
        after_comment = bool(old) and old[-1].startswith(";")
        following = chunks[index + 1]
        anchor = old[-1] if after_comment else following[: following.find("\n") + 1]
        try:
            found = start - 1
            for _ in range(old.count(anchor) + (not after_comment)):
                found = lines.index(anchor, found + 1)
            end = found + after_comment
        except ValueError:
            end = start + len(old)
        sections.append("".join(lines[start:end]))
        start = end
    return [*sections, "".join(lines[start:])]


def _untagged(data: list[str], reason: str) -> list[str]:
    reason = " ".join(reason.split())
    Logger.log("e", "Fragmark did not tag the file: %s", reason)
    _show("This file is NOT tagged", reason, Message.MessageType.ERROR, UNTIL_DISMISSED)
    header = data[0] if data[0].endswith("\n") else data[0] + "\n"
    return [header + UNTAGGED + reason.encode("ascii", "replace").decode() + "\n", *data[1:]]


def _show(title: str, text: str, kind: Any, lifetime_s: int) -> None:
    # Cura takes a message for markup if it starts with a tag.
    markup = f"<p>{html.escape(text, quote=False)}</p>"
    Message(markup, lifetime=lifetime_s, title=title, message_type=kind).show()
