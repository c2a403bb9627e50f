"""Write an ID through the whole body of a 3D print, and read it from one broken piece.

The names in `__all__` are the whole public API. Every other module and package may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from codec.errors import FragmarkError, InputError, TooSmallError, UsageError

if TYPE_CHECKING:
    from fragmark.api.read import Finding, read
    from fragmark.api.simulate import Simulation, simulate
    from fragmark.api.tag import TagResult, tag
    from fragmark.api.verify import Verification, verify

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
    "read": ("Finding", "read"),
    "simulate": ("Simulation", "simulate"),
    "tag": ("TagResult", "tag"),
    "verify": ("Verification", "verify"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"fragmark.api.{module}"), name)
    raise AttributeError(f"module 'fragmark' has no attribute {name!r}")
