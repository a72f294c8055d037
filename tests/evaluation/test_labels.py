"""Three or more labels, from manifest to report."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.svm import SVC

import stressml
from stressml import StressMLError, evaluate, read_manifest
from stressml.datasets import simulate_beats
from stressml.errors import Reason

LEVELS = {"low": 62, "medium": 78, "high": 96}


@pytest.fixture
def levels(tmp_path):
    rng, lines = np.random.default_rng(0), ["path,subject,label,task"]
    for person in range(8):
        for label, bpm in LEVELS.items():
            beats_s = simulate_beats(125, bpm + rng.normal(0, 3), lf_ms=15, hf_ms=15, random_state=rng)
            np.savetxt(tmp_path / f"{person}_{label}.txt", 1000 * np.diff(beats_s), "%.1f")
            lines.append(f"{person}_{label}.txt,p{person},{label},task{bpm}")
    (tmp_path / "levels.csv").write_text("\n".join(lines) + "\n")
    return tmp_path / "levels.csv"


def test_figures_equal_scikit_learns(rng):
    y, groups = np.tile(["rest", "stress", "amusement", "rest"], 20), np.repeat(range(20), 4)
    X = rng.normal(size=(80, 2)) + np.c_[y == "stress", y == "rest"]
    result = evaluate(stressml.LSSVMClassifier(), X, y, groups)
    called, p_stress = result.scores["predicted_label"], result.scores["p_stress"]
    assert result.accuracy == pytest.approx(metrics.accuracy_score(y, called))
    assert result.balanced_accuracy == pytest.approx(metrics.balanced_accuracy_score(y, called))
    assert list(result.recall.values()) == pytest.approx(metrics.recall_score(y, called, average=None))
    assert result.confusion_matrix.tolist() == metrics.confusion_matrix(y, called).tolist()
    assert result.roc_auc == pytest.approx(metrics.roc_auc_score(y == "stress", p_stress))
    assert p_stress.equals(result.scores["probability_stress"])
    assert np.isnan(evaluate(SVC(), X, y, groups).brier)


@pytest.mark.filterwarnings("ignore:using 8 folds")
@pytest.mark.parametrize("positive", ["", "--positive medium --positive high"])
def test_from_manifest_to_report(cli, levels, positive):
    flags, model, report = (
        f"--window 60 --config heart-rate {positive}",
        levels.with_name("m.skops"),
        levels.with_name("r.html"),
    )
    result = cli("evaluate --format json", flags, levels, "--report", report).json
    assert (result["labels"], np.shape(result["confusion_matrix"])) == (list(LEVELS), (3, 3))
    assert min(result["recall"].values()) > 0.5
    assert "medium" in report.read_text(encoding="utf-8")
    assert "recall" in cli("train --out", model, flags, levels).out
    files = [levels.with_name(f"0_{label}.txt") for label in ("low", "high")]
    scores = cli("score --format json --model", model, *files, "--report", report).json
    assert [score["label"] for score in scores] == ["low", "high"]
    for row in (*scores, *scores[0]["timeline"], *result["scores"], *result["recording_scores"]):
        assert (list(row["probabilities"]), sum(row["probabilities"].values())) == (
            list(LEVELS),
            pytest.approx(1),
        )
        assert row["p_stress"] == (pytest.approx(1 - row["probabilities"]["low"]) if positive else None)
    assert "probability_medium" in cli("score --format csv --timeline --model", model, *files).out
    assert "probability_medium" in cli("score --model", model, *files).out


def test_a_flag_picks_labels_or_their_column(levels, cli):
    data = read_manifest(levels, labels=["high", "low"], positive="high")
    assert (data.labels, len(data.y), data.positive) == (("low", "high"), 16, None)
    assert read_manifest(levels, label_column="task").labels == ("task62", "task78", "task96")
    assert cli("compare --format json --features sdnn_ms --labels low,high", levels).json["labels"] == [
        "low",
        "high",
    ]
    assert cli("compare --format json --features sdnn_ms", levels).json["labels"] == list(LEVELS)
    assert "Did you mean 'high'" in cli("evaluate --labels low,hihg", levels, code=2).err


@pytest.mark.parametrize(
    ("typo", "n_rows", "options", "cause"),
    [
        ("low.", 4, {}, "mistyped"),
        ("medum", 2, {}, "mistyped"),
        ("calm", 1, {}, "single row"),
        ("low.", 2, {"labels": ["low", "high"], "positive": "high"}, "mistyped"),
    ],
)
def test_a_mistyped_label_is_never_a_class(levels, typo, n_rows, options, cause):
    meant = ",medium," if typo == "medum" else ",low,"
    levels.write_text(levels.read_text().replace(meant, f",{typo},", n_rows))
    with pytest.raises(StressMLError, match=rf"levels\.csv.*{cause}"):
        read_manifest(levels, **options)


def test_selectors_rank_for_several_classes(rng):
    y, subjects = np.tile([0, 1, 2], 20), np.repeat(range(20), 3)
    # The second feature tells only the middle class from the others.
    X = rng.normal(size=(60, 3)) + 4 * np.c_[0 * y, y == 1, 0 * y]
    table = pd.DataFrame(X, pd.Index(subjects, name="subject"))
    for selector in stressml.RankSelector(k=1), stressml.DeviationSelector():
        assert selector.fit(table, y).get_support().tolist() == [False, True, False]


def test_the_tasks_of_a_real_study(data):
    study = read_manifest(data / "stress-predict" / "recordings.csv", label_column="task", lazy=True)
    assert (len(study.labels) > 3, study.positive) == (True, ())


def test_a_phase_that_is_left_out_is_told_from_the_others_of_its_file():
    rng = np.random.default_rng(0)
    X = [
        stressml.IBISeries(
            rng.normal(800, 20, 3 if (who, task) == ("b", "talk") else 80),
            source=f"{who}.csv",
            subject=who,
            columns={"task": task},
        )
        for who in "abcd"
        for task in ("calm", "talk")
    ]
    with pytest.warns(stressml.StressMLWarning) as caught:
        stressml.evaluate(stressml.make_stress_pipeline("heart-rate"), X, [0, 1] * 4, cv=2)
    assert any(str(each.message).startswith("left out: b.csv (b, talk): ") for each in caught)


def test_a_report_folds_many_recordings_left_out_and_keeps_other_warnings(cohort, tmp_path):
    result = stressml.evaluate(stressml.make_stress_pipeline("heart-rate"), cohort.X, cohort.y, cv=2)
    result.notes[:] = [
        *(Reason(f"left out: file{number}", "noisy") for number in range(5)),
        "the classes differ",
    ]
    stressml.reports.write_evaluation_report(tmp_path / "r.html", result)
    folded, shown = (tmp_path / "r.html").read_text(encoding="utf-8").split("</details>")
    assert ("file4" in folded, "file4" in shown, "the classes differ" in shown) == (True, False, True)
