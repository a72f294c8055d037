import csv
import json
import subprocess
import sys

import pytest

import stressml


def test_demo_says_that_it_is_simulated(cli, tmp_path):
    outcome = cli("demo --subjects 4 --out", tmp_path / "demo")
    assert "SIMULATED" in outcome.out
    job = outcome.out.partition(tmp_path.as_posix())[0].splitlines()[:-1]
    assert len(job) <= 32 and max(map(len, job)) <= 100
    assert "the search chose classify__C" in outcome.out
    model = stressml.load_model(tmp_path / "demo" / "model.skops")
    assert model["select"].feature_names_in_[model["select"].ranking_.argmin()] in outcome.out
    (score,) = stressml.score_recordings(
        model, [stressml.read_recording(tmp_path / "demo" / "new_stress.edf")]
    )
    assert f"new_stress.edf: {score.summary(with_caveat=False)}" in " ".join(outcome.out.split())
    assert model.info_["cv"]["n_subjects"] == 4
    cli("demo --out", tmp_path / "demo", code=2)


def test_evaluate_in_each_format(cli, study):
    command = "evaluate --config method2-no-emd", study
    result = cli(*command, "--format json --trials 2 --folds 3").json
    assert (result["n_recordings"], result["n_subjects"], len(result["best_params"])) == (24, 12, 3)
    assert result["accuracy"] > 0.8
    assert {"sensitivity", "specificity", "balanced_accuracy", "roc_auc", "paired_accuracy"} < set(result)
    (row,) = csv.DictReader(cli(*command, "--format csv").out.splitlines())
    assert f"{float(row['accuracy']):.3f}" in cli(*command).out
    assert "optimistic" in cli(*command, "--protocol paper").out


def test_train_then_score_files_and_a_manifest(cli, study):
    model, files = (
        study.with_name("m.skops"),
        [study.with_name(f"p00_{name}.txt") for name in ("stress", "rest")],
    )
    cli("train --config method2-no-emd --trials 0 --out", model, study)
    scores = cli("score --format json --model", model, *files).json
    assert [(score["path"], score["label"]) for score in scores] == list(
        zip(map(str, files), ["stress", "rest"])
    )
    listed = cli("score --format json --model", model, "--manifest", study).json
    assert len(listed) == 24
    assert [row["p_stress"] for row in listed[:2]] == [score["p_stress"] for score in scores[::-1]]

    outcome = cli("score --format json --model", model, study.with_name("missing.txt"), files[0], code=2)
    assert [score["p_stress"] for score in outcome.json] == [None, scores[0]["p_stress"]]
    assert "missing.txt: no such file" in outcome.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("evaluate nowhere.csv", "nowhere.csv"),
        ("evaluate x.csv --config method3", "method2"),
        ("score", "--manifest"),
    ],
)
def test_bad_usage_exits_with_2(cli, command, message):
    outcome = cli(command, code=2)
    assert message in outcome.err
    assert not outcome.out


def test_help_imports_no_scientific_library():
    command = [sys.executable, "-X", "importtime", "-m", "stressml", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in finished.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "sklearn", "numba", "matplotlib"}


@pytest.mark.parametrize(("name", "n_subjects"), [("gudb", 25), ("eegmat", 24)])
def test_the_papers_methods_run_on_real_recordings(cli, data, name, n_subjects):
    config = "method1" if name == "gudb" else "method2"
    result = cli("evaluate --format json --config", config, data / name / "recordings.csv").json
    assert (result["n_subjects"], result["n_recordings"]) == (
        n_subjects,
        2 * n_subjects - len(result["declined"]),
    )
    assert len(result["declined"]) == (3 if name == "eegmat" else 0)
    assert 0.35 < result["accuracy"] < 0.8


def test_a_new_process_gives_the_numbers_from_before_saving(cli, data, tmp_path):
    manifest, model = data / "eegmat" / "recordings.csv", tmp_path / "m.skops"
    files = [data / "eegmat" / "Subject00_2.edf", data / "cinc2016" / "a0002.hea"]
    cli("train --config method2 --trials 0 --out", model, manifest)
    study = stressml.read_manifest(manifest)
    with pytest.warns(stressml.StressMLWarning, match="no usable ECG"):
        usable = [
            series.n_intervals > 0 for series in stressml.BeatDetector(on_unusable="warn").transform(study.X)
        ]
    pipeline = stressml.make_stress_pipeline("method2").fit(study.X[usable], study.y[usable])
    expected = pipeline.predict_proba([stressml.read_recording(file) for file in files])[:, 1]
    command = [sys.executable, "-m", "stressml", "score", "--format", "json", "--model", model, *files]
    scores = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert [score["p_stress"] for score in scores] == pytest.approx(expected, abs=1e-9)


def test_a_step_that_cannot_be_fitted_names_the_config(cli, study):
    study.with_name("c.toml").write_text(
        'extends = "general"\n[steps.classify]\nuse = "SVC"\nkernel = "rfb"\n[search]'
    )
    assert (
        "c.toml: a step cannot be fitted"
        in cli("evaluate", study, "--config", study.with_name("c.toml"), code=2).err
    )
