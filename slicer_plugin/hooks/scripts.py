"""The files that run inside another program's Python, and the command that is written into each."""

import ast
import re
from pathlib import Path

_BLANK = "INSTALLED_COMMAND: list[str] = []"


def script_text(script: Path, command: list[str]) -> bytes:
    """One of our scripts, set to run `command`."""
    return (
        script.read_text(encoding="utf-8").replace(_BLANK, _BLANK.replace("= []", f"= {command!a}")).encode()
    )


def installed_command(text: bytes) -> list[str] | None:
    """The command in an installed script, or None if this is not one of ours."""
    found = re.search(rb"(?m)^INSTALLED_COMMAND: list\[str\] = (\[.*\])", text)
    try:
        return [str(word) for word in ast.literal_eval(found[1].decode())] if found else None
    except (SyntaxError, ValueError):
        return None
