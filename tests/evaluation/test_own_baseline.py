"""An own baseline shows nothing of how much was recorded."""

from collections import Counter

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import stressml
from benchmarks.error_rates.own_baseline import CLASSIFIERS, accuracy, features, no_effect
from stressml import BaselineRelative, HRVFeatures, IBISeries, LSSVMClassifier, StressMLError
from stressml.records import Dataset
from stressml.scoring._blocks import with_equal_blocks


def released_pipeline():
    step = BaselineRelative(HRVFeatures("mean_nn_ms"), baseline="own")
    return make_pipeline(stressml.BeatDetector(), step, LSSVMClassifier(kernel="linear"))


def numbered(*counts):
    return [[IBISeries([800.0] * 3, source=str(i)) for i in range(count)] for count in counts]


def test_a_forest_finds_the_length_in_whole_recordings_but_not_in_equal_blocks():
    X, y = no_effect([185], [65], "levels", 40)
    leaked, mended = (
        accuracy(CLASSIFIERS["forest"], *features(X, y, baseline, 60, None))
        for baseline in ("all windows", "own")
    )
    assert leaked > 0.75
    assert mended == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize("counts", [(1, 5), (3, 9, 6), (4, 7, 0), (2, 2)])
def test_every_recording_gives_a_block_and_windows_take_its_places_evenly(counts):
    size = min(filter(None, counts))
    for which, own in enumerate(with_equal_blocks(numbered(*counts))):
        places = Counter()
        for window in own:
            blocks = [[int(part.source) for part in block] for block in window.calibration.recordings]
            assert [np.diff(block).tolist() for block in blocks] == [[1] * (size - 1)] * np.count_nonzero(
                counts
            )
            places[blocks[which].index(int(window.source))] += 1
        assert places.total() == counts[which]
        assert np.ptp([places[place] for place in range(size)]) <= 1


def test_long_recordings_give_thinned_blocks():
    first, second = with_equal_blocks(numbered(450, 500))
    assert {len(block) for window in first + second for block in window.calibration.recordings} == {150}


def test_each_window_is_measured_at_most_twice(monkeypatch):
    calls, table = [], HRVFeatures._table
    monkeypatch.setattr(HRVFeatures, "_table", lambda self, own: calls.extend(own) or table(self, own))
    X, y = no_effect([65], [245, 245, 245], "steady", 2)
    assert len(features(X, y, "own", 60, None)[0]) == 26
    assert 26 < len(calls) <= 52


@pytest.mark.filterwarnings("ignore::stressml.StressMLWarning")
def test_a_released_pipeline_is_mended_and_scores_as_it_was_evaluated():
    X, y = no_effect([185], [60], "steady", 6)
    pipeline = released_pipeline()
    table = np.asarray(stressml.evaluate(pipeline, X, y, window_s=60, cv=2).table)
    means = [np.mean(w.intervals_ms) for series in X[:2] for w in stressml.cut_windows(series, 60)]
    # Blocks of one window: a rest's meets the only stress, and that meets the middle rest.
    expected = (np.array(means) - np.array(means)[[3, 3, 3, 1]]) / 2
    np.testing.assert_allclose(table[:4, 0], expected)
    data = Dataset(np.array(X), y, np.array([series.subject for series in X]), ["rest", "stress"])
    model = stressml.train(pipeline, data, window_s=60, cv=2).model
    assert (model[1].equal_blocks, pipeline[1].equal_blocks) == (True, False)
    scored = [window.p_stress for window in stressml.score_recordings(model, X[:2])[0].timeline]
    np.testing.assert_allclose(scored, model[-1].predict_proba(table[:3])[:, 1])


@pytest.mark.parametrize(("stress_s", "window_s"), [(65, None), (40, 60)])
def test_samples_of_unequal_length_are_refused(stress_s, window_s):
    X, y = no_effect([125], [stress_s], "steady", 2)
    with pytest.raises(StressMLError, match=f"length alone.*window_s=(60|{stress_s}|{stress_s - 1})"):
        stressml.evaluate(released_pipeline(), X, y, window_s=window_s)


def test_people_with_one_label_and_unequal_amounts_are_refused():
    X, y = no_effect([365], [185], "steady", 4)
    with pytest.raises(StressMLError, match="one label only"):
        stressml.evaluate(released_pipeline(), [X[i] for i in (0, 2, 5, 7)], y[[0, 2, 5, 7]], window_s=60)
