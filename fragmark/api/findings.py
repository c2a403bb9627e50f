"""The finding over several scans, which one report shows together."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from codec.errors import EXPECTED, DecodeError, FragmarkError, explain
from fragmark.api.read import Finding, read
from fragmark.store.atomic import atomic_write
from fragmark.store.kinds import Kind
from fragmark.version import __version__
from scan_reader.reading import Verdict
from scan_reader.report import wording


@dataclass(frozen=True)
class UnreadScan:
    """A scan that could not be opened, and why."""

    path: Path
    error: FragmarkError

    def to_dict(self) -> dict[str, Any]:
        return {"id": None, "error": str(self.error), "scan": {"path": str(self.path)}}


@dataclass(frozen=True)
class Findings:
    """What each scan of one call showed, in the order given."""

    scans: tuple[Finding | UnreadScan, ...]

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
        return {
            "id": next(iter(self.ids), None),
            "ids": self.ids,
            "verdict": next((verdict.value for verdict in Verdict if verdict in verdicts), None),
            "false_match_bound": sum((each.false_match_bound for each in self._opened), 0.0),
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


def read_all(scans: Sequence[Path], *, layers: bool = False, **options: Any) -> Findings:
    """Reads each scan with the keywords of `read`. Among several, a bad one does not stop the others."""
    if len(scans) == 1:
        return Findings((read(scans[0], layers=layers, **options),))
    if layers and not any(map(Path.is_dir, scans)):  # the files are one piece's layers
        return Findings((read(scans, layers=True, **options),))
    found: list[Finding | UnreadScan] = []
    for scan in scans:
        try:
            found.append(read(scan, layers=layers, **options))
        except EXPECTED as error:
            found.append(UnreadScan(scan, explain(error)))
    return Findings(tuple(found))
