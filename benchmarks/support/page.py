"""`fragmark app` on loopback in a folder of its own, and a real Chromium to drive it."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

ROOT = Path(__file__).parents[2]
WAIT_MS = 180_000  # for a machine that is busy, and has not compiled the reader yet
QUIET_BROWSER = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-first-run",
    "--no-proxy-server",
)


@dataclass(frozen=True)
class App:
    """`user` stands for the user's own folder, with the slicers' settings. Uploads go to `temporary`."""

    address: str
    process: subprocess.Popen
    home: Path
    user: Path
    temporary: Path

    def uploads(self) -> list[Path]:
        return [path for path in self.temporary.glob("*/*/in/**/*") if path.is_file()]


@contextmanager
def running_app(folder: Path, *options: str, **variables: str) -> Iterator[App]:
    home, user, temporary = (folder / name for name in ("home", "user", "temporary"))
    for each in (home, user, temporary):
        each.mkdir(parents=True, exist_ok=True)
    own = {"FRAGMARK_HOME": home, "HOME": user, "XDG_CONFIG_HOME": user / ".config", "TMPDIR": temporary}
    caches = {"XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"}
    environment = os.environ | {name: str(path) for name, path in (own | caches).items()} | variables
    command = [sys.executable, "-m", "fragmark", "app", *(options or ["--no-browser"])]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment, cwd=ROOT) as process:
        try:
            yield App(process.stdout.readline().strip(), process, home, user, temporary)
        finally:
            process.terminate()


def chromium_path() -> str | None:
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium_path(), args=QUIET_BROWSER, timeout=WAIT_MS)
        yield browser
        browser.close()


def wait_for_job(page: Page, panel: str) -> None:
    """Until the job in the element with this id has ended, and shows a result or a message."""
    page.locator(f"#{panel} > :not(.working) > *").first.wait_for(state="attached", timeout=WAIT_MS)
    page.locator(f"#{panel} > .working").wait_for(state="hidden", timeout=WAIT_MS)
