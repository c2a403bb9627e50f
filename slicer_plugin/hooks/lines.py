"""Finding our line among a preset's post-processing scripts, and putting it in or taking it out."""

import os
import re
import shlex
import sys
from typing import NamedTuple

LEAVE_SANDBOX = ["flatpak-spawn", "--host"]

_PROGRAM = re.compile(r"(?i)(?:.*[/\\])?fragmark-hook(?:\.exe)?")
_PYTHON = re.compile(r"(?i)(?:.*[/\\])?(?:(?:python|pypy)[\d.]*[tw]?|py)(?:\.exe)?")
_OPERATOR = re.compile(r"[;&|]+")
_CHECKSUM = re.compile(r"(?i)md5|checksum")


class HookLine(NamedTuple):
    """A stored line in parts, each as it was typed.

    wrapper : what stands before the program
    rest : the commands that follow ours, from the shell's operator on
    """

    wrapper: str
    program: str
    options: str
    rest: str

    @property
    def is_shared(self) -> bool:
        """Whether the line also runs a command of the user's, as in `other && fragmark-hook`."""
        return any(_OPERATOR.fullmatch(word[0]) for word in _words(self.wrapper + self.rest))

    @property
    def command(self) -> list[str]:
        """The program and its options. The wrapper is left out: it could be anything."""
        words = _words(self.program + self.options)
        return [os.path.expandvars(os.path.expanduser(_unquoted(word[0]))) for word in words]


def _words(line: str) -> list[re.Match[str]]:
    if sys.platform == "win32":
        return list(re.finditer(r'(?:"[^"]*"|\S)++', line))
    parts = r""""(?:\\.|[^"\\])*"|'[^']*'|\\.|[<>]&|&>|[^\s;&|]"""
    return list(re.finditer(f"(?:{parts})++|{_OPERATOR.pattern}", line))


def _unquoted(word: str) -> str:
    if sys.platform == "win32":
        return word.replace('"', "")
    try:
        return "".join(shlex.split(word))
    except ValueError:
        return word


def parse_hook(line: str) -> HookLine | None:
    """None for a line that runs some other script."""
    if line.lstrip().startswith("#"):
        return None
    words = _words(line)
    plain = [_unquoted(word[0]) for word in words]
    for first, word in enumerate(plain):
        is_module = _PYTHON.fullmatch(word) and plain[first + 1 : first + 3] == ["-m", "fragmark.hook"]
        if is_module or _PROGRAM.fullmatch(word):
            start, end = words[first].start(), words[first + 2 if is_module else first].end()
            operators = (each.start() for each in words[first:] if _OPERATOR.fullmatch(each[0]))
            stop = len(line[: next(operators, len(line))].rstrip())
            return HookLine(line[:start], line[start:end], line[end:stop], line[stop:])
    return None


def hook_lines(scripts: list[str]) -> list[HookLine]:
    """One script may hold several lines, each of which the slicer runs."""
    return [hook for script in scripts for line in _lines(script) if (hook := parse_hook(line))]


def _lines(script: str) -> list[str]:
    return re.split(r"\r\n|\r|\n", script)


def with_line(scripts: list[str], line: str) -> list[str]:
    """`line` after the scripts that may change moves, but before one that seems to add a checksum."""
    scripts = [script for script in scripts if script.strip()]
    for at, script in enumerate(scripts):
        lines = _lines(script)
        for within, other in enumerate(lines):
            if _CHECKSUM.search(other):
                parts = ["\n".join(lines[:within]), line, "\n".join(lines[within:])]
                return [*scripts[:at], *filter(None, parts), *scripts[at + 1 :]]
    return [*scripts, line]


def with_hook(scripts: list[str], line: str) -> list[str]:
    """Adds `line`. A hook that is there is pointed at the same program, and keeps its place and options."""
    if not hook_lines(scripts):
        return with_line(scripts, line)
    (new,) = hook_lines([line])

    def renewed(old_line: str) -> str:
        old = parse_hook(old_line)
        if old is None:
            return old_line
        same = old._replace(options="").command == new._replace(options="").command
        lacking = "" if new.wrapper in old.wrapper else new.wrapper
        wrapper = old.wrapper + lacking if old.is_shared else lacking + old.wrapper
        has_home = any(word.partition("=")[0] == "--home" for word in old.command)
        options = old.options if has_home else new.options + old.options
        return wrapper + (old.program if same else new.program) + options + old.rest

    return [re.sub(r"[^\r\n]+", lambda found: renewed(found[0]), script) for script in scripts]


def _line_without_hook(line: str) -> str | None:
    """None if nothing is left. The slicer hands the export to a line's last command, so in a shared line a
    command that does nothing takes our place: the user's might take the export for a file to delete.
    """
    hook = parse_hook(line)
    if hook is None:
        return line
    if not hook.is_shared:
        return None
    return (
        hook.wrapper + ("echo" if sys.platform == "win32" else "true") + (_line_without_hook(hook.rest) or "")
    )


def without_hook(scripts: list[str]) -> list[str]:
    kept = []
    for script in scripts:
        others = [line for line in map(_line_without_hook, _lines(script)) if line is not None]
        if not hook_lines([script]):
            kept.append(script)
        elif any(line.strip() for line in others):
            kept.append("\n".join(others))
    return kept
