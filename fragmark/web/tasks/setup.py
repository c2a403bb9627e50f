"""The Set-up view, and what every view needs to know of this computer."""

from contextlib import suppress
from dataclasses import asdict

from codec.errors import FragmarkError
from fragmark.api.doctor import PROGRAMS, Diagnosis, doctor
from fragmark.api.install import Installation, install, line_to_paste, remove
from fragmark.api.install.advice import flatpak_note, next_steps, where_to_paste
from fragmark.api.install.places import TITLES, all_places
from fragmark.api.keys import back_up_key, key_in_use, make_key, own_keys, path_for_name
from fragmark.api.recipe import choices
from fragmark.version import __version__
from fragmark.web import uploads
from fragmark.web.tasks.work import Facts, Form, Parts, Work
from fragmark.web.wording import failure, for_the_page


def _program(name: str) -> Facts:
    found = False
    with suppress(FragmarkError, OSError):  # the check-up tells of it
        found = bool(all_places(name))
    return {"name": name, "title": TITLES[name], "found": found, "automatic": name in PROGRAMS}


def overview(form: Form) -> Facts:
    """A damaged settings file or a lost key is a warning, so that the page can still help to mend it."""
    warnings: list[str] = []
    facts: Facts = {"keys": [], "key": None, "settings": {}, "profiles": [], "codes": []}
    try:
        facts |= choices()
        facts["keys"] = own_keys(warnings)
        facts["key"] = key_in_use()
    except (FragmarkError, OSError) as error:
        warnings.append(failure(error))
    return facts | {
        "warnings": list(map(for_the_page, warnings)),
        "programs": list(map(_program, TITLES)),
        "limit_gb": uploads.MAX_BYTES / 1e9,
        "version": __version__,
    }


def new_key(form: Form) -> Facts:
    return {"key": make_key(path_for_name(form.text("name") or ""))}


def back_up(form: Form) -> Facts:
    return {"copy": str(back_up_key(form.text("key") or "", form.text("folder") or ""))}


def _note(form: Form) -> str:
    return flatpak_note(form.text("program") or "") if form.flag("flatpak") else ""


def line(form: Form) -> Facts:
    program = form.text("program") or ""
    if (place := where_to_paste(program)) is None:
        return {"line": None}
    return {"line": line_to_paste(program, form.flag("flatpak")), "place": place, "note": _note(form).strip()}


def _changes(result: Installation, advice: str) -> Facts:
    changes = [each.to_dict() | {"note": for_the_page(each.note or "")} for each in result.changes]
    return {"title": TITLES[result.program], "changes": changes, "failed": result.failed, "advice": advice}


def add(form: Form) -> Facts:
    program = form.text("program") or ""
    result = install(program, form.text("folder"), flatpak=form.flag("flatpak"), config=form.text("config"))
    return _changes(result, for_the_page(next_steps(program).replace(",\n", ", ")) + _note(form))


def take_out(form: Form) -> Facts:
    program = form.text("program") or ""
    return _changes(remove(program, form.text("folder"), config=form.text("config")), "")


def _checks(diagnosis: Diagnosis) -> Facts:
    checks = [
        asdict(each) | {"message": for_the_page(each.message), "remedy": for_the_page(each.remedy or "")}
        for each in diagnosis.checks
    ]
    return {"healthy": diagnosis.healthy, "checks": checks}


def check(work: Work) -> Parts:
    work.progress("checking", 0.0)
    yield {"diagnosis": _checks(doctor())}


def sample(work: Work) -> Parts:
    """The whole set-up, on a slicer's folder that is made for it."""
    work.progress("setting up a sample", 0.0)
    slicer = work.folder / "tmp" / "PrusaSlicer"
    (slicer / "print").mkdir(parents=True)
    (slicer / "print" / "Sample preset.ini").write_text("layer_height = 0.2\n")
    make_key(path_for_name("default"))
    install("prusaslicer", slicer)
    diagnosis = _checks(doctor("prusaslicer", slicer))
    for each in diagnosis["checks"]:
        each["message"] = each["message"].replace(str(slicer.parent), "…")
    yield {"diagnosis": diagnosis}
