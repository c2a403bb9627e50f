"""The options of the commands that open a scan."""

import argparse
import re

from scan_reader.formats.text import millimetres


def voxel_sizes(text: str) -> tuple[float, ...]:
    numbers, unit = re.split(r"(?=[^\d\W]*$)", text.strip(), maxsplit=1)
    parts = re.split(r"[x×]" if numbers.count(",") == 1 else r"[x×,]", numbers)  # one comma is a decimal one
    sizes = [millimetres(part, unit or "mm") for part in parts]
    if None in sizes or numbers.startswith("-"):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size: write 0.08, 80um or 0.08,0.08,0.12")
    return tuple(filter(None, sizes))
