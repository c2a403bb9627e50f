"""Gives the local page a 2 GB scan in Chromium, and uses the Registry view meanwhile. Needs Linux.

python -m benchmarks.speed.large_upload [--side 1000] [--folder DIR]

Prints the server's peak memory, and how long a search takes from the key press to its answer on the page.
"""

import argparse
import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Page

from benchmarks.speed.large_scan import TAG_ID, write_scan
from benchmarks.support.page import chromium, running_app

ENLARGE = 3
BETWEEN_SEARCHES_MS = 300
TIMED_SEARCH = """async () => {
    const answer = document.getElementById("search-count"), started = performance.now();
    answer.replaceChildren();
    document.getElementById("search-form").requestSubmit();
    while (!answer.textContent) await new Promise(requestAnimationFrame);
    return performance.now() - started;
}"""


def _peak_mb(pid: int) -> float:
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6


def _search_while_busy(page: Page) -> dict[str, list[float]]:
    """The milliseconds of each search, by what the job was doing."""
    times: dict[str, list[float]] = {"uploading": [], "reading": []}
    working = page.locator("#read-job > .working")
    while not working.evaluate("element => element.hidden"):
        stage = "uploading" if working.text_content().startswith("Copying") else "reading"
        times[stage].append(page.evaluate(TIMED_SEARCH))
        page.wait_for_timeout(BETWEEN_SEARCHES_MS)
    return times


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--side", type=int, default=1000)
    parser.add_argument(
        "--folder", help="where the file and its copy are put (default: the temporary folder)"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        write_scan(scan := Path(folder, "large.ome.tif"), args.side, ENLARGE)
        with running_app(Path(folder)) as app, chromium() as browser:
            page = browser.new_page()
            page.goto(f"{app.address}#read")
            page.locator("#read-files input").first.set_input_files(scan)
            started = time.perf_counter()
            page.locator("#read-start").click()
            page.get_by_role("link", name="Registry").click()
            times = _search_while_busy(page)
            is_read = TAG_ID in page.locator("#read-job").text_content()
            print(
                f"{scan.stat().st_size / 1e9:.2f} GB {'read' if is_read else 'NOT READ'} in "
                f"{time.perf_counter() - started:.0f} s; the server's peak memory was "
                f"{_peak_mb(app.process.pid):.0f} MB; {len(app.uploads())} uploads are left"
            )
    for stage, own in times.items():
        if own:
            median = statistics.median(own)
            print(f"{len(own)} searches while {stage}: median {median:.0f} ms, at most {max(own):.0f} ms")
    return 0 if is_read else 1


if __name__ == "__main__":
    sys.exit(main())
