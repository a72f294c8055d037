import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sklearn.decomposition import PCA
from sklearn.model_selection import StratifiedGroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

import stressml
from stressml import (
    BaselineRelative,
    HRVFeatures,
    IBISeries,
    Recording,
    StressMLError,
    load_model,
    score_recordings,
)
from stressml.datasets import simulate_beats, simulate_ecg, simulate_pcg


def person(duration_s=60, rate_bpm=65, swing_ms=45, **context):
    return IBISeries.from_beats(
        simulate_beats(duration_s, rate_bpm, lf_ms=swing_ms, hf_ms=swing_ms), **context
    )


def length_s(series):
    return series.duration_s


class TestBaselineRelative:
    def test_the_calibration_is_cut_to_the_samples_length(self):
        sample = IBISeries(np.full(80, 750.0), calibration=IBISeries(np.full(300, 1000.0)))
        step = BaselineRelative(HRVFeatures(["mean_nn_ms", length_s]), keep_absolute=True)
        assert step.transform([sample]).tolist() == [[-250, 0, 750, 60]]
        assert step.get_feature_names_out().tolist() == [
            "mean_nn_ms_change",
            "length_s_change",
            "mean_nn_ms",
            "length_s",
        ]

    def test_a_row_does_not_depend_on_the_others(self, cohort):
        front = stressml.make_stress_pipeline("calibrated")[:4]
        np.testing.assert_array_equal(front.transform(cohort.X)[1:2], front.transform(cohort.X[1:2]))

    def test_a_missing_or_poor_calibration_is_an_error(self):
        with pytest.raises(StressMLError, match=r"a\.txt: has no calibration.*calibration="):
            BaselineRelative(HRVFeatures()).transform([person(source="a.txt")])
        with pytest.raises(StressMLError, match="too few usable beats"):
            BaselineRelative(HRVFeatures()).transform([person(calibration=person(4))])

    def test_it_survives_named_scorers_and_wraps_steps_that_learn(self, cohort):
        learning = make_pipeline(HRVFeatures(["mean_nn_ms", "rmssd_ms"]), PCA(1))
        for pipeline in (
            stressml.make_stress_pipeline("calibrated"),
            make_pipeline(BaselineRelative(learning), stressml.LSSVMClassifier()),
        ):
            options = {"groups": cohort.groups, "cv": StratifiedGroupKFold(3), "error_score": "raise"}
            assert cross_val_score(pipeline, cohort.X, cohort.y, scoring="roc_auc", **options).min() > 0.9


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["general", "calibrated", "session"])
def test_shipped_models_load_quietly_and_match_their_config_and_card(name):
    model = load_model(name)
    assert (model.info_["window_s"], model.info_["labels"]) == (60, ["rest", "stress"])
    assert repr(model[1:]) == repr(stressml.make_stress_pipeline(name)[1:])
    card = (Path(__file__).parents[2] / "models" / f"{name}.md").read_text(encoding="utf-8")
    assert f"| accuracy | {model.info_['cv']['accuracy']:.2f} |" in card
    assert f"right about {model.info_['new_study']['balanced_accuracy']:.0%} of the time" in card
    calm, tense = person(calibration=person()), person(60, 95, 12, calibration=person())
    assert model.predict([calm, tense]).tolist() == [0, 1]


