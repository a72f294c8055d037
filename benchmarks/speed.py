"""Speed and memory, beside the fastest peer in the same run: python -m benchmarks.speed [PART ...]"""

import os

for _name in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS":
    os.environ[_name] = "1"

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import antropy
import edfio
import neurokit2
import numpy as np
import sleepecg
import soundfile
from scipy import spatial, special
from scipy.signal import resample_poly

import stressml
from benchmarks import live
from benchmarks._report import print_markdown
from recipes.reference import data_folder, mitdb
from stressml._engine.extraction import extract, split_pipeline
from stressml.beats import detect_r_peaks, detect_s1
from stressml.datasets import simulate_beats, simulate_ecg, simulate_pcg
from stressml.decomposition import emd
from stressml.features import sample_entropy

Row = list[str]
_FIT = """
from sklearn.datasets import make_classification
from stressml import LSSVMClassifier
X, y = make_classification(110_000, 10, n_informative=6, flip_y=0.1, random_state=0)
print(LSSVMClassifier(n_components={}).fit(X[:{n}], y[:{n}]).score(X[100_000:], y[100_000:]))
"""
# Linux's count of peak memory, which unlike getrusage starts afresh in a new program.
_PEAK = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]))"


def _seconds(
    work: Callable[[Any], Any],
    cases: Sequence[Any],
    n_runs: int = 3,
    clock: Callable[[], float] = time.process_time,
) -> float:
    """Return the best of some runs, per case, after a first call that warms up."""
    work(cases[0])
    times = []
    for _ in range(n_runs):
        started = clock()
        for case in cases:
            work(case)
        times.append(clock() - started)
    return min(times) / len(cases)


def _race(
    work: str, ours: Callable[[Any], Any], peer: str, theirs: Callable[[Any], Any], cases: Sequence[Any]
) -> Row:
    # Turn about, so that a busy spell of the machine slows both.
    own_s, peer_s = np.min([[_seconds(side, cases, 1) for side in (ours, theirs)] for _ in range(3)], axis=0)
    return [
        work,
        f"{1000 * own_s:.4g} ms",
        f"{peer} {1000 * peer_s:.4g} ms",
        f"{peer_s / own_s:.1f} times as fast",
    ]


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _in_new_process(code: str, **environment: str) -> tuple[float, float, str]:
    """Return seconds of CPU time, peak GB and the last line printed."""
    started = _children_cpu_s()
    lines = subprocess.run(
        [sys.executable, "-c", f"{_PEAK}\n{code}"],
        capture_output=True,
        text=True,
        env=os.environ | environment,
    ).stdout.split("\n")
    return _children_cpu_s() - started, int(lines[-2]) * 1024e-9, "".join(lines[-3:-2])


def _command(*arguments: Any, **environment: str) -> tuple[float, float, str]:
    code = f"import sys; sys.argv[1:] = {list(map(str, arguments))}; from stressml.cli import main; main()"
    result = _in_new_process(code, **environment)
    if not result[2]:
        sys.exit(f"stressml {arguments} printed nothing")
    return result


def _real_series(per_record: int) -> list[np.ndarray]:
    rng, found = np.random.default_rng(0), []
    for path in sorted(data_folder().glob("holter/*/*_rr_secs.txt")):
        x = stressml.read_recording(path).intervals_ms
        found += [x[first : first + 300] for first in rng.integers(len(x) - 300, size=per_record)]
    return found


def _glued_method2(x: np.ndarray) -> list[float]:
    row = []
    for imf in emd(x, engine="pyemd")[0][-7:]:
        distances = spatial.KDTree(imf[:, None]).query(imf[:, None], 8)[0][:, -1]
        row += [
            antropy.perm_entropy(imf),
            neurokit2.entropy_fuzzy(imf / imf.std(), dimension=4, tolerance=0.2)[0],
        ]
        row += [special.digamma(len(imf)) - special.digamma(7) + np.log(2 * distances).mean()]
    return row


def _neurokit_table(x: np.ndarray) -> Any:
    """Only what the standard table has too: `hrv_nonlinear` would add dozens of slower measures."""
    peaks, tolerance = np.round(np.cumsum(np.r_[1000, x])).astype(int), 0.2 * x.std()
    return (
        neurokit2.hrv_time(peaks, 1000),
        neurokit2.hrv_frequency(peaks, 1000),
        [neurokit2.fractal_dfa(x, list(scales), overlap=False) for scales in (range(4, 12), range(12, 65))],
        neurokit2.entropy_sample(x, tolerance=tolerance),
        neurokit2.entropy_approximate(x, tolerance=tolerance),
    )


