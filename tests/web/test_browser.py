"""The page in real Chromium. The `page` fixture fails each test on a console error or an outside request."""

import json
import os
import re
from pathlib import Path

import pytest
import tifffile

import fragmark
import sample_models
from benchmarks.support.page import wait_for_job
from tests.shared import GOLDEN

ID = "00c0ffee12345678"
MARKUP = "<img src=x onerror=alert(1)><b id=planted>" if os.name == "posix" else "&lt;b&gt;"
FLAG = re.compile(r"\w --[a-z]")
VIEWS = ("Tag", "Read", "Registry", "Set-up")

COLOURED_PIXELS = """canvas => {
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
    const counts = [0, 0, 0];
    for (let at = 0; at < data.length; at += 4) {
        const warmth = data[at] - data[at + 2];
        if (data[at + 3] > 250) counts[warmth > 80 ? 0 : warmth < -80 ? 1 : 2]++;
    }
    return counts;
}"""
"""How many are orange, blue and grey."""
DROP = """(zone, files) => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of files) dataTransfer.items.add(new File([text], name));
    zone.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def go(page, view):
    page.get_by_role("link", name=view, exact=True).click()
    page.locator("nav [aria-current]", has_text=view).wait_for()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def unfold(page, summary):
    page.locator("summary:visible", has_text=summary).click()


def choose(page, button, files):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chooser.value.set_files(files)


def run(page, button, panel):
    """Gives what the job shows at its end."""
    with page.expect_response(re.compile("/new/")):
        press(page, button)
    wait_for_job(page, panel)
    return page.locator(f"#{panel}").inner_text()


def download(page, name, folder):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def tab_to(page, name):
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent") == name:
            return
    pytest.fail(f"Tab never reaches {name!r}")


def test_tag_a_file_look_it_up_and_move_the_registry(page, app, tmp_path, cube):
    page.locator("#tag-files").evaluate(DROP, [[f"{MARKUP}.gcode", cube.decode()]])
    unfold(page, "Notes for the registry")
    page.get_by_label("Your own notes").fill(f"order = 1042\n{MARKUP.replace('=', '')} = {MARKUP}")
    shown = run(page, "Tag the file", "tag-job")
    keys = ["public", *app.home.glob("keys/*")]
    tag_id = fragmark.verify(download(page, "Download the tagged file", tmp_path), key_files=keys).id
    assert tag_id and tag_id in shown and f"tagged-{MARKUP}.gcode" in shown and "Nine pieces in ten" in shown
    assert not app.uploads()
    page.wait_for_function("() => document.querySelector('#tag-job img').naturalWidth > 500")

    page.get_by_text("Narrower").wait_for()
    before, after = (canvas.evaluate(COLOURED_PIXELS) for canvas in page.locator("canvas").all())
    assert before[:2] == [0, 0] and before[2] > 10_000 and min(after) > 1000
    page.get_by_label("Layer ").and_(page.locator("input")).press("Home")  # which carries nothing
    page.wait_for_function(f"() => ({COLOURED_PIXELS})(document.querySelectorAll('canvas')[1])[0] === 0")

    go(page, "Registry")
    for words, answer in (("1043", "No entry matches."), (tag_id.upper(), "1 entry found.")):
        page.get_by_role("searchbox").fill(words)
        page.keyboard.press("Enter")
        page.get_by_text(answer).wait_for()
    unfold(page, tag_id)
    entry = page.locator("#search-result").inner_text()
    assert "1042" in entry and entry.count(MARKUP) == 4 and str(app.temporary) not in entry
    assert page.locator("#planted, img[src=x]").count() == 0

    run(page, "Export", "export-job")
    exported = download(page, "Download 1 entry", tmp_path)
    assert fragmark.import_entries(exported).added == 1
    fragmark.tag(sample_models.gcode_path("cube"), tmp_path / "other.gcode", tag_id=ID, fields={"order": 7})
    choose(page, "Choose files to import", [exported, Path(os.environ["FRAGMARK_HOME"], "registry.sqlite3")])
    assert "1 entry added, 0 updated, 2 known already" in run(page, "Import", "import-job")


def test_read_a_folder_of_ct_slices_and_get_the_report(page, app, tmp_path):
    (folder := tmp_path / "exhibit 3").mkdir()
    with tifffile.TiffFile(GOLDEN / "width.tif") as scan:
        voxel_mm = scan.imagej_metadata["spacing"]
        for number, plane in enumerate(scan.asarray()):
            tifffile.imwrite(folder / f"slice{number:03}.tif", plane)
    go(page, "Read")
    choose(page, "Choose a folder", folder)
    unfold(page, "Scale and raw files")
    page.get_by_label("Voxel size").fill(f"{1000 * voxel_mm:g} um")
    unfold(page, "Case details")
    page.get_by_label("Case number").fill(MARKUP)
    with page.expect_response(re.compile("/start")):
        press(page, "Read")
    page.reload()  # which the job outlasts
    wait_for_job(page, "read-job")
    assert f"ID found\n\n{ID}" in page.locator("#read-job").inner_text() and not app.uploads()

    facts = json.loads(download(page, "Download as JSON", tmp_path).read_text())
    assert (facts["id"], facts["case"]["number"], facts["scans"][0]["scan"]["path"]) == (
        ID,
        MARKUP,
        folder.name,
    )
    saved = download(page, "Download the report", tmp_path).read_text(encoding="utf-8")
    assert ID in saved and "from “Voxel size”" in saved and not FLAG.search(saved)
    unfold(page, "Show it here")
    report = page.frame_locator("iframe")
    report.get_by_text(MARKUP).wait_for()
    assert report.locator("#planted").count() == 0 and report.locator("figure").count() >= 2


def test_read_a_wall_photo_under_the_owners_key_beside_a_bad_file(page, tmp_path):
    key, gcode, photo = (tmp_path / name for name in ("owner.key", "block.gcode", "wall.jpg"))
    key.write_text("ab" * 32)
    fragmark.tag(sample_models.gcode_path("block"), gcode, tag_id=ID, walls="all", key_file=key)
    fragmark.simulate(gcode, photo, kind="wall", fragment_cm2=6, effects={"glossy_share": 0})
    (tmp_path / "broken.tif").write_bytes(b"II*\0 and no more")
    go(page, "Read")
    choose(page, "Choose scans or photos", [photo, tmp_path / "broken.tif"])
    unfold(page, "Keys and")
    choose(page, "Choose key files", key)
    shown = run(page, "Read", "read-job")
    assert ID in shown and "The private key “owner”" in shown and "Not read\nbroken.tif" in shown
    assert "abab" not in page.content() + download(page, "Download as JSON", tmp_path).read_text()


def test_compare_with_known_ids(page, tmp_path):
    (tmp_path / "bare.raw").write_bytes(bytes(4096))
    go(page, "Read")
    choose(page, "Choose scans or photos", [GOLDEN / "width.tif", tmp_path / "bare.raw"])
    unfold(page, "Compare with known IDs")
    page.get_by_label("Known IDs").fill("0123456789abcdef")
    choose(page, "Choose tagged G-code", GOLDEN / "width.gcode.gz")
    shown = run(page, "Read and compare", "read-job")
    assert f"It matches a known ID\n\n{ID}" in shown and "candidates" in shown
    assert "Not read\nbare.raw" in shown
    report = download(page, "Download the report", tmp_path).read_text(encoding="utf-8")
    assert "“Number type”" in report and not FLAG.search(report)
    assert json.loads(download(page, "Download as JSON", tmp_path).read_text())["verdict"] == "match"


def test_a_bad_file_gets_a_plain_message(page, app):
    press(page, "Tag the file")
    page.get_by_text("Choose a file first.").wait_for()
    page.locator("#tag-files").evaluate(DROP, [[f"{MARKUP}.gcode", "Dear diary"]])
    shown = run(page, "Tag the file", "tag-job")
    assert shown.startswith(f"Not tagged\n{MARKUP}.gcode") and "slicer" in shown and not app.uploads()
    assert page.locator("#tag-job a, #planted").count() == 0


def test_cancel_ends_the_process_and_clears_the_files(page, app):
    go(page, "Read")
    choose(page, "Choose scans or photos", GOLDEN / "width.tif")
    with page.expect_response(re.compile("/start")):
        press(page, "Read")
    page.keyboard.press("Enter")  # the focus is on Cancel
    wait_for_job(page, "read-job")
    assert page.locator("#read-job").inner_text() == "Cancelled." and not app.uploads()
    assert page.evaluate("document.activeElement.textContent") == "Read"
    children = Path(f"/proc/{app.process.pid}/task").glob("*/children")
    assert "".join(path.read_text() for path in children) == ""


def test_set_up_by_keyboard_alone(page, app, tmp_path):
    preset = tmp_path / "PrusaSlicer" / "print" / "Mine.ini"
    preset.parent.mkdir(parents=True)
    preset.write_text("layer_height = 0.2\n")

    def enter(name):
        tab_to(page, name)
        page.keyboard.press("Enter")

    enter("Set-up")
    page.get_by_role("heading", name="Set-up").wait_for()
    enter("Make my key")
    page.get_by_text("Now back it up").wait_for()
    page.keyboard.type(f"{tmp_path}\n")
    page.get_by_text("Copied to").wait_for()
    assert (tmp_path / "default.key").read_bytes() == (app.home / "keys" / "default.key").read_bytes()

    enter("If it is not in the usual place")
    page.keyboard.press("Tab")
    page.keyboard.type(f"{preset.parents[1]}\n")
    page.get_by_text("Restart PrusaSlicer").wait_for()
    assert "fragmark" in preset.read_text()
    enter("Run the check-up")
    wait_for_job(page, "doctor-job")
    shown = page.locator("#doctor-job").inner_text()
    assert "No problem was found" in shown and "1 of 1 presets tags a sample, under the private key" in shown
    press(page, "Remove it")
    page.get_by_text("Removed").wait_for()
    assert preset.read_text() == "layer_height = 0.2\n"


def test_get_the_coupon_and_measure_its_photo(page, tmp_path):
    go(page, "Set-up")
    unfold(page, "Get the coupon as G-code")
    page.get_by_label("Nozzle, °C").fill("235")
    shown = run(page, "Make the coupon", "coupon-job")
    assert "nozzle 235 °C" in shown and "fragmark" not in shown
    coupon = download(page, "Download the coupon", tmp_path)
    assert b" S235" in coupon.read_bytes()
    fragmark.simulate(coupon, tmp_path / "photo.jpg", kind="wall", effects={"glossy_share": 0})
    unfold(page, "Measure your photo")
    choose(page, "Choose the photo", tmp_path / "photo.jpg")
    wait_for_job(page, "coupon-photo-job")
    assert "reads clearly" in page.locator("#coupon-photo-job").inner_text()
    assert page.get_by_role("row").count() == 6


def test_every_control_has_a_name_and_fits_a_narrow_screen(page):
    page.set_viewport_size({"width": 320, "height": 640})
    page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
    session, named = page.context.new_cdp_session(page), 0
    roles = {
        "button",
        "checkbox",
        "combobox",
        "link",
        "radio",
        "searchbox",
        "slider",
        "spinbutton",
        "textbox",
    }
    for view in VIEWS:
        go(page, view)
        nodes = session.send("Accessibility.getFullAXTree")["nodes"]
        controls = [node for node in nodes if not node["ignored"] and node["role"]["value"] in roles]
        assert [node["role"] for node in controls if not node["name"]["value"].strip()] == []
        assert page.evaluate("document.documentElement.scrollWidth") <= 320, view
        named += len(controls)
    assert named > 60


def test_each_view_has_a_sample_that_leaves_the_users_files_alone(page, app):
    def stored():
        return {path: path.read_bytes() for path in app.home.rglob("*") if path.is_file()}

    before = stored()
    for view, panel, words in (
        ("Tag", "tag-job", "Tagged: a sample bracket"),
        ("Read", "read-job", f"ID found\n\n{ID}"),
        ("Registry", "registry-sample-job", "1043"),
        ("Set-up", "setup-sample-job", "No problem was found"),
    ):
        go(page, view)
        assert words in run(page, "Try a sample", panel)
    assert stored() == before
