"""Write an ID through the whole body of a 3D print, and read it from one broken piece.

    result = fragmark.tag("part.gcode", "tagged.gcode")     # or `batch`, for many files
    fragmark.simulate("tagged.gcode", "piece.tif")          # in place of a real scan
    finding = fragmark.read("piece.tif")
    entries = fragmark.lookup(finding.id)

A path is text, bytes or a `pathlib.Path`, and may begin with "~". An ID is hex text, bytes, a whole number
or a UUID. A key is a file, a name in the home folder, "public", or its 32 bytes. `progress` is called with
the name of a stage and the share of it that is done. Every expected failure is a FragmarkError, except that
a file which cannot be written raises OSError.

The names in `__all__` are the whole public API. Every other module and package may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fragmark import siblings  # noqa: F401  (before any of them is imported)

# isort: split
from codec.errors import AlreadyTaggedError, FragmarkError, InputError, TooSmallError, UsageError
from fragmark.version import __version__ as __version__

if TYPE_CHECKING:
    from fragmark.api.batch import BatchFile, BatchResult, batch
    from fragmark.api.compare import Comparison, Match, PieceComparison, compare
    from fragmark.api.lookup import Entry, ImportResult, import_entries, lookup
    from fragmark.api.plan import Plan, plan
    from fragmark.api.read import Finding, PieceFinding, read
    from fragmark.api.simulate import Simulation, simulate
    from fragmark.api.tag import Placement, TagResult, tag
    from fragmark.api.verify import Audit, Recovered, Verification, verify

__all__ = [
    "AlreadyTaggedError",
    "Audit",
    "BatchFile",
    "BatchResult",
    "Comparison",
    "Entry",
    "Finding",
    "FragmarkError",
    "ImportResult",
    "InputError",
    "Match",
    "PieceComparison",
    "PieceFinding",
    "Placement",
    "Plan",
    "Recovered",
    "Simulation",
    "TagResult",
    "TooSmallError",
    "UsageError",
    "Verification",
    "batch",
    "compare",
    "import_entries",
    "lookup",
    "plan",
    "read",
    "simulate",
    "tag",
    "verify",
]

# Loaded on first use: tagging runs at every export and must not wait for the reader's libraries.
_RESULTS = {
    "batch": ("BatchFile", "BatchResult"),
    "compare": ("Comparison", "Match", "PieceComparison"),
    "lookup": ("Entry", "ImportResult", "import_entries"),
    "plan": ("Plan",),
    "read": ("Finding", "PieceFinding"),
    "simulate": ("Simulation",),
    "tag": ("Placement", "TagResult"),
    "verify": ("Audit", "Recovered", "Verification"),
}


def __getattr__(name: str) -> Any:
    for function, results in _RESULTS.items():
        if name in (function, *results):
            return getattr(import_module(f"fragmark.api.{function}"), name)
    raise AttributeError(f"module 'fragmark' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