def _kernel_rows() -> Iterator[Row]:
    series = _real_series(2)
    for rule in "default", "huang":
        ours, theirs = (
            lambda x, e=e, rule=rule: emd(x, stopping=rule, engine=e) for e in ("compiled", "pyemd")
        )
        yield _race(f"EMD of 300 beats, {rule} rule", ours, "PyEMD", theirs, series)
    leads = [record.leads[0] for record in mitdb()]
    ours, theirs = lambda x: detect_r_peaks(x, 360), lambda x: sleepecg.detect_heartbeats(x, 360)
    yield _race("R peaks, a mitdb record", ours, "SleepECG", theirs, leads)
    pcg_s = _seconds(lambda pcg: detect_s1(pcg, 2000), [simulate_pcg(simulate_beats(300), 300, 2000)])
    yield [
        "S1 without ECG, 5 min at 2 kHz",
        f"{1000 * pcg_s:.0f} ms",
        "",
        f"{300 / pcg_s:.0f} times real time",
    ]
    day = (
        stressml.read_recording(data_folder() / "holter/normal/nsr001_rr_secs.txt")
        .intervals_ms[:100_000]
        .copy()
    )
    yield _race("sample entropy of 100,000 beats", sample_entropy, "antropy", antropy.sample_entropy, [day])


def _feature_rows() -> Iterator[Row]:
    series, beats = _real_series(2), stressml.IBISeries
    method2 = stressml.make_stress_pipeline("method2").set_params(emd__stopping="default")[:3]
    describe = stressml.HRVFeatures().describe
    for work, ours, peer, theirs in (
        (
            "300 beats to method 2's features",
            lambda x: method2.transform([beats(x)]),
            "glued",
            _glued_method2,
        ),
        ("standard table of 300 beats", describe, "NeuroKit2", _neurokit_table),
        ("the same, given as an `IBISeries`", lambda x: describe(beats(x)), "NeuroKit2", _neurokit_table),
    ):
        yield _race(work, ours, peer, theirs, series)


def _agreement_rows() -> Iterator[Row]:
    series = _real_series(20) + [
        np.diff(np.loadtxt(path)) * 4 for path in sorted(data_folder().glob("gudb/*/*/*.tsv"))
    ]
    for rule in "default", "huang":
        pairs = (
            [emd(x, stopping=rule, engine=engine)[0] for engine in ("compiled", "pyemd")] for x in series
        )
        n_same = sum(
            a.shape == b.shape and np.allclose(a, b, 0, 1e-6 * x.std()) for x, (a, b) in zip(series, pairs)
        )
        yield [
            f"same IMFs as PyEMD, {rule} rule",
            f"{n_same} of {len(series)} series",
            "",
            f"{n_same / len(series):.1%}",
        ]


