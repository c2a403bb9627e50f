"""Makes Fragmark's other packages load from beside this one, whatever the working folder holds.

They have everyday names, and Python looks in a script's own folder first.
"""

import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

SIBLINGS = ("codec", "profiles", "slicer_plugin", "scan_reader", "print_sim", "sample_models")
_ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [_ROOT]) if name in SIBLINGS else None


def _refuse_namesakes() -> None:
    """One name cannot stand for two modules in one process."""
    for name in SIBLINGS:
        theirs, ours = getattr(sys.modules.get(name), "__file__", None), _Finder.find_spec(name)
        if theirs and ours and ours.origin and not os.path.samefile(theirs, ours.origin):
            raise ImportError(
                f"Fragmark has a package called {name!r}, and so has this program ({theirs}): "
                "rename yours, or run the fragmark command with --json"
            )


if not getattr(sys, "frozen", False):  # a bundled program has only its own modules
    _refuse_namesakes()
    sys.meta_path.insert(0, _Finder)
