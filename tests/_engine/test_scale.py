import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import optuna
import pytest
import soundfile
from distributed import Client, LocalCluster, get_worker
from joblib import parallel_config
from scipy import signal
from sklearn.datasets import make_classification

import stressml
from stressml import (
    BeatDetector,
    HRVFeatures,
    LSSVMClassifier,
    OptunaSearchCV,
    StressMLError,
    evaluate,
    read_recording,
)
from stressml._engine.fingerprint import fingerprint
from stressml.beats import _blocks, _filters
from stressml.beats.ecg import _candidates, _pan_tompkins, _peaks
from stressml.beats.pcg import _states
from stressml.datasets import simulate_beats, simulate_ecg, simulate_pcg
from stressml.decomposition import emd


def same_imfs(x, stopping):
    ours, theirs = (emd(x, stopping=stopping, engine=engine)[0] for engine in ("compiled", "pyemd"))
    return ours.shape == theirs.shape and np.allclose(ours, theirs, 0, 1e-6 * np.std(x))


@pytest.mark.parametrize("stopping", ["default", "huang"])
def test_compiled_sifting_equals_pyemd(stopping, rng):
    for n in 7, 12, 30, 80:
        for step_ms in 0.001, 8:
            assert same_imfs(step_ms * np.round(rng.normal(800, 30, n) / step_ms), stopping)


@pytest.mark.parametrize("stopping", ["default", "huang"])
def test_compiled_sifting_equals_pyemd_on_real_series(data, stopping):
    paths = sorted(data.glob("gudb/*/*/*.tsv"))[:: 1 if stopping == "default" else 5]
    assert np.mean([same_imfs(4 * np.diff(np.loadtxt(path)), stopping) for path in paths]) >= 0.99


def test_a_late_imf_that_settles_with_two_extrema_is_kept_as_in_pyemd():
    walks = np.cumsum(np.random.default_rng(0).normal(size=(150, 40)), axis=1)
    assert all(same_imfs(x, "default") for x in walks)


def test_filters_equal_their_plain_forms(rng):
    x, taps = rng.normal(size=5000).astype(np.float32), _filters.gaussian_taps(3.0)
    np.testing.assert_allclose(
        _filters.smooth(x, taps), signal.convolve(np.pad(x, 8, "edge"), taps, "valid"), atol=1e-5
    )
    wave = np.sin(2 * np.pi * 17 * np.arange(3600) / 360) + np.sin(2 * np.pi * 60 * np.arange(3600) / 360)
    np.testing.assert_allclose(
        _filters.resample(wave, 360, 125, 38, 20)[20:-20],
        np.sin(2 * np.pi * 17 * np.arange(20, 1230) / 125),
        atol=0.004,
    )


def test_the_detectors_loops_equal_their_plain_forms(rng, monkeypatch):
    envelope = rng.random(3000).astype(np.float32)
    expected = signal.argrelmax(np.pad(envelope, 9), order=9)[0] - 9
    assert _candidates._peaks(envelope, np.zeros(100)).tolist() == expected.tolist()
    values = rng.normal(size=(len(expected), 3)).astype(np.float32)
    weights = np.exp(-np.abs(expected[:, None] - expected) / 200) - np.eye(len(expected))
    np.testing.assert_allclose(
        _candidates._others_nearby(values, expected, 200.0), weights @ values, atol=1e-4
    )
    running = np.cumsum(np.log(rng.dirichlet(np.ones(4), 150)), axis=0)
    model = running, np.tile([5.0, 9, 4, 20], (149, 1)), np.full((149, 4), 2.0)
    compiled = _states._viterbi(*model).tolist()
    monkeypatch.setattr(_states, "_fill_best", _states._fill_best.py_func)
    assert _states._viterbi(*model).tolist() == compiled


@pytest.mark.parametrize("method", ["default", "pan_tompkins"])
def test_compiled_ecg_kernels_equal_plain_python(method, monkeypatch):
    ecg = simulate_ecg(simulate_beats(20), 20, 250, noise=0.15)
    compiled = _peaks.analyse_ecg(ecg, 250, method)
    for module in _blocks, _peaks, _pan_tompkins, _candidates:
        for name, value in list(vars(module).items()):
            if hasattr(value, "py_func") and value.py_func.__module__ == module.__name__:
                monkeypatch.setattr(module, name, value.py_func)
    plain = _peaks.analyse_ecg(ecg, 250, method)
    assert len(plain.times_s) > 15
    np.testing.assert_allclose(compiled.times_s, plain.times_s, atol=1e-6)
    np.testing.assert_allclose(
        *([s.quality for s in found.stretches] for found in (compiled, plain)), atol=1e-3
    )


def test_a_long_file_is_read_in_blocks(tmp_path):
    beats = simulate_beats(899.5)
    soundfile.write(tmp_path / "long.wav", simulate_pcg(beats, 900, 4000) / 3, 4000)
    recording, lengths = read_recording(tmp_path / "long.wav"), []

    def read(first, stop):
        lengths.append(stop - first)
        return recording.signal.read(first, stop)

    watched = recording.replace(signal=type(recording.signal)(read, 0, len(recording.signal)))
    np.testing.assert_allclose(
        BeatDetector().transform([watched])[0].intervals_ms, 1000 * np.diff(beats), atol=2
    )
    assert max(lengths) == 320 * 4000


