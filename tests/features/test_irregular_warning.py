import warnings

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import stressml
from stressml import BeatDetector, HRVFeatures, IBICleaner, IBISeries, StressMLWarning
from stressml.datasets import simulate_beats


def warnings_of(X, features=("rmssd_ms",)):
    with warnings.catch_warnings(record=True, action="always") as caught:
        make_pipeline(BeatDetector(), IBICleaner(), HRVFeatures(features)).fit_transform(X)
    return [str(warning.message) for warning in caught]


@pytest.fixture
def random(rng):
    return IBISeries(rng.uniform(400, 1200, 400), source="random.txt")


def test_random_intervals_warn_and_keep_their_value(random):
    (cleaned,) = IBICleaner().transform([random])
    with pytest.warns(StressMLWarning, match="random.txt: has a rhythm too irregular"):
        table = HRVFeatures(["rmssd_ms"]).fit_transform([cleaned])
    assert table[0, 0] == pytest.approx(np.sqrt(np.mean(np.diff(cleaned.intervals_ms) ** 2)))
    assert table[0, 0] > 200
    assert not warnings_of([random], ["mean_hr_bpm"])


def test_one_warning_serves_all_windows_and_recordings(random, cohort):
    windows = stressml.cut_windows(random, 60)
    assert len(warnings_of(windows)) == 1
    assert sum(len(warnings_of([window])) for window in windows) == 1
    (message,) = warnings_of([*cohort.X, random, random.replace(source="other.txt")])
    assert "random.txt (and 1 more)" in message


def test_deep_breathing_and_one_odd_minute_do_not_warn(random):
    athlete = IBISeries.from_beats(simulate_beats(300, 42, hf_ms=150, random_state=0))
    odd = IBISeries([*random.intervals_ms[:75], *[800, 820, 810] * 100])
    assert np.diff(athlete.intervals_ms).std() > 100
    assert not warnings_of([athlete, odd, *stressml.cut_windows(odd, 60)])


def test_real_adults_and_infants_do_not_warn(data):
    infant = stressml.Recording(np.loadtxt(data / "preterm/infant2_segment0_ecg.txt"), 500, "ecg")
    assert not warnings_of([*stressml.read_manifest(data / "gudb/recordings.csv").X, infant])


def test_the_hrv_command_warns_once(random, tmp_path, cli):
    np.savetxt(tmp_path / "random.txt", random.intervals_ms, "%.0f", header="rr", comments="")
    assert cli("hrv --window 60", tmp_path / "random.txt").err.count("too irregular") == 1
