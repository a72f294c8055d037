"""The score report's one figure, and edits in plots."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from stressml import BeatDetector, plots
from stressml.manifests import add_phase
from stressml.plots._timeline import Part, draw_timeline
from stressml.records import Edit, Edits, Event, IBISeries, Recording
from stressml.scoring import Score
from stressml.scoring._results import Window


def marks(ax):
    return dict(zip(*ax.get_legend_handles_labels()[::-1]))


def spans(collection):
    return [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in collection.get_paths()]


def test_every_lane_is_on_one_axis_in_one_unit():
    series = IBISeries(np.full(1500, 800.0), events=(Event(600, "tag"),))
    others = {"eda": Recording(np.full(4800, 3.0), 4, "eda"), "movement": Recording(np.ones(1200), 1, "acc")}
    record = Recording(np.zeros(120_000), 100, "ecg", events=series.events, **others)
    windows = [
        Window(0, 600, "stress", 0.9),
        Window(300, 900, "rest", 0.4),
        Window(900, 1200, reason="too noisy"),
    ]
    figure = Figure((11, 8))
    draw_timeline(figure, [Part("talk", record, series, series, Score(None, None, timeline=windows))])
    names = [ax.get_ylabel().split()[0] for ax in figure.axes]
    assert names == ["probability", "events,", "interval", "ECG", "conductance", "movement"]
    assert {ax.get_xlim() for ax in figure.axes} == {(0, 20)}
    for ax in figure.axes[2:]:
        assert np.nanmax(ax.lines[0].get_xdata()) == pytest.approx(20, abs=0.1)
    bars = marks(figure.axes[0])
    assert [(bar.get_x(), bar.get_width()) for bar in (*bars["strong sign"], *bars["unclear"])] == [
        (0, 7.5),
        (7.5, 7.5),
    ]
    assert spans(bars["not scored"]) == [(15, 20)]
    assert {text.get_text() for text in figure.axes[1].texts} == {"tag", "talk"}


def test_each_kind_of_edit_has_its_own_mark_at_its_time():
    on_beats = Edit("add", 8.4), Edit("remove", 16.02), Edit("ectopic", 24)
    edits = Edits((*on_beats, Edit("reject", None, 40, 50), Edit("accept", None, 60, 70)))
    (series,) = BeatDetector().transform([IBISeries(np.full(100, 800.0), edits=edits)])
    found = marks(plots.plot_tachogram(series, ax=Figure().subplots()))
    beats = [found[name] for name in ("beat added", "beat removed", "marked ectopic")]
    assert [line.get_xdata()[0] for line in beats] == pytest.approx([8.4, 16, 24])
    assert len({line.get_marker() for line in beats}) == 3
    rejected, accepted = found["rejected by hand"], found["accepted by hand"]
    assert (spans(rejected), spans(accepted)) == ([(40, 50)], [(60, 70)])
    assert rejected.get_hatch() != accepted.get_hatch()
    close_up = Recording(np.zeros(8000), 100, "ecg").crop(5, 15)
    assert set(marks(plots.plot_beats(close_up, series, ax=Figure().subplots()))) == {"R peak", "beat added"}


def test_the_report_gives_its_answers_and_then_one_figure_for_all_phases(cli, tmp_path, rng, monkeypatch):
    drawn = []
    monkeypatch.setattr("stressml.reports._page._png", lambda draw, *size: drawn.append(draw) or "png")
    np.savetxt(tmp_path / "a.txt", rng.normal(800, 20, 400), "%.0f")
    manifest = tmp_path / "study.csv"
    for name, start_s, role in ("rest", 0, "calibration"), ("talk", 130, None), ("after", 220, None):
        add_phase(manifest, tmp_path / "a.txt", name, start_s, start_s + 70, role=role)
    cli("score --manifest", manifest, "--report", tmp_path / "r.html")
    before, _ = (tmp_path / "r.html").read_text(encoding="utf-8").split("<source")
    assert before.count('class="finding"') == 2
    parts = drawn[0].keywords["parts"]
    assert [(p.phase, p.record.start_s) for p in parts] == [("calibration", 0), ("talk", 130), ("after", 220)]
