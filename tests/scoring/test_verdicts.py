"""When scoring is sure, when it is not, and a person's own baseline."""

import copy
import csv
import pickle

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import IBISeries, StressMLError, load_model, make_stress_pipeline, score_recordings
from stressml.datasets import simulate_beats
from stressml.scoring._applicability import describe_model
from stressml.scoring._thresholds import Thresholds, fit_thresholds


def beats(duration_s=60, rate_bpm=65, swing_ms=45, seed=0, **context):
    found = simulate_beats(
        duration_s, rate_bpm, lf_ms=swing_ms, hf_ms=swing_ms, breathing_hz=rate_bpm / 280, random_state=seed
    )
    return IBISeries.from_beats(found, **context)


def tense(duration_s=60, rate_bpm=100):
    """A fast heart, with the ragged breathing of a task."""
    return IBISeries(np.random.default_rng(0).normal(60000 / rate_bpm, 8, duration_s * rate_bpm // 60))


def bigeminy_ms(n):
    return np.tile([520, 1080], n // 2) + np.random.default_rng(0).normal(0, 10, n)


def held_out(p_stress, stressed):
    return pd.DataFrame(
        {"p_stress": p_stress, "stressed": stressed, "subject": range(len(p_stress)), "study": None}
    )


@pytest.fixture(scope="module")
def own_model(cohort):
    return stressml.train("general", cohort, n_trials=0).model


class TestThresholds:
    def test_honest_probabilities_give_the_closed_form(self, rng):
        # Of uniform and honest probabilities, those beyond t are right (1 + t) / 2 of the time.
        p = rng.uniform(size=40000)
        scores = held_out(p, rng.uniform(size=len(p)) < p)
        assert fit_thresholds(scores, scores, 0.9)[:2] == pytest.approx((0.2, 0.8), abs=0.04)

    def test_chance_and_a_handful_of_people_are_never_sure(self, rng):
        chance = held_out(rng.uniform(size=400), rng.uniform(size=400) < 0.5)
        few = held_out([0.01, 0.99] * 3, [False, True] * 3)
        assert fit_thresholds(chance, chance, 0.9) == fit_thresholds(few, few, 0.9) == Thresholds()

    def test_a_rare_label_needs_more_evidence(self, rng):
        # Odds that are honest at an even mix. With four rests to a stress, 0.8 is right from t on where
        # (1 - t^2) / (4 (1 - t)^2) = 4, so t = 15 / 17. Rest must still hold at the even mix: 0.4.
        stressed = np.arange(50000) % 5 == 0
        scores = held_out(rng.beta(1 + stressed, 2 - stressed), stressed)
        assert fit_thresholds(scores, scores, 0.8)[:2] == pytest.approx((0.4, 15 / 17), abs=0.025)

    def test_the_mix_of_labels_is_stated(self, own_model, cohort):
        assert (own_model.info_["precision"], own_model.info_["label_mix"]) == (
            0.85,
            {"rest": 0.5, "stress": 0.5},
        )
        assert (
            "85% of the time where the labels are equally common."
            in describe_model(None, own_model.info_, None)[1]
        )
        skewed = own_model.info_ | {"label_mix": {"rest": 0.8, "stress": 0.2}}
        assert "(80% rest, 20% stress)" in describe_model(None, skewed, None)[1]

    def test_a_fold_is_judged_by_the_other_folds(self, rng):
        X, y, groups = rng.normal(size=(120, 1)), np.tile([0, 1], 60), np.repeat(range(60), 2)
        # The effect is reversed in one study, which its own thresholds would have known.
        X[:, 0] += 4 * (y - 0.5) * np.repeat([1, -1], [100, 20])
        options = {"studies": np.repeat(list("abcdef"), 20), "protocol": "study"}
        result = stressml.evaluate(stressml.LSSVMClassifier("linear"), X, y, groups, **options)
        odd = result.per_study["f"]["per_recording"]
        assert odd["sure_share"] > 0.5 > odd["sure_accuracy"]


class TestVerdicts:
    def test_a_users_model_keeps_its_thresholds(self, own_model, cohort, tmp_path):
        stressml.save_model(own_model, tmp_path / "m.skops")
        scores = score_recordings(load_model(tmp_path / "m.skops"), cohort.X)
        right = [score.verdict == cohort.labels[label] for score, label in zip(scores, cohort.y)]
        assert np.mean(right) > 0.7
        assert all(score.verdict in (score.label, "unsure") for score in scores)

    def test_a_model_without_thresholds_is_unsure(self, cohort):
        (score,) = score_recordings(make_stress_pipeline().fit(cohort.X, cohort.y), cohort.X[1:2])
        assert (score.label, score.verdict, score.timeline[0].verdict) == ("stress", "unsure", "unsure")
        assert "no thresholds" in score.unsure_reason

    @pytest.mark.parametrize(
        ("record", "words"),
        [
            (tense(60), None),
            (tense(60, 150), "infant, or exercise"),
            (tense(30), "trained on 60 s"),
            (tense(7200), "sleep, posture or movement"),
        ],
    )
    def test_an_input_that_the_model_does_not_know_is_unsure(self, record, words):
        (score,) = score_recordings(load_model("general"), [record])
        assert (score.label, score.verdict) == ("stress", "unsure" if words else "stress")
        assert words in score.unsure_reason if words else score.unsure_reason is None
        assert ("stress" in {window.verdict for window in score.timeline}) == (not words or "sleep" in words)

    def test_hours_get_a_verdict_against_a_calibration(self):
        (score,) = score_recordings(load_model("calibrated"), [beats(4000, 95, 10, calibration=beats())])
        assert score.verdict == "stress"

    def test_a_window_still_unpacks_into_six(self):
        (window,) = score_recordings(load_model("general"), [tense(60)])[0].timeline
        assert len(window) == 6
        assert pickle.loads(pickle.dumps(window)).verdict == copy.deepcopy(window).verdict == "stress"

    def test_every_output_has_it(self, cli, tmp_path):
        np.savetxt(path := tmp_path / "a.txt", tense(180).intervals_ms, "%.1f")
        (score,) = cli("score --format json", path, "--report", tmp_path / "r.html").json
        assert [score["verdict"], *(window["verdict"] for window in score["timeline"])] == ["stress"] * 4
        for flags in "--format csv", "--format csv --timeline":
            assert next(csv.DictReader(cli("score", flags, path).out.splitlines()))["verdict"] == "stress"
        outcome = cli("score", path)
        assert outcome.out.count("level") == 2 and "verdict" not in outcome.out
        assert "% of the time in a laboratory that it was not trained on" in outcome.err
        assert "sign of stress." in (tmp_path / "r.html").read_text(encoding="utf-8").split("<table>")[0]


class TestRhythm:
    def test_an_irregular_recording_gets_a_reason_and_no_score(self, cli, tmp_path, own_model):
        np.savetxt(path := tmp_path / "a.txt", bigeminy_ms(400), "%.0f")
        for flags in "", "--baseline own":
            (score,) = cli("score --format json --kind ibi", flags, path).json
            assert (score["p_stress"], score["label"], score["verdict"]) == (None, None, None)
            assert "too irregular to judge" in score["reason"]
        assert "too irregular to judge" in cli("hrv --kind ibi", path).err
        with pytest.raises(stressml.UnusableRecordingError, match="too irregular"):
            own_model.predict([IBISeries(bigeminy_ms(80))])

    def test_an_episode_costs_only_its_windows(self):
        series = IBISeries(np.r_[beats(240).intervals_ms, bigeminy_ms(76)])
        (score,) = score_recordings(load_model("general"), [series])
        assert [window.verdict is None for window in score.timeline] == [False] * 4 + [True]
        assert "In 1, the rhythm is too irregular" in score.warnings[0]

    def test_an_irregular_calibration_is_refused(self):
        (score,) = score_recordings(
            load_model("calibrated"), [beats(calibration=IBISeries(bigeminy_ms(150)))]
        )
        assert "calibration is unusable" in score.reason
        assert "too irregular" in score.reason

    def test_irregular_windows_are_not_trained_on(self, cohort):
        X = cohort.X.copy()
        X[0] = IBISeries(bigeminy_ms(114), subject=X[0].subject)
        with pytest.warns(stressml.StressMLWarning, match="too irregular"):
            assert list(
                stressml.evaluate(make_stress_pipeline("lf-hf"), X, cohort.y, window_s=60).declined
            ) == [0]


class TestOwnBaseline:
    def test_files_are_one_persons_and_the_answer_is_relative(self, cli, tmp_path):
        paths = [tmp_path / f"{rate}.txt" for rate in (88, 90, 108)]
        for path in paths:
            np.savetxt(path, beats(120, int(path.stem), 10, int(path.stem)).intervals_ms, "%.1f")
        outcome = cli("score --baseline own --format json", *paths, "--report", tmp_path / "r.html")
        assert [score["verdict"] == "stress" for score in outcome.json] == [False, False, True]
        assert {(score["model"], score["baseline"]) for score in outcome.json} == {("session", "own")}
        assert "more stressed than this person's usual" in outcome.err
        assert "usual in these recordings" in (tmp_path / "r.html").read_text(encoding="utf-8")
        assert (
            "not trained on people's own" in cli("score --baseline own --model general", *paths, code=2).err
        )
        assert "either" in cli("score --baseline own --calibration", *paths, code=2).err
        assert "too little" in cli("score --baseline own", paths[0], code=2).err

    def test_one_long_recording(self):
        series = IBISeries(np.r_[beats(360).intervals_ms, beats(120, 92, 12).intervals_ms])
        (score,) = score_recordings(load_model("session"), [series], baseline="own")
        assert [window.verdict == "stress" for window in score.timeline] == [False] * 6 + [True] * 2

    def test_people_are_kept_apart_and_a_long_task_is_not_the_baseline(self, cohort):
        model = load_model("session")
        together, alone = (score_recordings(model, X) for X in (cohort.X[:6], cohort.X[2:4]))
        assert [score.p_stress for score in together[2:4]] == [score.p_stress for score in alone]
        rest, task = score_recordings(model, [beats(120), beats(1200, 85, 15)])
        assert (rest.label, task.label) == ("rest", "stress")

    def test_in_evaluate_it_uses_no_labels(self, cohort, rng):
        pipeline, shuffled = (
            make_stress_pipeline("session"),
            rng.permuted(cohort.y.reshape(-1, 2), axis=1).ravel(),
        )
        true, mixed = (
            stressml.evaluate(pipeline, cohort.X, y, window_s=45, cv=3) for y in (cohort.y, shuffled)
        )
        pd.testing.assert_frame_equal(true.table, mixed.table)
        assert true.per_recording["accuracy"] == 1

    def test_in_scikit_learn_it_is_the_median_of_the_subjects_rows(self):
        X = [
            IBISeries(np.full(60, ms), subject=who) for who, ms in zip("aabab", [700.0, 800, 600, 1000, 640])
        ]
        step = stressml.BaselineRelative(stressml.HRVFeatures("mean_nn_ms"), baseline="own")
        assert step.transform(X).ravel().tolist() == [-100, 0, -20, 200, 20]
        with pytest.raises(StressMLError, match="too little"):
            step.transform(X[:3])


def test_an_ordinary_day_is_unsure(data):
    day = stressml.read_recording(sorted((data / "holter" / "normal").iterdir())[0], stop_s=3 * 3600)
    (score,) = score_recordings(load_model("general"), [day])
    assert score.verdict == "unsure"
    assert sum(window.verdict is not None for window in score.timeline) > 150


def test_rest_alone_is_seldom_stress_in_a_laboratory_not_trained_on(data):
    files = sorted(data.glob("freihaut/rr/*_easy.txt"))[:20]
    rests = [stressml.read_recording(path, kind="ibi", subject=path.stem) for path in files]
    verdicts = [
        window.verdict
        for score in score_recordings(load_model("session"), rests)
        for window in score.timeline
    ]
    assert len(verdicts) > 70
    assert verdicts.count("stress") <= 0.1 * len(verdicts)
