"""The library gives the tables that the commands write."""

import csv
import io

import numpy as np
import pytest

import stressml
from stressml.beats import beat_columns
from stressml.scoring import score_table
from stressml.tabulation import hrv_table


@pytest.fixture
def path(tmp_path):
    file = tmp_path / "rest.txt"
    np.savetxt(file, 1000 * np.diff(stressml.datasets.simulate_beats(190)), "%.0f")
    return file


def assert_same(text, table, figure):
    reader = csv.DictReader(io.StringIO(text))
    assert reader.fieldnames == table.columns
    assert [float(row[figure]) for row in reader] == pytest.approx([row[figure] for row in table.rows])


def test_scores(cli, path):
    scores = stressml.score_recordings(None, [stressml.read_recording(path)])
    assert_same(cli("score --format csv", path).out, score_table(scores), "p_stress")
    windows = score_table(scores, timeline=True)
    assert len(windows.rows) == 3
    assert_same(cli("score --timeline --format csv", path).out, windows, "p_stress")


def test_features(cli, path):
    results = stressml.tabulate_hrv([stressml.read_recording(path)])
    assert_same(cli("hrv --format csv", path).out, hrv_table(results), "rmssd_ms")


def test_beats():
    columns = beat_columns(stressml.IBISeries.from_beats([1.0, 1.8, 2.7]))
    assert columns == {"time_s": [1.0, 1.8, 2.7], "interval_ms": [None, 800, 900]}
