"""Fragmark's plug-in for OctoPrint: a new ID for every print. `fragmark install octoprint` puts it in place.

It runs inside OctoPrint, on Python 3.7 or later, and leaves the tagging to the installed `fragmark-hook`.
OctoPrint has no hook before a start, so this wraps `MachineCom.startPrint`, which every start goes through:
the page, the API, other plug-ins and the printer's own `//action:start`.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import Any

import flask
import octoprint.plugin
from octoprint.access.permissions import Permissions
from octoprint.util import comm

INSTALLED_COMMAND: list[str] = []  # filled in by `fragmark install octoprint`

OUTCOMES = {"PrintDone": "done", "PrintCancelled": "cancelled"}
BROKEN_STATES = ("ERROR", "CLOSED", "CLOSED_WITH_ERROR", "OFFLINE")

# OctoPrint serves a plug-in's page from files, so these are written to its data folder.
PAGE_FILES = {
    "fragmark_tag_settings.jinja2": """<label class="checkbox">
<input type="checkbox" data-bind="checked: settings.plugins.fragmark_tag.print_untagged">
Print without a tag when tagging fails</label>""",
    "fragmark_tag.js": """$(function () {
  function FragmarkViewModel() {
    var text = $("<strong>"), cancel = $("<a href='#'>").text("Cancel").hide().click(function () {
      OctoPrint.simpleApiCommand("fragmark_tag", "cancel");
      return false;
    });
    $("#state hr").first().before($("<div id='fragmark'>").append("Fragmark: ", text, " ", cancel));
    function show(status) {
      text.text(status.message).toggleClass("text-error", status.state === "error");
      cancel.toggle(status.state === "tagging");
    }
    this.onUserPermissionsChanged = this.onUserLoggedIn = this.onServerReconnect = function () {
      OctoPrint.simpleApiGet("fragmark_tag").done(show);
    };
    this.onDataUpdaterPluginMessage = function (plugin, status) {
      if (plugin !== "fragmark_tag") return;
      show(status);
      if (status.state === "error")
        new PNotify({title: "Fragmark", text: _.escape(status.message), type: "error", hide: false});
    };
  }
  OCTOPRINT_VIEWMODELS.push({construct: FragmarkViewModel});
});""",
}


class NotTagged(Exception):
    """The message says why, for the user."""


class Copy(comm.PrintingGcodeFileInformation):
    """Reads `path`, but goes by the user's file, so that OctoPrint shows, guards and counts that one."""

    def __init__(self, link: Any, path: str) -> None:
        selected = link._currentFile
        super().__init__(path, link.getOffsets, link.getCurrentTool, selected.getUser())
        self.shown_name, self.shown_size = selected.getFilename(), selected.getFilesize()

    def getFilename(self) -> str:
        return self.shown_name

    def getFilesize(self) -> int:
        return self.shown_size

    def getFilepos(self) -> int:
        return round(max(self.getProgress(), 0) * self.shown_size)


class Start:
    """One request to print, from its tagging to its end. `link` is OctoPrint's connection to the printer."""

    def __init__(self, link: Any, options: dict[str, Any]) -> None:
        self.link, self.options, self.selected = link, options, link._currentFile
        self.folder: Path | None = None
        self.process: subprocess.Popen[bytes] | None = None
        self.copy: Copy | None = None
        self.refusal: str | None = None
        self.cancelled = False
        self.decided = threading.Event()

    def cancel(self) -> None:
        self.cancelled = True
        if self.process:
            self.process.kill()

    def is_still_wanted(self) -> bool:
        link = self.link
        ready = link.isOperational() and not link.isPrinting()
        return ready and link._currentFile is self.selected and not self.cancelled


