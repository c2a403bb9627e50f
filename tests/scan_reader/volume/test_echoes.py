import numpy as np
import pytest

from scan_reader.volume.echoes import without_echoes


@pytest.mark.parametrize("echo", [(1, 2), (3, 2), (2, 1), (2, 3)])
def test_a_column_that_repeats_its_neighbour_is_silenced_and_the_others_are_kept(echo):
    soft = np.random.default_rng(0).choice([-3.0, 3.0], (5, 5, 20))
    soft[echo] = 0.8 * soft[2, 2]
    kept = without_echoes(soft)
    assert np.abs(kept[echo]).max() < 0.1
    kept[echo] = soft[echo]
    assert kept == pytest.approx(soft, abs=0.1)