def test_ecg_heart_sounds_and_intervals_get_one_score(cli, tmp_path):
    beats = simulate_beats(59.5)
    soundfile.write(tmp_path / "a.wav", simulate_pcg(beats, 60, 4000) / 3, 4000)
    np.savetxt(tmp_path / "b.csv", np.c_[np.arange(30000) / 500, simulate_ecg(beats, 60, 500)], "%.4f", ",")
    np.savetxt(tmp_path / "c.txt", np.diff(beats))
    files = sorted(tmp_path.iterdir())
    scores = cli("score --format json --report", tmp_path / "s.html", *files).json
    assert np.ptp([score["p_stress"] for score in scores]) < 0.03
    assert {(score["model"], len(score["warnings"])) for score in scores} == {("general", 0)}
    html = (tmp_path / "s.html").read_text()
    assert html.count("What moved the score") == 6
    assert not re.search("<script|https?:", html)
    (score,) = cli("score --format json", files[0], "--calibration", files[2]).json
    assert (score["model"], score["label"]) == ("calibrated", "rest")
    assert "--calibration" in cli("score --model calibrated", files[0], code=2).err
    assert "its own calibration" in cli("score", files[0], "--calibration", files[0], code=2).err


def test_a_long_recording_gets_a_timeline():
    intervals_ms = [*person(180).intervals_ms, 60000, *person(180, 105, 12).intervals_ms]
    (score,) = score_recordings(load_model("general"), [IBISeries(intervals_ms)])
    assert [window.label for window in score.timeline] == ["rest"] * 3 + [None] + ["stress"] * 3
    assert score.p_stress == pytest.approx(
        np.mean([window.p_stress for window in score.timeline if window.label])
    )
    assert (score.stressed_share, score.warnings) == (0.5, ["1 of 7 windows could not be scored."])


@pytest.mark.parametrize(
    ("record", "is_scored", "words"),
    [
        (person(25), True, "less reliable"),
        (person(60, 140, 8), True, "infant, or exercise"),
        (person(5), False, "Record for longer"),
        (IBISeries(np.full(80, 800.0)), False, "do not vary"),
        (Recording(np.zeros(30000), 500, "ecg"), False, "flat"),
    ],
)
def test_short_poor_and_out_of_range_recordings(record, is_scored, words):
    (score,) = score_recordings(load_model("general"), [record])
    assert (score.p_stress is not None) == is_scored
    assert words in (" ".join(score.warnings) if is_scored else score.reason)


def test_a_poor_calibration_gives_a_reason(rng):
    sample = person(calibration=Recording(rng.normal(size=30000), 500, "ecg"))
    assert "calibration is unusable" in score_recordings(load_model("calibrated"), [sample])[0].reason
    assert score_recordings(load_model("general"), [sample])[0].label == "rest"


@pytest.mark.parametrize("flags", ["--trials 2 --repeats 2 --folds 3", "--config method1 --protocol paper"])
def test_the_evaluation_report_escapes_user_text(cli, study, flags):
    study.write_text(study.read_text().replace(",p00,", ",<i>$x^$,").replace(",rest,", ",<script>$^$,"))
    cli(f"evaluate {flags} --report", study.with_name("<b>.html"), study.rename(study.with_name("<b>.csv")))
    html = study.with_name("<b>.html").read_text()
    assert "&lt;b&gt;.csv" in html
    assert not re.search("<script|<b>|<i>|https?:", html)
    assert html.count("data:image/png") == (5 if "trials" in flags else 4)


@pytest.mark.parametrize("intervals_ms", [[800, 810, 790], [800] * 80])
def test_what_score_declines_is_neither_predicted_nor_evaluated(intervals_ms, cohort):
    poor = IBISeries(intervals_ms, subject="p00")
    with pytest.raises(stressml.UnusableRecordingError):
        load_model("general").predict_proba([poor])
    assert (
        "calibration is unusable"
        in score_recordings(load_model("calibrated"), [person(calibration=poor)])[0].reason
    )
    with pytest.warns(stressml.StressMLWarning, match="left out"):
        assert (
            stressml.evaluate(stressml.make_stress_pipeline(), [poor, *cohort.X[1:]], cohort.y).n_recordings
            == 23
        )


def test_an_out_of_range_calibration_gets_a_warning():
    (score,) = score_recordings(load_model("calibrated"), [person(calibration=person(60, 150, 8))])
    assert "calibration's 153 bpm is too fast" in score.warnings[0]
