"""The Read view."""

import json
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from codec.errors import UsageError
from fragmark.api.compare import Comparison, compare
from fragmark.api.findings import Case, UnreadScan, read_all
from fragmark.api.keys import own_key, own_keys
from fragmark.api.opening import parse_voxel
from fragmark.api.read import Finding, PieceFinding
from fragmark.api.recipe import make_recipe
from fragmark.api.samples import SCANNED_MODEL, scan_sample, write_sample
from fragmark.api.tag import tag_file
from fragmark.web.tasks.work import REPORT, Facts, Form, Parts, Work
from fragmark.web.wording import for_the_page

FACTS = "finding.json"
SAMPLE_ID = "00c0ffee12345678"

_Worded = TypeVar("_Worded", Finding, PieceFinding, Comparison)


def _scan_options(work: Work) -> Facts:
    form = work.form
    voxel, shape = form.text("voxel"), [form.whole(side) for side in ("columns", "rows", "slices")]
    if any(shape) and not all(shape):
        raise UsageError("a raw file needs all three of --shape")
    keys: list[object] = [*work.extras("keys")]
    if keys and form.flag("own_keys"):
        keys += [own_key(key["fingerprint"]) for key in own_keys([])]
    elif not keys and not form.flag("own_keys"):
        raise UsageError("there is no key to try: add a key file, or tick this computer's keys")
    return {
        "voxel_mm": parse_voxel(voxel) if voxel else None,
        "dpi": form.whole("dpi"),
        "shape": shape if all(shape) else None,
        "dtype": form.text("dtype"),
        "offset": form.whole("offset"),
        "code": form.text("code"),
        "layers": form.text("grouping") == "layers",
        "key_files": keys,
        "progress": work.progress,
    }


def _worded(found: _Worded) -> _Worded:
    """With its notes and advice naming the page's controls, here and in the report."""
    names = [name for name in ("notes", "next_steps") if hasattr(found, name)]
    changes: dict[str, Any] = {name: list(map(for_the_page, getattr(found, name))) for name in names}
    return replace(found, **changes)


def _worded_finding(finding: Finding) -> Finding:
    scan = finding.scan
    if scan["voxel_from"]:
        scan = scan | {"voxel_from": for_the_page(scan["voxel_from"])}
    return replace(_worded(finding), scan=scan, pieces=tuple(map(_worded, finding.pieces)))


def _worded_scan(scan: Finding | UnreadScan) -> Finding | UnreadScan:
    if isinstance(scan, Finding):
        return _worded_finding(scan)
    return replace(scan, error=type(scan.error)(for_the_page(str(scan.error))))


def _shown(scan: Facts) -> Facts:
    """What the page says of one scan. The rest, such as a hash for each slice, is in the report."""
    pieces = [
        {
            name: piece.get(name)
            for name in ("id", "verdict", "summary", "key", "registry", "cells", "next_steps")
        }
        for piece in ([] if "error" in scan else scan["pieces"] or [scan])
    ]
    return {
        "name": scan["scan"]["path"],
        "error": scan.get("error", ""),
        "notes": scan.get("notes", []),
        "pieces": pieces,
    }


def _saved(work: Work, facts: Facts) -> Facts:
    """Writes the JSON. Gives what a finding and a comparison have in common."""
    work.output(FACTS).write_text(json.dumps(facts, indent=1))
    return {"ids": facts["ids"], "bound": facts["bound_in_words"], "report": REPORT, "facts": FACTS}


def _registry(work: Work) -> Path | None:
    return next((path.resolve() for path in work.extras("registry")), None)


def _case(form: Form) -> Case:
    return Case(**{each.name: form.text(each.name) for each in fields(Case)})


def read(work: Work) -> Parts:
    case, options = _case(work.form), _scan_options(work)
    findings = read_all(work.files(), case=case, keep_unread=True, registry=_registry(work), **options)
    findings = replace(findings, scans=tuple(map(_worded_scan, findings.scans)))
    work.progress("writing the report", 0.0)
    findings.write_report(work.output(REPORT))
    facts = findings.to_dict(Path(REPORT))
    yield {"finding": _saved(work, facts) | {"scans": list(map(_shown, facts["scans"]))}}


def compare_with_known(work: Work) -> Parts:
    form, case = work.form, _case(work.form)
    found = compare(
        work.files(),
        ids=form.lines("ids"),
        gcode=work.extras("gcode"),
        registry=(_registry(work) or True) if form.flag("whole_registry") else None,
        together=form.flag("one_object"),
        **_scan_options(work),
    )
    unread = [each | {"error": for_the_page(each["error"])} for each in found.unread]
    found = replace(_worded(found), scans=tuple(map(_worded_finding, found.scans)), unread=unread)
    if _registry(work) and not form.flag("whole_registry"):
        found.notes.append(
            "The owner's registry was not used, since its IDs were not among those to compare."
        )
    work.progress("writing the report", 0.0)
    found.write_report(work.output(REPORT), case)
    facts = found.to_dict(case, Path(REPORT))
    shown = {name: facts[name] for name in ("verdict", "summary", "match", "pieces", "notes", "next_steps")}
    shown["unread"] = list(map(_shown, facts["unread"]))
    yield {"comparison": _saved(work, facts) | shown | {"candidates": facts["candidates"]["count"]}}


def sample(work: Work) -> Parts:
    gcode = write_sample(SCANNED_MODEL, work.folder / "tmp" / "block.gcode")
    recipe = make_recipe(SAMPLE_ID, "Sample printer", {"order": "1042"})
    tag_file(gcode, None, recipe, work.progress, "sample-block.gcode")
    piece = scan_sample(gcode, Path("sample-piece.tif"), 0, work.progress)
    yield {"sample": {"id": SAMPLE_ID, "grams": piece.fragment_g}}
    yield from read(replace(work, form=Form({"own_keys": True, "number": "Sample (simulated)"})))
