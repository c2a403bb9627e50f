"""Takes the picture of the local page. With --all, of every view too: empty and in use, wide and narrow.

python -m benchmarks.figures.draw_page [-o docs/images/page.png] [--all FOLDER]
"""

import argparse
import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page

from benchmarks.support.page import chromium, running_app, wait_for_job

SIZES = {"wide": {"width": 1000, "height": 800}, "narrow": {"width": 360, "height": 740}}
SAMPLE_PANELS = {
    "tag": "tag-job",
    "read": "read-job",
    "registry": "registry-sample-job",
    "setup": "setup-sample-job",
}
WIDTH_PX, PALETTE_COLOURS = 720, 64


def _shoot(page: Page, folder: Path | None, name: str) -> None:
    for size in reversed(SIZES) if folder else ():
        page.set_viewport_size(SIZES[size])
        page.wait_for_timeout(300)
        page.screenshot(path=folder / f"{name}-{size}.png", full_page=True)


def _picture_for_the_docs(page: Page, output: Path) -> None:
    """The Tag view without its form and its plan."""
    page.evaluate(
        "document.querySelectorAll('#tag-form, #tag-job .card:has(img), footer').forEach(e => e.remove())"
    )
    picture = Image.open(io.BytesIO(page.screenshot(full_page=True))).convert("RGB")
    picture.thumbnail((WIDTH_PX, picture.height), Image.Resampling.LANCZOS)
    picture.quantize(PALETTE_COLOURS, Image.Quantize.FASTOCTREE).save(output, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, default=Path("docs/images/page.png"))
    parser.add_argument("--all", type=Path, metavar="FOLDER")
    args = parser.parse_args()
    if args.all:
        args.all.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, running_app(Path(folder)) as app, chromium() as browser:
        for view in SAMPLE_PANELS if args.all else ["tag"]:
            page = browser.new_page(viewport=SIZES["wide"])
            page.goto(f"{app.address}#{view}")
            _shoot(page, args.all, f"{view}-empty")
            page.get_by_role("button", name="Try a sample").click()
            wait_for_job(page, SAMPLE_PANELS[view])
            page.wait_for_load_state("networkidle")
            _shoot(page, args.all, f"{view}-sample")
            if view == "tag":
                _picture_for_the_docs(page, args.output)
            page.close()


if __name__ == "__main__":
    main()
