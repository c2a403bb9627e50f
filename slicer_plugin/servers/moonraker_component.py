"""Fragmark's component for Moonraker: a new ID for every print. `fragmark install moonraker` places it.

It runs inside Moonraker, and leaves the tagging to the installed `fragmark-hook`. Moonraker has no hook
before a start, so this wraps `KlippyAPI.start_print`, which the pages, uploads and the queue all call.
Klipper prints `.fragmark/FOLDER/NAME`. Its reports are put back into terms of the user's file `NAME`,
so that pages, thumbnails, progress and the history work as they did.
"""

from __future__ import annotations

import asyncio
import json
import logging
import os
import platform
import re
import shlex
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from moonraker.common import HistoryFieldData, JobEvent, KlippyState, RequestType

INSTALLED_COMMAND: list[str] = []  # filled in by `fragmark install moonraker`

COPIES = ".fragmark"
TICKET = ".ticket"
IN_COPIES = re.compile(r"(?:^|(?<=/))\.fragmark/([^/]+)/")
OUTCOMES = {"complete": "done", "cancelled": "cancelled", "error": "failed"}


class NotTagged(Exception):
    """The message says why, for the user."""


class Fragmark:
    def __init__(self, config: Any) -> None:
        self.server = config.get_server()
        self.print_untagged = config.getboolean("print_untagged", False)
        data_folder = Path(self.server.get_app_args()["data_path"]).name
        self.printer = config.get("printer", f"{platform.node()}/{data_folder}")
        self.klippy = self.server.lookup_component("klippy_connection")
        self.apis = self.server.lookup_component("klippy_apis")
        files = self.server.lookup_component("file_manager")
        self.gcodes = Path(files.get_directory("gcodes"))
        files.add_reserved_path("fragmark", self.gcodes / COPIES, False)  # not listed, parsed or deleted

        self.lock = asyncio.Lock()  # Klipper cannot start a file while another vanishes from its folder
        self.tagging: asyncio.Future[dict[str, Any]] | None = None
        self.starting = False
        self.sending: str | None = None  # the name in the start that is on its way to Klipper
        self.allowed_untagged: str | None = None
        self.loaded: str | None = None  # the folder of the copy that Klipper has loaded
        self.size_ratio = 1.0  # of the user's file to that copy
        self.print_state, self.klipper_failed = "standby", False
        self.outcomes: dict[str, str] = {}  # by folder, should the print be over
        self.status: dict[str, Any] = {"state": "idle", "message": "no print yet", "ids": []}

        self.start_for_real, self.apis.start_print = self.apis.start_print, self.start_print
        self.request_for_real, self.klippy.request = self.klippy.request, self.request
        self.receive_for_real, self.klippy._process_command = self.klippy._process_command, self.receive
        self.server.register_event_handler("job_state:state_changed", self.on_job_event)
        self.server.register_event_handler("server:klippy_started", self.on_klipper_state)
        self.server.register_event_handler("server:klippy_shutdown", self.on_klipper_state)
        self.server.register_event_handler("server:klippy_disconnect", self.on_klipper_gone)
        self.server.register_event_handler("klippy_apis:cancel_requested", self.cancel_tagging)
        self.server.register_endpoint("/server/fragmark/status", RequestType.GET, self.on_status_request)
        self.server.lookup_component("history").register_auxiliary_field(
            HistoryFieldData("id", "fragmark", "Fragmark ID", "basic", reset_callback=self.loaded_ids)
        )

    async def start_print(self, filename: str, wait_klippy_started: bool = False, user: Any = None) -> str:
        if wait_klippy_started:
            await self.klippy.wait_started()
        if self.starting or self.klippy.is_printing() or not self.klippy.is_ready():
            raise self.server.error("The printer is busy or not ready", 409)
        self.starting = True
        try:
            async with self.lock:
                return await self.tag_and_print(filename.lstrip("/"), user)
        finally:
            self.starting, self.sending = False, None

    async def tag_and_print(self, job: str, user: Any) -> str:
        self.show("tagging", f"tagging {job}, then the print starts")
        folder = None
        try:
            try:
                (self.gcodes / COPIES).mkdir(exist_ok=True)
                folder = Path(tempfile.mkdtemp(dir=self.gcodes / COPIES))
                folder.chmod(0o755)  # Klipper may be another user
                self.tagging = asyncio.ensure_future(self.tag(job, folder, user))
                facts, self.sending = await self.tagging, f"{COPIES}/{folder.name}/{job}"
            except asyncio.CancelledError:
                raise NotTagged("it was cancelled") from None
            except (NotTagged, OSError) as error:
                if not self.print_untagged:
                    raise
                if folder:
                    await self.clear_away(folder, "not started")
                facts = {"ids": [], "summary": f"NOT TAGGED: {error}"}
                self.sending = self.allowed_untagged = job
            answer = await self.start_for_real(self.sending, user=user)
        except (NotTagged, OSError, self.server.error) as error:
            if folder and folder.name != self.loaded:
                await self.clear_away(folder, "not started")
            self.show("error", f"the print did not start: {error}")
            raise self.server.error(f"Fragmark: the print did not start: {error}", 400) from None
        self.show("tagged" if facts["ids"] else "error", facts["summary"], facts["ids"])
        return answer

    async def tag(self, job: str, folder: Path, user: Any) -> dict[str, Any]:
        if ".." in Path(job).parts or not (self.gcodes / job).is_file():
            raise NotTagged(f"there is no file {job} among the G-code files")
        (folder / job).parent.mkdir(parents=True, exist_ok=True)
        return await run_hook(
            f"--ticket={folder / TICKET}",
            f"--output={folder / job}",
            f"--name={job}",
            f"--printer={self.printer}",
            "--field=server=Moonraker",
            f"--field=user={user.username if user else ''}",
            f"--field=job={job}",
            str(self.gcodes / job),
        )

    def cancel_tagging(self) -> None:
        if self.tagging:
            self.tagging.cancel()

    async def request(self, web_request: Any) -> Any:
        """A start that is typed into the console, or sent by a PanelDue, is tagged like any other."""
        if web_request.get_endpoint() == "gcode/script" and self.sending is None:
            words = []
            with suppress(ValueError):
                words = shlex.split(web_request.get_str("script", ""))
            if len(words) == 2 and " ".join(words).upper().startswith("SDCARD_PRINT_FILE FILENAME="):
                return await self.start_print(words[1].partition("=")[2], user=web_request.get_current_user())
        return await self.request_for_real(web_request)

    def receive(self, message: dict[str, Any]) -> None:
        """Sees all that Klipper sends, before Moonraker does."""
        body = message.get("params") or message.get("result")
        if isinstance(body, dict) and isinstance(body.get("status"), dict):
            self.follow(body["status"].get("print_stats") or {})
            card = body["status"].get("virtual_sdcard") or {}
            if card.get("file_path"):
                card["file_path"] = IN_COPIES.sub("", card["file_path"], 1)
            for name in ("file_position", "file_size"):
                if card.get(name):
                    card[name] = round(card[name] * self.size_ratio)
        self.receive_for_real(message)

    def follow(self, stats: dict[str, Any]) -> None:
        """Klipper reports only what has changed."""
        if stats.get("filename") is not None:
            copy = IN_COPIES.match(stats["filename"])
            if (copy[1] if copy else None) != self.loaded:
                self.loaded, self.size_ratio = copy[1] if copy else None, 1.0
            if copy:
                path, stats["filename"] = self.gcodes / stats["filename"], stats["filename"][copy.end() :]
                with suppress(OSError):
                    self.size_ratio = (self.gcodes / stats["filename"]).stat().st_size / path.stat().st_size
        before, self.print_state = self.print_state, stats.get("state") or self.print_state
        if self.print_state != before and self.print_state in OUTCOMES:
            # Moonraker sends no event for a print that ends while it is still connecting.
            self.server.get_event_loop().register_callback(self.tidy)
        self.note_outcome()

    def note_outcome(self) -> None:
        if self.loaded:  # a print that Klipper drops or replaces in mid-course was cancelled
            dropped = "failed" if self.klipper_failed else "cancelled"
            self.outcomes[self.loaded] = OUTCOMES.get(self.print_state, dropped)

    async def on_job_event(self, event: Any, before: dict[str, Any], now: dict[str, Any]) -> None:
        if event == JobEvent.STARTED:
            if not self.loaded and now["filename"] != self.allowed_untagged:
                self.show("error", f"NOT TAGGED: {now['filename']} was started in Klipper, not by Moonraker")
            self.allowed_untagged = None
        await self.tidy()

    async def on_klipper_state(self, state: Any = KlippyState.SHUTDOWN) -> None:
        self.klipper_failed = state != KlippyState.READY
        if self.klipper_failed:
            self.cancel_tagging()
            self.note_outcome()  # now, for a tidying that is under way
        await self.tidy()

    def on_klipper_gone(self) -> None:
        """Only the connection may be gone, so the copy stays until Klipper answers again."""
        self.cancel_tagging()
        if self.loaded and self.print_state not in OUTCOMES:
            self.outcomes.pop(self.loaded, None)
        self.loaded = None

    async def tidy(self) -> None:
        """Clears away every copy but the one in print, which outlasts a restart of Moonraker."""
        async with self.lock:
            if await self.apis.query_objects({"print_stats": ["filename", "state"]}, None) is None:
                return
            over = self.klipper_failed or self.print_state in OUTCOMES
            for folder in list((self.gcodes / COPIES).glob("*")):
                if over or folder.name != self.loaded:
                    await self.clear_away(folder, self.outcomes.get(folder.name, "interrupted"))
            self.outcomes = {name: outcome for name, outcome in self.outcomes.items() if name == self.loaded}

    async def clear_away(self, folder: Path, outcome: str) -> None:
        try:
            if (folder / TICKET).exists():
                await run_hook(f"--outcome={outcome}", str(folder / TICKET))
        except NotTagged as error:
            self.show("error", f"the outcome '{outcome}' was not recorded: {error}")
        await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)

    def loaded_ids(self) -> str | None:
        """For the history."""
        with suppress(OSError, ValueError):
            if self.loaded:
                return " ".join(json.loads((self.gcodes / COPIES / self.loaded / TICKET).read_bytes())["ids"])
        return None

    def show(self, state: str, message: str, ids: list[str] | None = None) -> None:
        """In the console, where "!!" marks an error, and in the log."""
        self.status = {"state": state, "message": message, "ids": ids or []}
        logging.info(f"Fragmark: {message}")
        # Consoles show this text as HTML.
        line = re.sub(r"[<>]", "_", f"{'!!' if state == 'error' else '//'} Fragmark: {message}")
        self.server.send_event("server:gcode_response", line)

    async def on_status_request(self, web_request: Any) -> dict[str, Any]:
        return self.status

    async def on_exit(self) -> None:
        self.cancel_tagging()
        async with self.lock:  # lets an outcome be recorded, and a cancelled start be cleared away
            pass


async def run_hook(*arguments: str) -> dict[str, Any]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    command = [*(INSTALLED_COMMAND or ["fragmark-hook"]), "--json", *arguments]
    pipe = asyncio.subprocess.PIPE
    try:
        process = await asyncio.create_subprocess_exec(*command, stdout=pipe, stderr=pipe, env=environment)
    except OSError as error:
        raise NotTagged(f"cannot run {command[0]} ({error.strerror}): run 'fragmark doctor'") from None
    try:
        out, err = await process.communicate()
    except asyncio.CancelledError:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
        raise
    try:
        facts = json.loads(out)
    except ValueError:
        reason = "".join(err.decode(errors="replace").splitlines()[-1:]) or f"exit code {process.returncode}"
        raise NotTagged(f"fragmark-hook stopped ({reason}): run 'fragmark doctor'") from None
    if process.returncode:
        raise NotTagged(facts["error"])
    return facts


def load_component(config: Any) -> Fragmark:
    return Fragmark(config)
