"""What comes out as a pandas table."""

import io

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline, make_union

import stressml
from stressml import HRVFeatures, IBISeries, StressMLError, to_frame


@pytest.mark.parametrize("command", ["hrv", "score", "score --timeline"])
def test_a_frame_equals_the_commands_csv(command, cohort, tmp_path, cli):
    paths = [tmp_path / "beats.txt", tmp_path / "steady.txt"]
    np.savetxt(paths[0], cohort.X[0].intervals_ms, "%.3f", header="rr", comments="")
    np.savetxt(paths[1], [800] * 90, "%d", header="rr", comments="")
    records = [stressml.read_recording(path) for path in paths]
    if command == "hrv":
        results = stressml.tabulate_hrv(records)
    else:
        results = stressml.score_recordings("general", records)
    frame = to_frame(results, timeline="timeline" in command)
    written = pd.read_csv(io.StringIO(cli(f"{command} --format csv", *paths).out))
    assert list(frame) == list(written)
    numbers = written.dropna(axis=1, how="all").select_dtypes("number")
    assert len(numbers.columns) >= 4
    pd.testing.assert_frame_equal(frame[list(numbers)], numbers)


def test_numbers_are_numeric_even_if_empty_and_names_stay_text():
    cells = {"subject": "7", "label": "1", "age": "31", "room": "007", "sex": "f"}
    results = stressml.tabulate_hrv([IBISeries([800, 820] * 10, columns=cells)], ["rmssd_ms", "lf_hf"])
    frame = to_frame(results)
    assert frame.loc[0, list(cells)].tolist() == ["7", "1", 31, "007", "f"]
    assert frame.dtypes[["rmssd_ms", "lf_hf", "n_intervals", "reason"]].tolist() == [
        float,
        float,
        int,
        object,
    ]
    assert to_frame(results[0]).equals(frame)
    with pytest.raises(StressMLError, match="not Tabulated and int"):
        to_frame([*results, 3])


def steps_to_a_table():
    rate = HRVFeatures(["mean_nn_ms"])
    components = make_pipeline(stressml.EMDDecomposer(), stressml.IMFFeatures(["rms"], n_components=1))
    union = make_union(rate, components, stressml.BaselineRelative(rate), verbose_feature_names_out=False)
    return make_pipeline(
        stressml.BeatDetector(),
        stressml.IBICleaner(),
        union,
        stressml.ClippedScaler(),
        stressml.BalancedImputer(),
        stressml.RankSelector(k="all"),
    ).set_output(transform="pandas")


@pytest.mark.parametrize("subjects", [[None] * 4, ["a", None, "b", None]], ids=["none", "some"])
@pytest.mark.parametrize("holder", ["list", "series", "column", "frame"])
def test_a_table_without_subjects_joins_its_input(subjects, holder, cohort):
    records = [record.replace(subject=subject) for record, subject in zip(cohort.X, subjects)]
    people = pd.DataFrame({"record": records, "mean_ms": [record.intervals_ms.mean() for record in records]})
    if holder != "list":
        people.index = [9, 4, 7, 1]
    holders = {
        "list": records,
        "series": people["record"].rename(None),
        "column": people["record"],
        "frame": people[["record"]],
    }
    joined = people.join(steps_to_a_table().fit_transform(holders[holder], cohort.y[:4]))
    assert joined.shape == (4, 5) and not joined.isna().any(axis=None)
    assert joined["mean_ms"].corr(joined["mean_nn_ms"]) > 0.999
