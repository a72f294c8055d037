import json

import numpy as np
import pytest
import soundfile

import stressml
from stressml.datasets import simulate_beats, simulate_ecg, simulate_pcg, simulate_ppg
from stressml.errors import EditsChangedError, StressMLError
from stressml.records import Edit
from stressml.review import Review, _pages
from stressml.scoring._scorer import Scorer

SIGNALS = {"ecg": (simulate_ecg, 250), "pcg": (simulate_pcg, 1000), "ppg": (simulate_ppg, 64)}


def waveform(folder, kind, duration_s=130):
    simulate, fs = SIGNALS[kind]
    signal = simulate(simulate_beats(duration_s), duration_s, fs)
    soundfile.write(path := folder / f"{kind}.wav", signal / np.abs(signal).max(), fs)
    return path


@pytest.fixture
def strap(tmp_path):
    """Intervals in which the beat after the 100th is missing."""
    beats_s = simulate_beats(400)
    np.savetxt(tmp_path / "strap.txt", 1000 * np.diff(np.delete(beats_s, 100)), "%.0f")
    return tmp_path / "strap.txt"


@pytest.mark.parametrize("kind", SIGNALS)
def test_a_click_near_a_removed_beat_snaps_back_to_it(tmp_path, kind, rng):
    review = Review(waveform(tmp_path, kind, 30), kind=kind)
    beats_s = review.beats_s[2:-2:4]
    review.edit(*(Edit("remove", time_s) for time_s in beats_s))
    assert not np.isin(beats_s, review.beats_s).any()
    snapped_s = [review.snap(time_s + rng.uniform(-0.08, 0.08)) for time_s in beats_s]
    assert snapped_s == pytest.approx(beats_s, abs=0.0005 if kind == "ecg" else 0.005)


@pytest.mark.parametrize("span", [(None, None), (20.0, 95.0)])
@pytest.mark.parametrize("kind", ["ecg", "ibi"])
def test_results_are_those_of_the_saved_file(tmp_path, strap, kind, span):
    path = strap if kind == "ibi" else waveform(tmp_path, kind)
    review = Review(path, kind=kind)
    before, beats_s = review.score(*span), review.beats_s
    review.edit(Edit("remove", beats_s[40]), Edit("add", beats_s[40] + 0.15), Edit("ectopic", beats_s[60]))
    review.edit(Edit("reject", None, 70, 75))
    record = stressml.read_recording(path, kind=kind, start_s=span[0], stop_s=span[1])
    assert review.figures(*span).rows == stressml.tabulate_hrv([record])[0].rows
    score, fresh = review.score(*span), stressml.score_recordings(None, [record])[0]
    assert score.p_stress != before.p_stress
    assert [w.p_stress for w in score.timeline] == pytest.approx([w.p_stress for w in fresh.timeline])
    assert (score.verdict, score.warnings) == (fresh.verdict, fresh.warnings)
    assert score.contributions == pytest.approx(fresh.contributions)


def test_an_edit_has_only_its_own_window_scored_again(strap, monkeypatch):
    review, counts = Review(strap), []
    assert len(review.score().timeline) > 1
    classify = Scorer._classify

    def counting(scorer, windows, *others):
        counts.append(len(windows))
        return classify(scorer, windows, *others)

    monkeypatch.setattr(Scorer, "_classify", counting)
    review.edit(Edit("remove", review.beats_s[10]))
    review.score()
    assert counts == [1]


def test_a_doubt_leads_to_the_missing_beat_and_goes_once_it_is_added(strap):
    review = Review(strap)
    (doubt,) = review.doubts
    review.edit(Edit("add", review.snap(doubt.time_s + 0.2)))
    assert review.file.edits[0].time_s == pytest.approx((doubt.start_s + doubt.stop_s) / 2, abs=1e-4)
    assert review.doubts == []


