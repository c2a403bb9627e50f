"""What the owner has to do by hand, before or after `install`."""

from fragmark.api.install.places import TITLES
from slicer_plugin.hooks import cura
from slicer_plugin.hooks.slic3r_family import SLICERS

_NEXT_STEPS = {
    "cura": f"Restart Cura. Then, once for each printer:\n{cura.SWITCH_ON}",
    "octoprint": "Restart OctoPrint. Each print then gets its own ID, which the State panel shows.",
    "moonraker": "Restart Moonraker. Each print then gets its own ID, shown in the console and history.",
}
_AFTER_PRESETS = (
    "Restart {title} before you save a preset in it. Its own presets, and those of a downloaded project,\n"
    "have no hook: 'fragmark doctor' checks yours at any time."
)


def next_steps(program: str) -> str:
    return _NEXT_STEPS.get(program) or _AFTER_PRESETS.format(title=TITLES[program])


def where_to_paste(program: str) -> str | None:
    """None for a program that takes a script in place of a line."""
    return SLICERS[program].place if program in SLICERS else None


def flatpak_note(program: str) -> str:
    if program == "cura":
        arguments = cura.FLATPAK_ID
    else:
        arguments = f"--filesystem=/tmp {SLICERS[program].flatpak_id or 'APPLICATION_ID'}"
    return (
        "\n\nA Flatpak needs permission to run programs outside its sandbox, which then no longer confines "
        f"it:\n\nflatpak override --user --talk-name=org.freedesktop.Flatpak {arguments}"
    )