def _write_ecg(path: Path, ecg: np.ndarray, fs: int) -> None:
    edfio.Edf([edfio.EdfSignal(ecg[: len(ecg) // fs * fs], fs, label="ECG")]).write(path)


def _command_rows(folder: Path) -> Iterator[Row]:
    day = np.resize(
        np.concatenate([resample_poly(record.leads[0], 32, 45) for record in mitdb()]), 86400 * 256
    )
    for name, share in ("day", 1), ("tenth", 10), ("minute", 1440):
        _write_ecg(folder / f"{name}.edf", day[: len(day) // share], 256)
    own_s = min(_command("score", folder / "minute.edf")[0] for _ in range(6))
    import_s = min(_in_new_process("import sklearn, skops.io")[0] for _ in range(6))
    yield [
        "warm `stressml score`",
        f"{own_s:.2f} s",
        f"importing scikit-learn and skops {import_s:.2f} s",
        f"{own_s / import_s:.2f} times as long",
    ]
    model = stressml.load_model("general")
    day_s, tenth_s = (
        _seconds(
            lambda path: stressml.score_recordings(model, [stressml.read_recording(path)]), [folder / name], 2
        )
        for name in ("day.edf", "tenth.edf")
    )
    memory = f"{_command('score', folder / 'day.edf')[1]:.2f} GB"
    yield [
        "24 h of ECG at 256 Hz to a timeline",
        f"{day_s:.1f} s, {memory}",
        f"2.4 h: {tenth_s:.2f} s",
        f"{day_s / tenth_s:.1f} times as long",
    ]
    for features in "standard", "fractal,dfa,poincare":
        words = "hrv", data_folder() / "holter/normal/nsr001_rr_secs.txt", "--features", features
        # The first run may have loops to compile.
        seconds, peak_gb, _ = min(_command(*words) for _ in range(3))
        yield [f"`hrv --features {features}`, 24 h", f"{seconds:.1f} s, {peak_gb:.2f} GB", "", ""]


def _write_intervals(folder: Path) -> list[Path]:
    """Return a day of intervals, its first tenth and its first minute."""
    day = data_folder() / "holter/normal/nsr001_rr_secs.txt"
    intervals_s = np.loadtxt(day)
    np.savetxt(folder / "tenth.txt", intervals_s[: len(intervals_s) // 10], "%.6g")
    np.savetxt(folder / "minute.txt", intervals_s[: np.searchsorted(intervals_s.cumsum(), 60) + 1], "%.6g")
    return [day, folder / "tenth.txt", folder / "minute.txt"]


def _against(work: str, own_s: float, other: str, other_s: float) -> Row:
    return [work, f"{own_s:.1f} s", f"{other}: {other_s:.1f} s", f"{own_s / other_s:.1f} times as long"]


def _day_rows(folder: Path) -> Iterator[Row]:
    day, tenth, minute = _write_intervals(folder)
    for work, arguments, other, path, n_runs in (
        ("`score` of a day of intervals", ["score"], "one minute", minute, 3),
        ("`hrv --features all`, 24 h", ["hrv", "--features", "all"], "a tenth", tenth, 1),
    ):
        _command(*arguments, path)
        day_s, other_s = np.min(
            [[_command(*arguments, p)[0] for p in (day, path)] for _ in range(n_runs)], axis=0
        )
        yield _against(work, day_s, other, other_s)


def _first_run_rows(folder: Path) -> Iterator[Row]:
    _write_ecg(folder / "first.edf", resample_poly(next(iter(mitdb())).leads[0][: 60 * 360], 32, 45), 256)
    sound, fs = soundfile.read(data_folder() / "cinc2016/a0002.wav")
    soundfile.write(folder / "first.wav", np.resize(sound, 60 * fs), fs)
    wrist = [data_folder() / "hongn/S01.zip", "--start", "300", "--stop", "360"]
    for what, arguments in (
        ("intervals", [_write_intervals(folder)[2]]),
        ("ECG", [folder / "first.edf"]),
        ("heart sounds", [folder / "first.wav"]),
        ("a wrist's pulse wave and conductance", wrist),
    ):
        caches = [tempfile.mkdtemp(dir=folder) for _ in range(2)]
        times_s = [
            [_command("score", *arguments, NUMBA_CACHE_DIR=cache)[0] for _ in range(2)] for cache in caches
        ]
        first_s, later_s = np.min(times_s, axis=0)
        yield _against(f"first `score` of a minute of {what}", first_s, "later", later_s)


def _scale_rows(folder: Path) -> Iterator[Row]:
    seconds, peak_gb, _ = _in_new_process(_FIT.format(500, n=100_000))
    near, exact = (float(_in_new_process(_FIT.format(size, n=10_000))[2]) for size in (500, None))
    yield ["LS-SVM on 100,000 rows, 500 components", f"{seconds:.0f} s, {peak_gb:.2f} GB", "", ""]
    yield [
        "its accuracy on 10,000 simulated rows",
        f"{near:.1%}",
        f"exact {exact:.1%}",
        f"{100 * (near - exact):+.1f} points",
    ]
    for i in range(1000):
        _write_ecg(
            folder / f"{i}.edf",
            simulate_ecg(simulate_beats(300, random_state=i), 300, 256, random_state=i),
            256,
        )
    (folder / "study.csv").write_text(
        "path,subject,label\n" + "".join(f"{i}.edf,{i // 2},{i % 2}\n" for i in range(1000))
    )
    front, X = (
        split_pipeline(stressml.make_stress_pipeline())[0],
        stressml.read_manifest(folder / "study.csv", lazy=True).X,
    )
    one_s, two_s = (
        _seconds(lambda n_jobs: extract(front, X, n_jobs, None), [n], 1, time.perf_counter) for n in (1, 2)
    )
    yield [
        "1,000 ECG files of 5 min to features, two cores",
        f"{two_s:.1f} s",
        f"one core {one_s:.1f} s",
        f"{one_s / two_s:.2f} times as fast",
    ]


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        parts: dict[str, Callable[[], Iterator[Row]]] = {
            "kernels": _kernel_rows,
            "features": _feature_rows,
            "commands": lambda: _command_rows(folder),
            "day": lambda: _day_rows(folder),
            "first": lambda: _first_run_rows(folder),
            "live": live.rows,
            "scale": lambda: _scale_rows(folder),
            "agreement": _agreement_rows,
        }
        parser = argparse.ArgumentParser(description=__doc__)
        parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; by default all")
        names = parser.parse_args().parts or list(parts)
        if unknown := [name for name in names if name not in parts]:
            parser.error(f"unknown part {unknown[0]!r}. Choose from: {', '.join(parts)}.")
        print_markdown(
            "Speed",
            ["work", "stressml", "beside", "result"],
            (row for name in names for row in parts[name]()),
        )


if __name__ == "__main__":
    main()
