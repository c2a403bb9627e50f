"""Process-wide tuning for tagging and reading. The Python API leaves its caller's process alone."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fragmark.api.threads import ONE_THREAD

_LARGE_BLOCK_BYTES = 30 << 20


@contextmanager
def quick_imports() -> Iterator[None]:
    """Put this around the first import of numpy and the tagger or reader.

    Searching the new modules for garbage, while they load and again at exit, takes a tenth of an export.
    """
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    # After freeing one large block, glibc keeps such memory, and no longer maps it anew for each array.
    bytes(_LARGE_BLOCK_BYTES)
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def quick_kernels() -> None:
    """Lets numba load a compiled function from its cache without first setting up all of its compiler.

    That takes a seventh of a typical read. Cached code needs only the runtime, and a compilation sets up
    the rest for itself. The names are not public, so a numba without them is left as it is.
    """
    with suppress(ImportError, AttributeError):
        from numba.core.caching import Cache
        from numba.core.registry import cpu_target
        from numba.core.runtime import rtsys

        load, guard = Cache._load_overload, Cache._guard_against_spurious_io_errors
        rtsys.initialize(cpu_target.target_context)

        def load_overload(cache: Cache, signature: object, context: object) -> object:
            with guard(cache):
                return load(cache, signature, context)

        Cache.load_overload = load_overload  # type: ignore[method-assign]
