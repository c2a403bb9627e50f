"""Process-wide tuning for the commands that tag. The Python API leaves its caller's process alone."""

import os


def use_one_thread() -> None:
    """Call before numpy is imported. BLAS threads do not speed tagging up, and spin on other cores."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
