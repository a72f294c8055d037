import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.preprocessing import StandardScaler

from stressml import ClippedScaler, HRVFeatures, IBISeries, StressMLError, StressMLWarning


def waves(*parts):
    times_s = np.arange(600) / 2
    return IBISeries(500 + sum(ms * np.sin(2 * np.pi * hz * times_s) for hz, ms in parts), times_s)


def test_shares_and_breathing_of_two_sines():
    values, _ = HRVFeatures("shape").describe(waves((0.09, 20), (0.26, 10)))
    assert [values[f"band{n}_share"] for n in range(1, 8)] == pytest.approx(
        [0, 0.8, 0, 0, 0.2, 0, 0], abs=0.01
    )
    assert (values["rsa_hz"], values["rsa_regularity"]) == pytest.approx((0.26, 1), abs=0.01)


def test_differences_of_white_noise_and_of_a_sine(rng):
    x = 800 + 20 * rng.gamma(2, size=4000)
    noise, sine = (HRVFeatures("shape").describe(series)[0] for series in (IBISeries(x), waves((0.25, 10))))
    assert noise["diff_skew"] == pytest.approx(stats.skew(np.diff(x)))
    assert [noise[f"diff_acf{lag}"] for lag in (1, 2, 3)] == pytest.approx([-0.5, 0, 0], abs=0.05)
    assert [sine[f"diff_acf{lag}"] for lag in (1, 2, 3)] == pytest.approx(
        np.cos(np.pi / 4 * np.r_[1:4]), abs=0.01
    )
    assert noise["rsa_entropy"] > 0.9 > 0.5 > sine["rsa_entropy"]


def test_a_stored_step_keeps_its_own_meaning_of_all():
    step, state = HRVFeatures(), HRVFeatures(["all", "nn30"]).__getstate__()
    del state["_n_in_all"]  # as the first release stored it
    step.__setstate__(state)
    assert len(names := step.get_feature_names_out()) == 121
    assert "rsa_hz" not in names


def test_the_scaler_limits_then_emphasises(rng):
    table = pd.DataFrame(rng.standard_t(2, size=(200, 2)), columns=["a", "b"])
    scaled = (
        ClippedScaler(limit=2, emphasis={"b": 10, "absent": 3})
        .set_output(transform="pandas")
        .fit_transform(table)
    )
    np.testing.assert_allclose(
        scaled[["a", "b"]], np.clip(StandardScaler().fit_transform(table), -2, 2) * [1, 10]
    )
    with pytest.raises(StressMLError, match="above zero"):
        ClippedScaler(emphasis={"b": "ten"}).fit(table)


def test_emphasis_without_column_names_warns():
    with pytest.warns(StressMLWarning, match="emphasis on rate does nothing"):
        assert ClippedScaler(emphasis={"rate": 5}).fit([[1.0], [3.0]]).factors_.tolist() == [1]
    with warnings.catch_warnings(action="error"):
        assert ClippedScaler(emphasis={"x0": 5}).fit([[1.0], [3.0]]).factors_.tolist() == [5]