class FragmarkPlugin(
    octoprint.plugin.AssetPlugin,
    octoprint.plugin.EventHandlerPlugin,
    octoprint.plugin.SettingsPlugin,
    octoprint.plugin.ShutdownPlugin,
    octoprint.plugin.SimpleApiPlugin,
    octoprint.plugin.StartupPlugin,
    octoprint.plugin.TemplatePlugin,
):
    def initialize(self) -> None:
        self.lock = threading.RLock()
        self.waiting: Start | None = None  # being tagged
        self.launched: Start | None = None  # handed to OctoPrint, whose event has not come yet
        self.running: Start | None = None
        self.status: dict[str, Any] = {"state": "idle", "message": "no print yet", "ids": []}
        self.start_for_real, self.cancel_for_real = comm.MachineCom.startPrint, comm.MachineCom.cancelPrint
        comm.MachineCom.startPrint = lambda *args, **options: self.on_start(*args, **options)
        comm.MachineCom.cancelPrint = lambda *args, **options: self.on_cancel(*args, **options)
        self.copies = Path(self.get_plugin_data_folder(), "copies")
        self.copies.mkdir(exist_ok=True)

    def on_startup(self, host: str, port: int) -> None:
        for folder in self.copies.iterdir():  # left by a crash
            self.clear_away(folder, "interrupted")

    def on_start(self, link: Any, pos: int | None = None, **options: Any) -> None:
        if link._currentFile is None or not link.isOperational() or link.isPrinting():
            return self.start_for_real(link, pos, **options)
        if options.get("external_sd"):
            self.show(link, "error", "NOT TAGGED: the printer started this print from its own card")
            return self.start_for_real(link, pos, **options)
        with self.lock:
            start = self.waiting
            if start is None or not start.is_still_wanted():  # else it is a second click
                self.cancel_waiting()
                start = self.waiting = Start(link, dict(options, pos=pos))
                threading.Thread(target=self.tag_and_print, args=(start,), daemon=True).start()
        # A request with a thread of its own can wait for the answer. The printer's thread must not, nor the
        # main one, which is the whole server's.
        if flask.has_request_context() and threading.current_thread() is not threading.main_thread():
            start.decided.wait()
            if start.refusal and not flask.request.endpoint.endswith("uploadGcodeFile"):
                flask.abort(409, description=f"Fragmark: {start.refusal}")

    def on_cancel(self, link: Any, *args: Any, **options: Any) -> None:
        self.cancel_waiting()
        self.cancel_for_real(link, *args, **options)

    def cancel_waiting(self) -> None:
        with self.lock:
            if self.waiting:
                self.waiting.cancel()

    def tag_and_print(self, start: Start) -> None:
        try:
            self.show(start.link, "tagging", "tagging, then the print starts")
            try:
                path, facts = self.tag(start)
            except Exception as error:  # whatever went wrong, the user must hear of it
                if not (start.cancelled or self._settings.get_boolean(["print_untagged"])):
                    raise
                path, facts = start.selected.getFilename(), {"ids": [], "summary": f"NOT TAGGED: {error}"}
            self.launch(start, path)
            self.show(start.link, "tagged" if facts["ids"] else "error", facts["summary"], facts["ids"])
        except Exception as error:
            if not isinstance(error, NotTagged):
                self._logger.exception("Could not start the print")
            start.refusal = f"the print did not start: {error}"
            self.end(start, "not started")
            if self.waiting is start:
                self.show(start.link, "idle" if start.cancelled else "error", start.refusal)
        finally:
            with self.lock:
                if self.waiting is start:
                    self.waiting = None
            start.decided.set()

    def tag(self, start: Start) -> tuple[str, dict[str, Any]]:
        """Gives the copy's path and the hook's answer."""
        if start.link.isSdFileSelected():
            raise NotTagged("a file on the printer's card cannot be tagged: print it from OctoPrint's files")
        if start.options["pos"]:
            raise NotTagged("a print cannot be tagged from the middle of its file: start it anew")
        source = start.selected.getFilename()
        job = self._file_manager.path_in_storage("local", source)
        profile = self._printer_profile_manager.get_current_or_default()
        start.folder = Path(tempfile.mkdtemp(dir=self.copies))
        copy = str(start.folder / "copy.gcode")
        options = [
            f"--ticket={start.folder / 'ticket'}",
            f"--output={copy}",
            f"--name={job}",
            f"--printer={self._settings.global_get(['appearance', 'name']) or profile['name']}",
            "--field=server=OctoPrint",
            f"--field=user={start.options.get('user') or ''}",
            f"--field=job={job}",
        ]
        with self.lock:
            if start.cancelled:
                raise NotTagged("it was cancelled")
            start.process = start_hook([*options, source])
        return copy, answer_of(start.process)

    def launch(self, start: Start, path: str) -> None:
        with self.lock:
            if not start.is_still_wanted():
                raise NotTagged("it was cancelled, or the file or the connection changed")
            if not start.link.isSdFileSelected():
                start.copy = start.link._currentFile = Copy(start.link, path)
            self.launched = start
        self.start_for_real(start.link, **start.options)
        if start.copy and start.copy.getStartTime() is None:
            self.launched = None
            raise NotTagged("the printer was no longer ready")

    def on_event(self, event: str, payload: dict[str, Any]) -> None:
        """Events come in order, though perhaps late."""
        outcome, following = OUTCOMES.get(event), None
        if event == "PrinterStateChanged" and payload["state_id"] in BROKEN_STATES:
            self.cancel_waiting()
            outcome = "failed"
        elif event == "PrintStarted":  # a paused print may be started anew
            outcome, following, self.launched = "cancelled", self.launched, None
        if outcome:
            ended, self.running = self.running, following
            if ended:
                threading.Thread(target=self.end, args=(ended, outcome)).start()

    def on_shutdown(self) -> None:
        waiting = self.waiting
        if waiting:
            waiting.cancel()
            waiting.decided.wait()
        ended, self.running = self.running, None
        if ended:
            self.end(ended, "interrupted")

    def end(self, start: Start, outcome: str) -> None:
        if start.copy:
            start.copy.close()
        if start.folder:
            self.clear_away(start.folder, outcome)

    def clear_away(self, folder: Path, outcome: str) -> None:
        try:
            if (folder / "ticket").exists():
                self._file_manager.delete_recovery_data()  # a place in the copy is none in the user's file
                answer_of(start_hook([f"--outcome={outcome}", str(folder / "ticket")]))
        except NotTagged as error:
            self.show(None, "error", f"the outcome '{outcome}' was not recorded: {error}")
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def show(self, link: Any, state: str, message: str, ids: list[str] | None = None) -> None:
        """In the State panel, the terminal tab and the log."""
        self.status = {"state": state, "message": message, "ids": ids or []}
        self._logger.info(message)
        self._plugin_manager.send_plugin_message(self._identifier, self.status)
        if link:
            link._log(f"Fragmark: {message}")

    def is_api_protected(self) -> bool:
        return True

    def on_api_get(self, request: Any) -> Any:
        return flask.jsonify(self.status) if Permissions.STATUS.can() else flask.abort(403)

    def get_api_commands(self) -> dict[str, list[str]]:
        return {"cancel": []}

    def on_api_command(self, command: str, data: Any) -> None:
        if not Permissions.PRINT.can():
            flask.abort(403)
        self.cancel_waiting()

    def get_settings_defaults(self) -> dict[str, Any]:
        return {"print_untagged": False}

    def get_asset_folder(self) -> str:
        folder = Path(self.get_plugin_data_folder(), "page")
        folder.mkdir(exist_ok=True)
        for name, text in PAGE_FILES.items():
            if not (folder / name).exists() or (folder / name).read_text() != text:
                (folder / name).write_text(text)
        return str(folder)

    get_template_folder = get_asset_folder

    def get_assets(self) -> dict[str, list[str]]:
        return {"js": ["fragmark_tag.js"]}

    def get_template_configs(self) -> list[dict[str, Any]]:
        return [{"type": "settings", "custom_bindings": False}]

    def is_template_autoescaped(self) -> bool:
        return True


def start_hook(arguments: list[str]) -> subprocess.Popen[bytes]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    command = [*(INSTALLED_COMMAND or ["fragmark-hook"]), "--json", *arguments]
    try:
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment)
    except OSError as error:
        raise NotTagged(f"cannot run {command[0]} ({error.strerror}): run 'fragmark doctor'") from None


def answer_of(process: subprocess.Popen[bytes]) -> dict[str, Any]:
    out, err = process.communicate()
    try:
        facts = json.loads(out)
    except ValueError:
        reason = "".join(err.decode(errors="replace").splitlines()[-1:]) or f"exit code {process.returncode}"
        raise NotTagged(f"fragmark-hook stopped ({reason}): run 'fragmark doctor'") from None
    if process.returncode:
        raise NotTagged(facts["error"])
    return facts


__plugin_name__ = "Fragmark"
__plugin_description__ = "Writes a new ID through the body of every print."
__plugin_pythoncompat__ = ">=3.7,<4"
__plugin_implementation__ = FragmarkPlugin()
__plugin_hooks__ = {"octoprint.plugin.backup.additional_excludes": lambda *args, **options: ["copies"]}
