import csv
import html
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stressml
from stressml import BeatDetector, IBICleaner
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.preprocessing._accounting import complete_account
from stressml.quality._criteria import QualityCriteria
from stressml.quality._drop_log import Account, Part
from stressml.records import Dataset, IBISeries, Recording
from stressml.reports import describe_study


def wave_ms(n):
    return 1000 + 20 * np.sin(np.arange(n) * np.pi / 5)


def account_of(series, cleaner=None, criteria=None, parts=()):
    return complete_account(Account.of(series), series, parts, cleaner, criteria)


def test_a_missed_beat_is_corrected_or_removed_as_the_cleaner_says():
    intervals_ms = wave_ms(100)
    intervals_ms[50] = 2000
    series = IBISeries(intervals_ms)
    mended = account_of(series, IBICleaner("median"))
    assert (mended.used_s, mended.n_corrected) == pytest.approx((101, 1))
    removed = account_of(series, IBICleaner("median", correction="remove"))
    assert (removed.used_s, removed.lost_s["removed"]) == pytest.approx((99, 2))
    assert account_of(series, IBICleaner()).used_s == pytest.approx(101)


def test_an_irregular_minute_and_beats_past_the_limit_are_lost(rng):
    series = IBISeries(np.r_[wave_ms(120), rng.uniform(500, 1500, 60)])
    assert account_of(series, criteria=QualityCriteria(check_rhythm=True)).lost_s[
        "irregular"
    ] == pytest.approx(60, abs=3)
    assert account_of(series, criteria=QualityCriteria(max_beats=101)).used_s == pytest.approx(100)


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from(["remove", "spline"]), st.sampled_from([10, 30, 50]))
def test_every_second_counts_once(seed, correction, step_s):
    rng = np.random.default_rng(seed)
    series = IBISeries(wave_ms(100) * rng.choice([1, 0.6, 2, 5], 100, p=[0.91, 0.03, 0.03, 0.03]))
    parts = [Part(part, rng.choice([None, "why"])) for part in stressml.cut_windows(series, 30, step_s)]
    account = account_of(series, IBICleaner(correction=correction), None, parts)
    for own in account, account.declined("why"):
        seconds = [own.used_s, *own.lost_s.values(), *own.declined_s.values()]
        assert min(seconds) >= 0
        assert sum(seconds) == pytest.approx(series.duration_s)


def test_scores_lose_what_was_spoiled():
    signal = simulate_ecg(simulate_beats(60), 60, fs=250).copy()
    signal[2500:5000] = np.nan
    X = [Recording(signal, 250, "ecg", subject="a"), Recording(np.zeros(5000), 250, "ecg", subject="b")]
    scores = stressml.score_recordings(None, X)
    study = describe_study(scores, None, X)
    a, b = study.losses.to_dict("records")
    assert (a["missing_s"], a["used_s"]) == (pytest.approx(10, abs=0.2), pytest.approx(48.5, abs=1.5))
    assert (b["n_declined"], b["declined_s"], b["lost_share"], b["reason_kinds"]) == (1, 20, 1, "flat")
    assert "2 recordings of ECG at 250 Hz, from 2 people" in study.methods
    assert "The model general was applied" in study.methods
    with pytest.raises(stressml.StressMLError, match="Give the model and the X"):
        describe_study(scores)


@pytest.fixture
def faulty(rng):
    intervals_ms = np.r_[wave_ms(120), rng.uniform(500, 1500, 60), wave_ms(130)]
    intervals_ms[[30, 250]] = 2000, 8000
    return IBISeries(intervals_ms, subject="a")


def test_a_report_adds_up_what_the_steps_said_and_runs_none_again(faulty, monkeypatch):
    scores = stressml.score_recordings(None, [faulty])
    tables = stressml.tabulate_hrv([faulty], "time", IBICleaner("median", correction="remove"))
    rebuilt = describe_study([replace(scores[0], account=None)], None, [faulty]).losses
    monkeypatch.delattr(IBICleaner, "_correct")
    monkeypatch.delattr(BeatDetector, "_detect_and_screen")
    losses = describe_study(scores, None, [faulty]).losses
    assert losses.equals(rebuilt)
    assert (losses["declined_s"][0], losses["gaps_s"][0]) == pytest.approx((60, 8), abs=1.5)
    assert describe_study(tables).losses["removed_s"][0] >= 2
    assert "account" not in scores[0].to_dict()


def test_a_report_refuses_other_windows_than_those_of_the_scores(faulty):
    scores = stressml.score_recordings("general", [faulty], step_s=30)
    with pytest.raises(stressml.StressMLError, match="other windows"):
        describe_study(scores, "general", [faulty])


@pytest.mark.filterwarnings("ignore:left out")
def test_an_evaluation_tells_the_same_from_a_cache_and_after_storing(cohort, tmp_path):
    X = [IBISeries([800] * 110, subject="p00"), *cohort.X[1:8]]
    pipeline = stressml.make_stress_pipeline("heart-rate")
    results = [
        stressml.evaluate(pipeline, X, cohort.y[:8], cv=2, cache=c) for c in (None, tmp_path, tmp_path)
    ]
    first, *others = (describe_study(pickle.loads(pickle.dumps(r.with_labels(("a", "b"))))) for r in results)
    assert first.losses.iloc[0][["subject", "phase", "declined_s", "reason_kinds"]].tolist() == [
        "p00",
        "a",
        88,
        "steady",
    ]
    assert "2-fold cross-validation" in first.methods
    assert [words for words in ("R peaks", "Welch", "windows", "search") if words in first.methods] == []
    for other in others:
        assert other.methods == first.methods
        assert other.losses.equals(first.losses)


