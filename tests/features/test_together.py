"""Windows that share their calculations get the values that they get alone."""

import numpy as np
import pytest

from stressml import EMDDecomposer, HRVFeatures, IBISeries, IMFFeatures, cut_windows, make_stress_pipeline
from stressml.features import aasr, permutation_entropy
from stressml.quality._rhythm import _is_plainly_regular, measure_rhythm


@pytest.fixture
def windows(rng):
    """Of many lengths, with gaps and premature beats, and some that have no features."""
    x = 800 + 40 * np.sin(np.arange(2500)) + rng.normal(0, 20, 2500)
    early = rng.choice(2400, 25, replace=False)
    x[early], x[early + 1] = 0.7 * x[early], 1.3 * x[early + 1]
    x[rng.integers(2500, size=20)] = np.nan
    series = IBISeries(x)
    odd = [
        IBISeries([]),
        IBISeries([800.0] * 80),
        series.crop(0, 700),
        series.crop(0, 400),
        series.crop(0, 3),
    ]
    return [*cut_windows(series, 60)[:20], *odd, *cut_windows(series, 130)[:4], *cut_windows(series, 11)[:4]]


@pytest.mark.filterwarnings("ignore::stressml.StressMLWarning")
def test_the_features_of_general_do_not_depend_on_the_other_windows(windows):
    front = make_stress_pipeline("general")[:4]
    together = np.asarray(front.transform(windows))
    of_beats = [not name.startswith(("eda_", "scr_")) for name in front.get_feature_names_out()]
    assert np.isfinite(together[:, of_beats]).all(axis=1).sum() > 10
    np.testing.assert_allclose(together, np.vstack([front.transform([w]) for w in windows]), rtol=1e-12)


@pytest.mark.parametrize("interpolation", ["cubic", "linear"])
def test_the_table_holds_what_describe_gives(windows, interpolation):
    step = HRVFeatures(["frequency", "shape", "burg_hf_ms2", "bandpass_lf_ms2"], interpolation=interpolation)
    expected = [list(step.describe(window)[0].values()) for window in windows]
    np.testing.assert_allclose(step.transform(windows), expected, rtol=1e-12)


def test_components_get_the_values_of_the_plain_functions(windows):
    records = [record for record in EMDDecomposer().transform(windows) if len(record.imfs)]
    fastest = [record.series.with_breaks(record.imfs[0]) for record in records]
    table = IMFFeatures(["log_aasr", "permutation_entropy"], n_components=1).transform(records)
    np.testing.assert_allclose(
        table, [[np.log(aasr(x)), permutation_entropy(x)] for x in fastest], rtol=1e-12
    )


def test_no_irregular_window_passes_as_plainly_regular(rng):
    n_plain = n_irregular = 0
    for _ in range(400):
        x = rng.uniform(350, 1300) * np.exp(rng.normal(0, rng.uniform(0.005, 0.12), rng.integers(5, 90)))
        x[: rng.choice([0, 0, 20])] *= 0.55
        x[rng.integers(len(x), size=rng.integers(3))] = np.nan
        rhythm, is_plain = measure_rhythm(x), _is_plainly_regular(x)
        is_irregular = rhythm is not None and rhythm.is_irregular()
        assert not (is_plain and is_irregular)
        n_plain, n_irregular = n_plain + is_plain, n_irregular + is_irregular
    assert min(n_plain, n_irregular) > 40
