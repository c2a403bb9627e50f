"""The Tag view: the tagged file first, then its layers and its plan."""

from dataclasses import replace
from pathlib import Path

from codec.errors import UsageError
from fragmark.api.keys import own_key
from fragmark.api.layers import CELL_PITCH_MM, layer_parts
from fragmark.api.recipe import make_recipe
from fragmark.api.samples import write_sample
from fragmark.api.tag import tag_file
from fragmark.web.tasks.work import Facts, Form, Parts, Work
from fragmark.web.wording import for_the_page

PLAN = "plan.png"


def _fields(form: Form) -> dict[str, str]:
    pairs = [line.partition("=") for line in form.lines("fields")]
    for name, equals, value in pairs:
        if not (equals and name.strip()):
            raise UsageError(f"the note {name + equals + value!r} needs a name: write it as order = 1042")
    return {name.strip(): value.strip() for name, _, value in pairs}


def _layers(work: Work, source: Path, tagged: Path, plate: int) -> Facts:
    """Writes each layer's beads to a file of its own, so that the page holds only the one that it shows."""
    heights: dict[str, dict[int, float]] = {"before": {}, "after": {}}
    low, high = [float("inf")] * 2, [float("-inf")] * 2
    for side, gcode in (("before", source), ("after", tagged)):
        for layer, z_mm, beads in layer_parts(gcode, plate, work.progress):
            heights[side].setdefault(layer, round(z_mm, 3))
            with open(work.output(f"{side}-{layer}"), "ab") as file:
                file.write(beads.tobytes())
            points = beads[:, :4].reshape(-1, 2)
            low = list(map(min, low, points.min(axis=0).tolist()))
            high = list(map(max, high, points.max(axis=0).tolist()))
    layers = [[layer, z_mm] for layer, z_mm in heights["after"].items() if layer in heights["before"]]
    return {"layers": layers, "low": low, "high": high, "cell_mm": CELL_PITCH_MM, "plate": plate}


def _plan(work: Work, source: Path, plate: int) -> Facts:
    from fragmark.api.plan import plan  # slow to load, and the download need not wait

    profile, walls = work.form.text("profile"), work.form.text("walls")
    outlook = plan(
        source, work.output(PLAN), profile=profile, walls=walls, plate=plate, progress=work.progress
    )
    return outlook.to_dict() | {"picture": PLAN, "advice": list(map(for_the_page, outlook.advice))}


def tag(work: Work) -> Parts:
    form, source = work.form, work.files()[0]
    output, fingerprint = work.output(f"tagged-{source.name}"), form.text("key")
    recipe = make_recipe(
        printer=form.text("printer"),
        fields=_fields(form),
        key_file=own_key(fingerprint) if fingerprint else None,
        per_object=form.flag("per_object"),
        too_small="stop",  # a download called "tagged" always is
        **{name: form.text(name) for name in ("profile", "carrier", "walls")},
    )
    result, _ = tag_file(source, output, recipe, work.progress, source.name, output_known_as=output.name)
    warnings = list(map(for_the_page, result.warnings))
    yield {"tag": result.to_dict() | {"output": output.name, "warnings": warnings}}
    plate = result.ids[0].plate
    yield {"layers": _layers(work, source, output, plate)}
    if result.carrier != "orientation":  # the plan is for bead widths
        yield {"plan": _plan(work, source, plate)}


def sample(work: Work) -> Parts:
    write_sample("bracket", Path("sample-bracket.gcode"))
    yield {"sample": True}
    yield from tag(replace(work, form=Form({})))
