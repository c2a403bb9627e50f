"""The finding over several scans, which one report shows together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from codec.errors import DecodeError, FragmarkError, explain
from codec.progress import Progress, silent
from fragmark.api.opening import hashed_unread
from fragmark.api.read import Finding, read
from fragmark.store.atomic import atomic_write
from fragmark.store.kinds import Kind
from fragmark.version import __version__
from scan_reader.reading import Verdict
from scan_reader.report import wording

_Found = TypeVar("_Found")


@dataclass(frozen=True)
class Case:
    """What the examiner wants at the head of the report. All of it is free text."""

    number: str | None = None
    exhibit: str | None = None
    examiner: str | None = None
    date: str | None = None


@dataclass(frozen=True)
class UnreadScan:
    """A scan that could not be read, and why. `hashes` has its `sha256` and `files`."""

    path: Path
    error: FragmarkError
    hashes: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return {"id": None, "error": str(self.error), "scan": {"path": str(self.path)} | self.hashes}


@dataclass(frozen=True)
class Findings:
    """What each scan of one call showed, in the order given."""

    scans: tuple[Finding | UnreadScan, ...]
    case: Case = Case()

    @property
    def _opened(self) -> list[Finding]:
        return [each for each in self.scans if isinstance(each, Finding)]

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(tag_id for each in self._opened for tag_id in each.ids))

    @property
    def exit_code(self) -> int:
        failures = (each.error.exit_code for each in self.scans if isinstance(each, UnreadScan))
        return max(failures, default=0 if self.ids else DecodeError.exit_code)

    def to_dict(self, report: Path | None = None) -> dict[str, Any]:
        """The facts that `fragmark read --json` prints."""
        verdicts = {each.verdict for each in self._opened}
        searches = sum(len(each.settings["keys"]) for each in self._opened)
        return {
            "id": next(iter(self.ids), None),
            "ids": self.ids,
            "verdict": next((verdict.value for verdict in Verdict if verdict in verdicts), None),
            "false_match_bound": sum((each.false_match_bound for each in self._opened), 0.0),
            "procedure_bound": searches * wording.PROCEDURE_BOUND,
            "bound_in_words": wording.bound_in_words(searches),
            "case": asdict(self.case),
            "scans": [each.to_dict() for each in self.scans],
            "report": report and str(report),
            "version": __version__,
            "method": wording.METHOD,
            "limits": wording.LIMITS,
        }

    def write_report(self, path: Path) -> None:
        from scan_reader.report.page import render  # needs matplotlib

        views = [
            [piece.view for piece in each.pieces] if isinstance(each, Finding) else [] for each in self.scans
        ]
        with atomic_write(path, Kind.REPORT) as file:
            file.write(render(self.to_dict(path), views))


def grouped(scans: Sequence[Path], layers: bool) -> list[Sequence[Path]]:
    """The files of each scan. With `layers`, several files are one series."""
    return [scans] if layers and not any(map(Path.is_dir, scans)) else [[scan] for scan in scans]


def try_each(
    groups: Sequence[Sequence[Path]],
    search: Callable[[int, Path | Sequence[Path]], _Found],
    progress: Progress,
    keep_unread: bool = False,
) -> Iterator[_Found | UnreadScan]:
    """Gives `search` each scan's number and files. Among several, no fault in one stops the others.

    keep_unread : even a lone scan that fails is put on record, for a report, and nothing is raised
    """
    for number, group in enumerate(groups):
        try:
            yield search(number, group if len(group) > 1 else group[0])
        except Exception as error:  # even a bug that one scan brings out
            if len(groups) == 1 and not keep_unread:
                raise
            yield UnreadScan(group[0], explain(error), hashed_unread(group, progress))


def read_all(
    scans: Sequence[Path],
    *,
    layers: bool = False,
    case: Case = Case(),
    keep_unread: bool = False,
    **options: Any,
) -> Findings:
    """Reads each scan with the keywords of `read`, in the way of `try_each`."""
    found = try_each(
        grouped(scans, layers),
        lambda _, scan: read(scan, layers=layers, **options),
        options.get("progress") or silent,
        keep_unread,
    )
    return Findings(tuple(found), case)
