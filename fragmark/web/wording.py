"""Messages are written for the command line. This makes them name the page's controls instead."""

import re

from codec.errors import explain

CONTROLS = {
    "--voxel": "Voxel size",
    "--dpi": "Resolution",
    "--shape": "Columns, rows and slices",
    "--dtype": "Number type",
    "--offset": "Header length",
    "--layers": "Pictures of one piece",
    "--one-piece": "Pictures of one piece",
    "--key-file": "Key",
    "--gcode": "Tagged files",
    "--together": "All the pieces are from one object",
    "--code": "Code",
    "--walls all": "All walls",
    "--walls faint": "All walls, the outer one faintly",
    "--carrier orientation": "Hatch direction",
    "--carrier both": "Width and hatch",
    "--carrier width": "Bead width",
    "--profile": "Printer profile",
    "--per-object": "Give each object its own ID",
    "--nozzle-c": "Nozzle, °C",
    "--bed-c": "Bed, °C",
    "--nozzle-mm": "Nozzle, mm",
    "--filament-mm": "Filament, mm",
    "--centre-mm": "Middle of the bed",
    "--folder": "Its folder",
    "--config": "moonraker.conf",
    "--flatpak": "It is installed as a Flatpak",
}
"""Each is the start of a label in index.html."""

_PHRASES = {
    r"run 'fragmark keygen'": "make a key under Set-up",
    r"with 'fragmark keygen'": "under Set-up",
    r"'fragmark doctor' checks": "the check-up on this page checks",
    r"run 'fragmark install \w+(?: --apply| --flatpak| --folder \"[^\"]*\")*'": "add Fragmark under Set-up",
    r"run 'fragmark doctor PROGRAM --folder FOLDER'": "give “Its folder” when you add Fragmark to it",
    r"'fragmark verify' shows its ID": "search the Registry for its name",
    r"to run: fragmark lookup \w+": "to look it up in theirs",
    r"pass it with --key-file \('public' is the public key\)": "add it under “Keys”",
    r"Pass the owner's key with --key-file": "Add the owner's key under “Keys”",
    r"Pass the tagged file": "Add the tagged file",
    r"(?<=tagged file )with --gcode": "under “Tagged files”",
    r"(?:run|use) 'fragmark coupon --phone -o coupon.stl'.*": "get it “With your own slicer”.",
    r"write it with 'fragmark coupon --phone -o coupon.stl'": "use “Get the plain block”",
    r"(?:with |run: )'?fragmark coupon --phone --scan(?: PHOTO)?'?": "under Set-up",
    r"use 'fragmark read'": "give it under Read",
    r"name another, or pass --id or --gcode": "add another, or known IDs or tagged files",
    r"run this again": "try again",
}
_COMMAND_OR_FLAG = re.compile(
    rf"'fragmark [^']*'|(?P<verb>\b[Pp]ass )?(?<![^\s(])(?P<flag>{'|'.join(CONTROLS)})(?![\w-])"
    r"(?: (?:MM|N|F|FILE|FOLDER|TYPE|BYTES|NAME|X,Y,Z)\b)?"
)


def _control(found: re.Match[str]) -> str:
    if not found["flag"]:
        return found[0]
    verb = {"pass ": "set ", "Pass ": "Set "}.get(found["verb"], "")
    return f"{verb}“{CONTROLS[found['flag']]}”"


def for_the_page(message: str) -> str:
    for phrase, instead in _PHRASES.items():
        message = re.sub(phrase, instead, message)
    return _COMMAND_OR_FLAG.sub(_control, message)


def failure(error: Exception) -> str:
    return for_the_page(str(explain(error)))
