"""Putting the hook's line into the user's presets, and taking it out again."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from codec.errors import InputError, explain
from fragmark.api.install.changes import Change, Status, backups_of, rewrite
from slicer_plugin.hooks.lines import hook_lines, with_hook, with_line, without_hook
from slicer_plugin.hooks.presets import Preset, preset_files, read_preset
from slicer_plugin.hooks.slic3r_family import SLICERS


def add_line(slicer: str, data_folder: Path, line: str) -> list[Change]:
    def add(preset: Preset) -> Change:
        note = preset.lost_parent and (
            f"its parent {preset.lost_parent!r} was not found: if that has scripts, add them to this preset"
        )
        new = preset.with_scripts(with_hook(preset.scripts, line))
        status: Status = "updated" if hook_lines(preset.scripts) else "added"
        return rewrite(preset.path, preset.content, new.content, status, note)

    return _for_each_preset(slicer, data_folder, add)


def remove_line(slicer: str, data_folder: Path) -> list[Change]:
    def remove(preset: Preset) -> Change:
        new = _as_before(preset, data_folder) or preset.with_scripts(without_hook(preset.scripts))
        return rewrite(preset.path, preset.content, new.content, "removed")

    return _for_each_preset(slicer, data_folder, remove)


def _as_before(preset: Preset, data_folder: Path) -> Preset | None:
    """The backup that differs from the preset by our line alone. After other edits there is none."""
    for hook in [each for each in hook_lines(preset.scripts) if not each.is_shared][:1]:
        for backup in backups_of(preset.path):
            with suppress(InputError):
                old = read_preset(preset.path, data_folder, backup.read_bytes())
                again = old.with_scripts(with_line(old.scripts, "".join(hook)))
                if again.content == preset.content and not hook_lines(old.scripts):
                    return old
    return None


def _for_each_preset(slicer: str, data_folder: Path, edit: Callable[[Preset], Change]) -> list[Change]:
    """One bad file does not stop the rest."""
    changes = []
    for path in preset_files(data_folder, SLICERS[slicer].presets):
        try:
            changes.append(edit(read_preset(path, data_folder)))
        except InputError as error:
            changes.append(Change(path, "failed", note=f"{error}: edit this preset in the slicer"))
        except OSError as error:
            changes.append(Change(path, "failed", note=str(explain(error))))
    return changes
