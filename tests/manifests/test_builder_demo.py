import pytest

import stressml
from stressml.datasets import write_simulated_sessions


def test_the_simulated_sessions_follow_their_markers(tmp_path, cli):
    phases, manifest = write_simulated_sessions(tmp_path / "sessions", 4), tmp_path / "phases.csv"
    assert "recovery" in cli("manifest", phases.parent, "--phases", phases, "--out", manifest).out
    baseline, first, second = stressml.read_recording(phases.with_name("P01.edf")).events
    rows = cli("hrv --format json --features mean_hr_bpm --manifest", manifest).json
    assert [row["task"] for row in rows] == ["baseline", "task", "recovery"] * 4
    assert [row["start_s"] for row in rows[:3]] == pytest.approx(
        [baseline.time_s, first.time_s + 5, second.time_s + 10], abs=0.01
    )
    rates = [row["mean_hr_bpm"] for row in rows]
    assert sum(rates[1::3]) > 1.04 * sum(rates[0::3])