@pytest.fixture
def manifest(tmp_path):
    intervals_ms = wave_ms(200)
    intervals_ms[150] = 8000
    np.savetxt(tmp_path / "a.txt", intervals_ms, "%.3f")
    (tmp_path / "bad.txt").write_text("no numbers")
    (tmp_path / "m.csv").write_text(
        "path,subject,task,start,stop\na.txt,a,sit,0,100\na.txt,a,talk,100,207\nbad.txt,b,sit,,\n"
    )
    return tmp_path / "m.csv"


def described(manifest, *steps, **windows):
    records = stressml.manifests.read_samples(manifest, every_row=True, lazy=True)
    return describe_study(stressml.tabulate_hrv(records, *steps, **windows))


def test_a_table_has_a_row_for_each_person_and_phase(manifest):
    losses = described(manifest, "time").losses
    assert losses[["subject", "phase", "n_unreadable"]].to_numpy().tolist() == [
        ["a", "sit", 0],
        ["a", "talk", 0],
        ["b", "sit", 1],
    ]
    assert losses["gaps_s"].tolist() == pytest.approx([0, 8, 0], abs=1.1)
    assert described(manifest, "time", window_s=80).losses["unused_s"][0] == pytest.approx(20, abs=1.1)


def test_the_paragraph_follows_the_settings(manifest):
    plain = described(manifest, ["rmssd_ms", "vlf_ms2"], IBICleaner("none"))
    features = stressml.HRVFeatures(["hf_ms2", "sampen", "rsa_porges"], bands="infant", segment_s=90)
    cleaner = IBICleaner("percent", threshold=25, correction="remove", detrend="smoothness", smoothing=300)
    rich = described(manifest, features, cleaner, window_s=90, step_s=5)
    only_rich = [
        "25% were removed",
        "λ = 300",
        "HF 0.15–1.4 Hz",
        "up to 90 s",
        "one every 5 s",
        "Welch",
        "Richman",
        "from 0.3 to 1.3 Hz",
    ]
    for words in only_rich:
        assert words in rich.methods
        assert words not in plain.methods
    # VLF was asked for, but no phase is long enough to have it.
    assert "vlf" not in plain.methods.lower()
    assert "not corrected" in plain.methods
    assert f"stressml {stressml.__version__}" in plain.methods
    assert [entry.split(",")[0] for entry in rich.references] == [
        "Porges",
        "Quintana",
        "Richman",
        "Tarvainen",
        "Welch",
    ]


@pytest.mark.parametrize("command", ["hrv --features time", "score", "score --timeline"])
def test_tables_end_with_the_kind_of_reason(manifest, cli, command):
    lines = cli(command, "--format csv --manifest", manifest, code=2).out.splitlines()
    place = -4 if command.startswith("score") else -2  # rested_on, level and why_empty came later
    assert [list(csv.reader(lines))[i][place] for i in (0, 1, -1)] == ["reason_kind", "", "bad_input"]
    last = cli(command, "--format json --manifest", manifest, code=2).json[-1]
    place = -5 if command.startswith("score") else -2  # and so did level_evidence and contributions
    assert list(last.items())[place] == ("reason_kind", "bad_input")


def test_the_report_holds_what_python_gives(manifest, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("stressml.reports._page.Page.drawing", lambda *_, **__: None)
    cli("hrv --features time --manifest", manifest, "--report", tmp_path / "r.html", code=2)
    page = html.unescape((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert described(manifest, "time").methods in page
    assert "gaps (s)" in page
    assert "clipped (s)" not in page


def test_a_comparison_names_the_tests_that_ran(cohort):
    within = Dataset(cohort.X[:6], cohort.y[:6], cohort.groups[:6])
    between = Dataset.from_records([cohort.X[i] for i in (0, 2, 4, 7, 9, 11)], [0, 0, 0, 1, 1, 1])
    paired, unpaired = (describe_study(stressml.compare_recordings(d, "rmssd_ms")) for d in (within, between))
    assert paired.losses["phase"].tolist() == ["rest", "stress"] * 3
    assert ("Wilcoxon" in paired.methods, "Kruskal" in paired.methods) == (True, False)
    assert ("Wilcoxon" in unpaired.methods, "Kruskal" in unpaired.methods) == (False, True)
    of_table = describe_study(stressml.compare(np.arange(6.0)[:, None] ** 2, within.y, within.groups))
    assert of_table.losses.empty
    assert "beats" not in of_table.methods


def test_the_methods_tell_parts_from_files(cohort):
    whole = cohort.X[0].replace(source="p00.txt")
    parts = [whole.crop(0, 40), whole.crop(40, 80), whole.replace(source="p01.txt")]
    assert "They were parts of 2 files" in describe_study(stressml.tabulate_hrv(parts)).methods
    assert "parts of" not in describe_study(stressml.tabulate_hrv(parts[1:])).methods
