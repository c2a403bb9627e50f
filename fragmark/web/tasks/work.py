"""What a task is given: the form that was filled in, and the folders of its job."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from codec.errors import UsageError
from codec.progress import Progress

Facts = dict[str, Any]
Parts = Iterator[Facts]
REPORT = "report.html"


@dataclass(frozen=True)
class Form:
    """A control that was left empty gives None."""

    values: Mapping[str, Any]

    def text(self, name: str) -> str | None:
        return str(self.values.get(name) or "").strip() or None

    def flag(self, name: str) -> bool:
        return self.values.get(name) is True

    def whole(self, name: str) -> int | None:
        if (text := self.text(name)) and not (text.isdecimal() and len(text) < 20):
            raise UsageError(f"{text!r} is not a whole number: give digits only")
        return int(text) if text else None

    def number(self, name: str) -> float:
        """Of a control that must be filled in."""
        try:
            return float(self.text(name) or "")
        except ValueError:
            raise UsageError(f"{self.text(name) or ''!r} is not a number: fill in every box") from None

    def lines(self, name: str) -> list[str]:
        return [line.strip() for line in (self.text(name) or "").splitlines() if line.strip()]


@dataclass(frozen=True)
class Work:
    """The working folder is that of the job's main input."""

    form: Form
    folder: Path
    progress: Progress

    def files(self) -> list[Path]:
        """The main input's files and folders, by their own names."""
        if not (found := sorted(Path().iterdir())):
            raise UsageError("no file has arrived: choose one")
        return found

    def extras(self, slot: str) -> list[Path]:
        return sorted(Path("..", slot).iterdir())

    def output(self, name: str) -> Path:
        """The page can download what is written here."""
        return self.folder / "out" / name
