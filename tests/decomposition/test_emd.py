import numpy as np
import pytest

from stressml import StressMLError
from stressml.decomposition import emd

BEAT = np.arange(300)
FAST, SLOW = np.sin(0.9 * BEAT), 2 * np.sin(0.11 * BEAT)


@pytest.mark.parametrize("stopping", ["default", "huang"])
def test_two_tones_are_separated_and_sum_to_the_series(stopping):
    x = FAST + SLOW + 800
    imfs, residue = emd(x, stopping=stopping)
    np.testing.assert_allclose(imfs.sum(axis=0) + residue, x)
    assert np.corrcoef(imfs[0], FAST)[0, 1] > 0.98
    assert np.corrcoef(imfs[1], SLOW)[0, 1] > 0.9


@pytest.mark.parametrize("method", ["eemd", "ceemdan"])
def test_ensembles_are_seeded(method):
    x = (FAST + SLOW)[:80] + 800
    first, again, other = (emd(x, method=method, n_ensembles=4, random_state=seed) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first[0], again[0])
    assert not np.allclose(first[0][0], other[0][0])
    assert first[1].mean() == pytest.approx(800, abs=2)


@pytest.mark.parametrize("x", [[], [1, 2], [5] * 30, range(30)])
def test_a_series_without_oscillation_has_no_imfs(x):
    imfs, residue = emd(list(x))
    assert imfs.shape == (0, len(x))
    assert residue.tolist() == list(x)


def test_nan_is_refused():
    with pytest.raises(StressMLError, match="NaN"):
        emd(np.r_[FAST, np.nan])
