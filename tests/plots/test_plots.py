import csv
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

from stressml import EMDDecomposer, IBICleaner, IBISeries, features, plots
from stressml.datasets import simulate_beats

SERIES = IBISeries.from_beats(simulate_beats(300))
OF_INTERVALS = ["tachogram", "histogram", "poincare", "dfa", "spectrum", "spectrogram", "scalogram"]
AWKWARD = {
    "constant": [800] * 400,
    "three beats": [800, 820],
    "ten seconds": SERIES.intervals_ms[:12],
    "an hour's gap": [*SERIES.intervals_ms, 3_600_000, *SERIES.intervals_ms],
}


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    plt.close(figure)


@pytest.mark.parametrize("name", OF_INTERVALS)
def test_a_plot_draws_on_the_axes_that_it_is_given(name, ax):
    assert getattr(plots, f"plot_{name}")(SERIES, ax=ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()


def test_the_tachogram_marks_what_was_corrected(ax):
    raw = IBISeries.from_beats(np.delete(SERIES.beat_times_s, 50))
    plots.plot_tachogram(raw, IBICleaner().transform([raw])[0], ax=ax)
    assert ax.lines[1].get_ydata().tolist() == [raw.intervals_ms[49]]


def test_drawn_outlines_have_the_features_areas(ax):
    parts = EMDDecomposer().transform([SERIES])[0]
    circle = plots.plot_analytic_signal(parts.imfs[0], ax=ax).patches[0]
    ellipse = plots.plot_sodp(parts.imfs[0], ax=ax).patches[1]
    assert np.pi * circle.radius**2 == pytest.approx(features.aasr(parts.imfs[0]))
    assert np.pi * ellipse.width * ellipse.height / 4 == pytest.approx(features.sodp_area(parts.imfs[0]))
    assert len(plots.plot_imfs(parts, ax=ax).get_yticks()) == len(parts.imfs) + 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_series_get_partial_results_and_a_report(cli, tmp_path, name):
    np.savetxt(path := tmp_path / "<b>$rr$.txt", AWKWARD[name], "%d")
    (row,) = cli("hrv --features all --format json --report", tmp_path / "hrv.html", path).json
    assert row["mean_nn_ms"] > 0
    assert row["undefined"].keys() == {key for key, value in row.items() if value is None} - {
        "reason",
        "reason_kind",
        "why_empty",
    }
    html = (tmp_path / "hrv.html").read_text()
    assert html.count("data:image/png") >= 8
    assert "&lt;b&gt;$rr$.txt" in html
    assert not re.search(r"<b>|<script|https?:", html)


def test_hrv_of_many_files_and_of_windows(cli, study):
    files = [study.with_name(f"p00_{name}.txt") for name in ("rest", "stress")]
    rest, stress = cli("hrv --format json", *files).json
    assert rest["rmssd_ms"] > stress["rmssd_ms"]
    assert {
        "mean_nn_ms",
        "sdnn_ms",
        "nn50",
        "lf_ms2",
        "hf_ms2",
        "lf_hf",
        "sd2_ms",
        "sampen",
        "dfa_alpha1",
    } < set(rest)
    assert f"{rest['rmssd_ms']:.2f}" in cli("hrv", *files).out
    windows = cli("hrv --window 60 --step 10 --format csv --report", study.with_name("w.html"), files[0]).out
    assert [float(row["start_s"]) for row in csv.DictReader(windows.splitlines())] == [0, 10, 20, 30]
    (detrended,) = cli("hrv --clean none --detrend smoothness --smoothing 10 --format json", files[0]).json
    assert detrended["sdnn_ms"] < 0.8 * rest["sdnn_ms"]
    outcome = cli("hrv --format json", study.with_name("missing.txt"), files[0], code=2)
    assert [row["sdnn_ms"] for row in outcome.json] == [None, rest["sdnn_ms"]]
    assert "must end in .html" in cli("hrv --report", files[1], files[0], code=2).err
