"""Short recordings share batches, and an unusable one costs the others nothing."""

import numpy as np

from stressml import IBISeries, make_stress_pipeline
from stressml._engine.extraction import _batches, extract, set_raise_on_unusable


def test_short_recordings_go_together_around_unusable_ones(rng):
    samples = [IBISeries(rng.normal(800, 20, 5 if i in (3, 20) else 75), subject=str(i)) for i in range(32)]
    assert [len(batch) for batch in _batches(samples, joins_uncalibrated=True)] == [4] * 8
    assert len(_batches(samples, joins_uncalibrated=False)) == 32
    front = set_raise_on_unusable(make_stress_pipeline("general")[:4])
    found = extract(front, samples, None, None)
    assert list(found.declined) == [3, 20]
    np.testing.assert_allclose(found.table, front.transform([samples[i] for i in found.usable]), rtol=1e-12)
