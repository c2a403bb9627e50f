"""The Registry view."""

from pathlib import Path

from codec.errors import UsageError
from fragmark.api.lookup import export, import_entries, search_text
from fragmark.web.tasks.work import Facts, Form, Parts, Work
from fragmark.web.wording import for_the_page

MOST_SHOWN = 50
SAMPLE_ORDERS = (("cube", "1041", "PLA"), ("bracket", "1042", "PETG"), ("cube", "1043", "PLA"))


def search(form: Form) -> Facts:
    entries, count = search_text(form.text("words") or "", MOST_SHOWN)
    return {"entries": [entry.to_dict() for entry in entries], "count": count}


def merge(work: Work) -> Parts:
    work.progress("importing", 0.0)
    result = import_entries(work.files())
    refused = list(map(for_the_page, result.refused[:MOST_SHOWN]))
    yield {"imported": result.to_dict() | {"refused": refused, "refused_count": len(result.refused)}}


def write(work: Work) -> Parts:
    work.progress("exporting", 0.0)
    path = work.output(
        "fragmark-registry.json" if work.form.text("format") == "json" else "fragmark-registry.csv"
    )
    if not (count := export(path)):  # an empty file must not pass for a backup
        raise UsageError("there is nothing to export: the registry is empty")
    yield {"exported": {"count": count, "file": path.name}}


def sample(work: Work) -> Parts:
    from fragmark.api.recipe import make_recipe
    from fragmark.api.samples import write_sample
    from fragmark.api.tag import tag_file

    for model, order, material in SAMPLE_ORDERS:
        gcode = write_sample(model, Path(f"sample-{model}.gcode"))
        recipe = make_recipe(printer="Sample printer", fields={"order": order, "material": material})
        tag_file(gcode, None, recipe, work.progress, gcode.name)
    yield {"sample": search(Form({}))}
