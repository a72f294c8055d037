"""Steps of the R peak detector that work on whole arrays, against plain loops."""

import numpy as np

from stressml.beats.ecg._peaks import _strongest
from stressml.beats.ecg._sizes import _root_energies


def test_of_beats_within_a_refractory_time_the_likelier_stays(rng):
    positions, logits = rng.integers(9, 30, 500).cumsum(), rng.normal(1, 1, 500)
    periods_s, kept = rng.uniform(0.2, 1, 500), []
    for i in np.flatnonzero(logits > 0):
        if not kept or positions[i] - positions[kept[-1]] >= min(0.22, 0.5 * periods_s[i]) * 125:
            kept.append(i)
        elif logits[i] > logits[kept[-1]]:
            kept[-1] = i
    assert _strongest(positions, logits, periods_s).tolist() == kept


def test_the_energy_of_a_beat_stops_at_the_ends_of_the_signal(rng):
    wide, positions = rng.normal(size=100).astype(np.float32), np.array([0, 3, 50, 97, 104])
    expected = [np.linalg.norm(wide[max(0, at - 8) : at + 9]) for at in positions]
    np.testing.assert_allclose(_root_energies(wide, positions), expected, rtol=1e-6)
