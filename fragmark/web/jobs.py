"""Long work. Each job has a folder and a process of its own, so that it can be cancelled at any moment.

A job is "waiting" for its uploads, then "running", and ends as "done", "failed" or "cancelled".
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from starlette.concurrency import run_in_threadpool

from codec.errors import UsageError
from fragmark.web import uploads

ABANDONED_S = 120
"""A job that waits so long with no upload arriving has lost its page."""
WRITE_BYTES = 1 << 22
_PACKAGES = Path(__file__).parents[2]
_DIED = "The work stopped without a result, perhaps for lack of memory. Close other programs, and try again."


class Job:
    def __init__(self, task: str, form: dict[str, Any], folder: Path) -> None:
        self.task, self.form, self.folder = task, form, folder
        self.state, self.stage, self.share, self.error = "waiting", "starting", 0.0, ""
        self.result: dict[str, Any] = {}
        self.touched = time.monotonic()
        self._files = self._bytes = self._arriving = 0
        self._process: subprocess.Popen[bytes] | None = None
        self._ending = threading.Lock()
        for name in ("out", "tmp", *(f"in/{slot}" for slot in uploads.SLOTS)):
            (folder / name).mkdir(parents=True)

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("state", "stage", "share", "error", "result")}

    def _check_waiting(self) -> None:
        if self.state != "waiting":
            raise UsageError("this job takes no more files: start again")

    async def receive(self, slot: str, name: str, size: int, chunks: AsyncIterator[bytes]) -> None:
        """Streams one file to the disk. The server holds a request to the `size` that it states."""
        self._check_waiting()
        path = self.folder / "in" / uploads.place_for(slot, name)
        self._files, self._bytes = self._files + 1, self._bytes + size
        uploads.check_room(self.folder, self._files, self._bytes, size)
        if os.path.lexists(path):
            raise UsageError(f"two files are called {name!r}: rename one")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._arriving += 1
        with open(path, "xb") as file:
            held = bytearray()
            async for chunk in chunks:
                self._check_waiting()
                self.touched = time.monotonic()
                held += chunk
                if len(held) >= WRITE_BYTES:
                    await run_in_threadpool(file.write, held)
                    held.clear()
            file.write(held)
        self._arriving -= 1  # not after an error: half a file must never be read

    def start(self) -> None:
        self._check_waiting()
        if self._arriving:
            raise UsageError("a file has not arrived whole: start again")
        environment = os.environ | {"TMPDIR": str(self.folder / "tmp")}
        if home := environment.get("FRAGMARK_HOME"):
            environment["FRAGMARK_HOME"] = os.path.abspath(os.path.expanduser(home))
        # Python imports from the folder that it starts in, which must never be that of the uploads.
        self._process = process = subprocess.Popen(
            [sys.executable, "-m", "fragmark.web.worker", str(self.folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=_PACKAGES,
            env=environment,
            start_new_session=True,  # Ctrl+C is for the server, which then ends its jobs
        )
        self.state = "running"
        threading.Thread(target=self._follow, args=[process], daemon=True).start()

    def _follow(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout
        ending = {"state": "failed", "error": _DIED}
        with suppress(OSError, ValueError), process:  # a line that was cut short is a ValueError
            process.stdin.write(json.dumps([self.task, self.form]).encode() + b"\n")
            process.stdin.flush()
            for message in map(json.loads, process.stdout):
                if "state" in message:
                    ending = message
                elif "result" in message:
                    self.result = self.result | message["result"]
                else:
                    self.stage, self.share = message["stage"], message["share"]
        self.end(**ending)

    def end(self, state: str, error: str = "") -> None:
        """Stops the work and deletes the uploads. What was made stays. Only the first call counts."""
        with self._ending:
            if self.state not in ("waiting", "running"):
                return
            if self._process:
                self._process.kill()
                self._process.wait()
            for name in ("in", "tmp"):
                shutil.rmtree(self.folder / name, ignore_errors=True)
            self.error, self.state = error, state

    def output(self, name: str) -> Path | None:
        """A file that the job made. Never a key, even one that was backed up into this folder."""
        made = (path for path in (self.folder / "out").iterdir() if path.suffix.lower() != ".key")
        return next((path for path in made if path.name == name), None)


class Jobs:
    """All jobs of one server. As a context, it clears abandoned uploads, and ends every job at its close."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._jobs: dict[str, Job] = {}
        self._closed = threading.Event()

    def create(self, task: str, form: dict[str, Any]) -> str:
        name = secrets.token_hex(8)
        self._jobs[name] = Job(task, form, self.folder / name)
        return name

    def get(self, name: str) -> Job | None:
        return self._jobs.get(name)

    def discard(self, name: str) -> None:
        if job := self._jobs.pop(name, None):
            job.end("cancelled")
            shutil.rmtree(job.folder, ignore_errors=True)

    def discard_abandoned(self) -> None:
        for name, job in list(self._jobs.items()):
            if job.state == "waiting" and time.monotonic() - job.touched > ABANDONED_S:
                self.discard(name)

    def _watch(self) -> None:
        while not self._closed.wait(ABANDONED_S / 4):
            self.discard_abandoned()

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        for name in list(self._jobs):
            self.discard(name)
