"""Process-wide tuning for tagging and reading. The Python API leaves its caller's process alone."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

_LARGE_BLOCK_BYTES = 30 << 20


@contextmanager
def quick_imports() -> Iterator[None]:
    """Put this around the first import of numpy and the tagger or reader.

    BLAS threads speed neither up, and spin on the other cores. Searching the new modules for garbage,
    while they load and again at exit, takes a tenth of a typical export.
    """
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # After freeing one large block, glibc keeps such memory, and no longer maps it anew for each array.
    bytes(_LARGE_BLOCK_BYTES)
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
