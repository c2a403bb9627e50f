"""Tags sliced sample models with the orientation carrier, audits each, and prints a table.

python -m benchmarks.rates.orientation_audit [--faces bottom top inner] [--carrier both] [FILE ...]
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import fragmark
from benchmarks.support.slicing import sliced

MODELS = ("bracket", "gear", "housing", "block")
OTHER_NOZZLES = {0.25: 0.12, 0.6: 0.3, 0.8: 0.4}  # and a layer height for each, in mm
TAG_ID = "5eed0123456789ab"
COLUMNS = ("File", "ID", "Audit", "Regions", "Covered", "Outside", "Filament", "Print time")


def samples() -> Iterator[tuple[str, Path]]:
    for slicer in ("prusa", "cura"):
        for model in MODELS:
            yield f"{model}, {slicer}", sliced(model, slicer)
        for nozzle_mm, layer_mm in OTHER_NOZZLES.items():
            path = sliced("gear", slicer, nozzle_mm=nozzle_mm, layer_mm=layer_mm)
            yield f"gear, {slicer}, {nozzle_mm} mm nozzle", path


def row(source: Path, folder: Path, carrier: str, profile: Path) -> list[str]:
    tagged = folder / source.name
    try:
        fragmark.tag(
            source, tagged, tag_id=TAG_ID, key_file="public", carrier=carrier, profile=profile, register=False
        )
    except fragmark.FragmarkError as error:
        return [f"exit {error.exit_code}: {str(error).removeprefix(f'{source}: ')}"]
    found = fragmark.verify(tagged, source, key_files=["public"])
    [audit] = found.audits.values()
    assert audit.hatch
    return [
        " and ".join(each.carrier for each in found.ids if each.id == TAG_ID) or "NOT FOUND",
        "; ".join(audit.problems.values()) or "passed",
        f"{audit.hatch['regions']}",
        f"{100 * audit.hatch['coverage']:.1f} %",
        f"{audit.hatch['overshoot_mm']:.2f} mm",
        f"{100 * audit.hatch['filament_change']:+z.2f} %",
        f"{100 * audit.time_change:+.1f} %",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--faces", nargs="+", default=["bottom"], choices=("bottom", "top", "inner"))
    parser.add_argument("--carrier", default="orientation", choices=("orientation", "both"))
    parser.add_argument("files", nargs="*", type=Path, help="G-code to take in place of the samples")
    args = parser.parse_args()
    files = [(path.name, path) for path in args.files] or samples()
    print("| " + " | ".join(COLUMNS) + " |\n" + "|---" * len(COLUMNS) + "|")
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder, "faces.toml")
        profile.write_text(f"version = 1\n[orientation]\nfaces = {args.faces}\n", encoding="utf-8")
        for name, source in files:
            print(
                "| " + " | ".join([name, *row(source, Path(folder), args.carrier, profile)]) + " |",
                flush=True,
            )


if __name__ == "__main__":
    main()