def test_undo_and_redo_go_by_steps_and_reach_earlier_reviews(strap):
    Review(strap).edit(first := Edit("reject", None, 10, 20))
    review = Review(strap)
    review.edit(*(move := (Edit("remove", review.beats_s[50]), Edit("add", review.beats_s[50] + 0.2))))
    saved = []
    for step in review.undo, review.undo, review.undo, review.redo, review.redo, review.redo:
        step()
        saved.append(stressml.io.read_edits(strap).edits)
    assert saved == [(first,), (), (), (first,), (first, *move), (first, *move)]
    review.discard(15, 100)
    assert review.file.edits == (Edit("reject", None, 10, 15),)


def test_two_reviews_cannot_overwrite_each_other(strap):
    first, second = Review(strap), Review(strap)
    first.edit(theirs := Edit("reject", None, 10, 20))
    with pytest.raises(EditsChangedError):
        second.edit(own := Edit("reject", None, 30, 40))
    second.edit(own)
    second.mark_reviewed()
    assert second.file.edits == (theirs, own)
    assert json.loads(second.file.path.read_text())["reviewed"] is True


def test_without_edits_none_are_made(strap):
    with pytest.raises(StressMLError, match="edits=False"):
        Review(strap, edits=False).edit(Edit("add", 3))
    assert [path.name for path in strap.parent.iterdir()] == ["strap.txt"]


@pytest.mark.parametrize("kind", ["ecg", "ibi"])
def test_pages_show_what_the_whole_does(tmp_path, strap, kind, monkeypatch, rng):
    path = strap if kind == "ibi" else waveform(tmp_path, kind, 400)
    whole = Review(path, kind=kind)
    seam_s = whole.record.start_s + whole.record.duration_s / 3
    beats_s = [
        *rng.choice(whole.beats_s, 8, replace=False),
        whole.beats_s[np.searchsorted(whole.beats_s, seam_s)],
    ]
    whole.edit(*(Edit("remove", t) for t in beats_s), Edit("reject", None, 2 * seam_s - 4, 2 * seam_s + 4))
    monkeypatch.setattr(_pages, "_PAGE_S", 120.0)
    paged = Review(path, kind=kind)
    assert paged.beats_s == pytest.approx(whole.beats_s, abs=2e-5)
    assert [d.time_s for d in paged.doubts] == pytest.approx([d.time_s for d in whole.doubts])
    own, other = (review.view(0, 400, 2000) for review in (paged, whole))
    assert own["corrected"]["low"] == pytest.approx(other["corrected"]["low"], abs=0.01)
    assert [part[:2] for part in own["rejected"]] == [pytest.approx([2 * seam_s - 4, 2 * seam_s + 4])]


@pytest.mark.parametrize(("start_s", "stop_s", "n_pixels"), [(0, 130, 20), (3, 60, 300), (10, 11, 500)])
def test_a_view_keeps_every_peak_at_its_time(tmp_path, start_s, stop_s, n_pixels):
    review = Review(waveform(tmp_path, "ecg"), kind="ecg")
    trace, part = review.view(start_s, stop_s, n_pixels)["signal"], review.record.crop(start_s, stop_s)
    highs = trace["low"] if trace["high"] is None else trace["high"]
    place = round((part.start_s + part.signal.argmax() / part.fs - trace["start_s"]) / trace["step_s"])
    assert highs[place] == part.signal.max()
    assert len(highs) <= 3 * n_pixels


def test_phases_are_scored_against_the_calibration(tmp_path):
    path, manifest = tmp_path / "rr.txt", tmp_path / "manifest.csv"
    np.savetxt(path, 1000 * np.diff(stressml.datasets.simulate_beats(250)), "%.0f")
    stressml.manifests.add_phase(manifest, path, "rest", 0, 120, role="calibration")
    stressml.manifests.add_phase(manifest, path, "task", 120, 240)
    review = Review(path)
    calibration = review.part(0, 120)
    rest, task = review.score_phases(stressml.manifests.read_phases(manifest, path), calibration)
    (expected,) = stressml.score_recordings(None, [review.part(120, 240).replace(calibration=calibration)])
    assert rest is None
    assert (task.baseline, task.p_stress) == ("calibration", expected.p_stress)
