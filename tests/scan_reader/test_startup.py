"""The command loads compiled functions by names that numba does not promise to keep."""

import subprocess
import sys

import numpy as np

from scan_reader.volume.filters import correlate

CACHED_CALL = """
import sys
import numpy as np
from fragmark.commands.common.startup import quick_kernels
from scan_reader.volume.filters import correlate
quick_kernels()
print(correlate(np.ones((3, 1, 1), np.float32), [1, 1, 1], 0).sum(), "numba.np.arraymath" in sys.modules)
"""


def test_a_cached_function_runs_without_the_rest_of_the_compiler():
    correlate(np.ones((3, 1, 1), np.float32), [1, 1, 1], 0)  # fills the cache
    done = subprocess.run([sys.executable, "-c", CACHED_CALL], capture_output=True, text=True)
    assert done.stdout.split() == ["7.0", "False"], done.stderr