def test_kernels_compile_where_nothing_can_be_written(tmp_path):
    """A file in the place of each cache folder blocks the root user too."""
    shutil.copytree(
        Path(stressml.__file__).parent, tmp_path / "stressml", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [path for path in (tmp_path / "stressml").rglob("") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(home))
    code = "from stressml import features as f; print(f.__file__, f.sample_entropy([1, 2, 3] * 20))"
    finished = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert finished.stdout.split() == [str(tmp_path / "stressml/features/__init__.py"), "0.0"], (
        finished.stderr
    )


class TestNystroem:
    @pytest.mark.parametrize("kernel", ["rbf", "linear", "poly"])
    def test_with_every_sample_it_is_the_exact_machine(self, kernel):
        X, y = make_classification(60, 5, n_informative=3, n_classes=3, random_state=0)
        groups, weights = np.arange(60) % 10, 1 + np.arange(60) % 3
        exact, near = (LSSVMClassifier(kernel, n_components=n).fit(X, y, weights, groups) for n in (None, 60))
        np.testing.assert_allclose(near.held_out_decision_, exact.held_out_decision_, atol=1e-5)
        np.testing.assert_allclose(near.predict_proba(X + 0.1), exact.predict_proba(X + 0.1), atol=1e-5)

    def test_with_few_it_is_within_a_point(self):
        X, y = make_classification(6000, 5, flip_y=0.1, random_state=0)
        exact, near = (
            LSSVMClassifier(n_components=n).fit(X[:2000], y[:2000]).score(X[2000:], y[2000:])
            for n in (None, 150)
        )
        assert near == pytest.approx(exact, abs=0.01)

    def test_the_exact_solver_refuses_in_time(self, rng):
        with pytest.raises(StressMLError, match="n_components"):
            LSSVMClassifier().fit(rng.normal(size=(100_000, 2)), np.arange(100_000) % 2)


def test_the_cache_is_keyed_by_content_parameters_and_version(cohort, tmp_path, monkeypatch):
    calls, describe = [], HRVFeatures.describe
    monkeypatch.setattr(HRVFeatures, "describe", lambda *given: calls.append(given[0]) or describe(*given))
    rate_alone = stressml.make_stress_pipeline("heart-rate")["features"].features

    def run(X=cohort.X, **parameters):
        calls.clear()
        pipeline = stressml.make_stress_pipeline("lf-hf").set_params(**parameters)
        # With these labels no shipped model runs, whose features would be counted too.
        result = evaluate(pipeline, X, cohort.y, cv=2, cache=tmp_path, labels=["a", "b"])
        scores = result.scores["score"].tolist()
        return scores, sum(step.features != rate_alone for step in calls)

    scores, n_computed = run()
    assert n_computed == 24
    assert run([series.replace(source="renamed") for series in cohort.X], features__n_jobs=1) == (scores, 0)
    assert not calls
    next(tmp_path.rglob("*.json")).write_text("{")
    assert (run()[0], len(calls)) == (scores, 1)
    assert run([cohort.X[0].crop(0, 80), *cohort.X[1:]])[1] == 1
    assert run(features__segment_s=60)[1] == 24
    assert [run(features__features=[lambda series: series.covered_s])[1] for _ in range(2)] == [24, 24]
    monkeypatch.setattr("stressml._engine.fingerprint.__version__", "99")
    assert run()[1] == 24


def test_the_cache_tells_a_steps_columns_apart_but_not_a_records(cohort, tmp_path):
    def table(number, cache):
        pipeline = stressml.make_stress_pipeline("method1-fixed")
        pipeline.set_params(features__columns=[f"log_aasr_fast{number}", "log_aasr_fast3"])
        return evaluate(pipeline, cohort.X[:8], cohort.y[:8], cv=2, cache=cache).table.to_numpy()

    first, second = table(1, tmp_path), table(2, tmp_path)
    assert np.array_equal(second, table(2, None)) and not np.array_equal(first, second)
    assert fingerprint(cohort.X[0].replace(columns={"site": "north"})) == fingerprint(cohort.X[0])


def test_a_stored_search_resumes_and_is_not_shared_between_folds(tmp_path):
    X, y = make_classification(60, 5, random_state=0)
    url = f"sqlite:///{tmp_path}/study.db"

    def search(n_trials, storage):
        return OptunaSearchCV(
            LSSVMClassifier(), {"C": {"low": 0.01, "high": 10.0}}, n_trials=n_trials, cv=2, storage=storage
        )

    early = search(5, url).fit(X, y).cv_results_
    resumed = search(13, url).fit(X, y).cv_results_
    assert resumed["mean_fit_time"][:5].tolist() == early["mean_fit_time"].tolist()
    assert resumed["params"] == search(13, None).fit(X, y).cv_results_["params"]
    evaluate(search(1, url), X, y, np.arange(60), cv=3)
    assert len(optuna.get_all_study_names(url)) == 4
    with pytest.raises(StressMLError, match="sqlite:///"):
        search(1, "nonsense").fit(X, y)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **options
    ) as running:
        yield running


def test_a_cluster_gives_the_serial_results_also_when_a_worker_dies(cluster, cli, study, monkeypatch):
    monkeypatch.chdir(study.parent)
    for command in (
        "evaluate study.csv --config calibrated --trials 2 --folds 3",
        "score --manifest study.csv",
    ):
        serial = cli(command, "--format json").json
        assert cli(command, "--format json --scheduler", cluster.scheduler_address).json == serial

    mark = study.with_name("killed")

    def mean_or_die(series):
        if series.subject == "p06" and not mark.exists():
            mark.write_text(get_worker().address)
            os._exit(1)
        return series.intervals_ms.mean()

    data = stressml.read_manifest(study, lazy=True)
    pipeline = stressml.make_stress_pipeline("lf-hf").set_params(features__features=[mean_or_die])
    with Client(cluster), parallel_config(backend="dask"):
        spread = evaluate(pipeline, data.X, data.y, n_jobs=-1)
    assert mark.exists()
    assert spread.to_dict() == evaluate(pipeline, data.X, data.y).to_dict()
