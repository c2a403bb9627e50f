"""The phone's coupon, in the Set-up view."""

from pathlib import Path

from fragmark.api.coupon import LIGHTING, PHONE, Coupon, band_sliced, measure_photo, write_model, write_own
from fragmark.web.tasks.work import Facts, Parts, Work
from fragmark.web.wording import for_the_page


def _made(output: Path, coupon: Coupon) -> Facts:
    facts = {"file": output.name, "grams": coupon.grams, "minutes": coupon.minutes, "lighting": LIGHTING}
    return {"coupon": facts | {"warnings": list(map(for_the_page, coupon.warnings))}}


def own(work: Work) -> Parts:
    form, output = work.form, work.output("coupon.gcode")
    given: Facts = {name: form.number(name) for name in ("nozzle_c", "bed_c", "nozzle_mm", "filament_mm")}
    given |= {"centre_mm": (form.number("x"), form.number("y"))}
    given |= {"level": True} if form.flag("level") else {}
    yield _made(output, write_own(PHONE, output, form.text("profile"), given))


def model(work: Work) -> Parts:
    write_model(PHONE, output := work.output("coupon.stl"))
    yield {"model": output.name}


def sliced(work: Work) -> Parts:
    source = work.files()[0]
    output = work.output(f"banded-{source.name}")
    yield _made(output, band_sliced(PHONE, source, output, work.form.text("profile")))


def measure(work: Work) -> Parts:
    work.progress("measuring the bands", 0.0)
    result = measure_photo(work.files()[0], summary := work.output("coupon-summary.txt"))
    yield {"measured": result.to_dict() | {"clear": result.is_clear, "summary": summary.name}}
