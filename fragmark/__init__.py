"""Write an ID through the whole body of a 3D print, and read it from one broken piece.

The names in `__all__` are the whole public API. Every other module and package may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from codec.errors import FragmarkError, InputError, TooSmallError, UsageError

if TYPE_CHECKING:
    from fragmark.reading import Finding, read
    from fragmark.simulating import Simulation, simulate
    from fragmark.tagging import TagResult, tag
    from fragmark.verifying import Verification, verify

__version__ = "1.0.0"

__all__ = [
    "Finding",
    "FragmarkError",
    "InputError",
    "Simulation",
    "TagResult",
    "TooSmallError",
    "UsageError",
    "Verification",
    "read",
    "simulate",
    "tag",
    "verify",
]

# Loaded on first use: tagging runs at every export and must not wait for the reader's libraries.
_MODULES = {
    "reading": ("Finding", "read"),
    "simulating": ("Simulation", "simulate"),
    "tagging": ("TagResult", "tag"),
    "verifying": ("Verification", "verify"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"fragmark.{module}"), name)
    raise AttributeError(f"module 'fragmark' has no attribute {name!r}")
