"""Accuracy of beat detection: python -m benchmarks.beats [ecg] [sounds] [phones] [breathing] [pulses]

Both networks are trained anew in four folds, and each person is scored by the one that never saw them.
"""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import neurokit2
import numpy as np
import sleepecg
from joblib import Memory, Parallel, delayed
from scipy.signal import resample_poly

from benchmarks import breathing, phones, pulses
from benchmarks import heart_sounds as agreement
from benchmarks._report import print_markdown
from recipes.reference import Ecg, Pcg, data_folder, ecg_noise, heart_sounds, matches, mitdb
from stressml import read_recording
from stressml.beats._networks import Weights, weights_path
from stressml.beats.ecg._peaks import analyse_ecg
from stressml.beats.pcg._sounds import analyse_pcg

_N_FOLDS = 4
Detector = Callable[[np.ndarray, float, Weights | None], np.ndarray]
DETECTORS: dict[str, Detector] = {
    "default": lambda x, fs, weights: analyse_ecg(x, fs, weights=weights).times_s,
    "pan_tompkins": lambda x, fs, _: analyse_ecg(x, fs, "pan_tompkins").times_s,
    "wavelet": lambda x, fs, _: analyse_ecg(x, fs, "wavelet").times_s,
    "SleepECG": lambda x, fs, _: sleepecg.detect_heartbeats(x, fs) / fs,
    "NeuroKit2": lambda x, fs, _: neurokit2.ecg_peaks(neurokit2.ecg_clean(x, fs), fs)[1]["ECG_R_Peaks"] / fs,
}


@Memory(Path("build", "folds"), verbose=0).cache
def _trained_without(name: str, people: list[str], shipped: bytes) -> Weights:
    """`shipped` only keys the cache, so that new shipped weights mean new folds."""
    from recipes import ecg_network, pcg_network

    module, records = (ecg_network, mitdb()) if name == "ecg" else (pcg_network, heart_sounds())
    return module.train([record for record in records if record.person not in people])


def held_out_weights(name: str, records: Sequence[Any]) -> dict[str, Weights]:
    people = sorted({record.person for record in records})
    folds = [people[k::_N_FOLDS] for k in range(_N_FOLDS)]
    trained = Parallel(2)(
        delayed(_trained_without)(name, fold, weights_path(name).read_bytes()) for fold in folds
    )
    return {person: weights for fold, weights in zip(folds, trained) for person in fold}


def f1(pairs: Sequence[tuple[np.ndarray, np.ndarray]], tolerance_s: float) -> str:
    """Pool all beats of all (found, true) pairs."""
    hits = sum(len(matches(found, true, tolerance_s)) for found, true in pairs)
    return f"{200 * hits / sum(len(found) + len(true) for found, true in pairs):.2f}"


def with_noise(record: Ecg, kind: str, snr_db: float) -> np.ndarray:
    """Signal power is the squared QRS height over 8, as in the nstdb tool. The noise is the unseen half."""
    ecg, noise = record.leads[0], np.resize(ecg_noise(1)[kind], record.leads.shape[1])
    height = np.median(
        [np.ptp(ecg[max(0, at - 18) : at + 18]) for at in (record.beats_s[:300] * record.fs).astype(int)]
    )
    return ecg + (noise - noise.mean()) / noise.std() * height / np.sqrt(8) * 10 ** (-snr_db / 20)


def _mitdb_rows(weights: dict[str, Weights]) -> Iterator[list[str]]:
    versions: dict[str, Callable[[Ecg], tuple[np.ndarray, float]]] = {
        "first lead": lambda r: (r.leads[0], r.fs),
        "inverted": lambda r: (-r.leads[0], r.fs),
        "at 128 Hz": lambda r: (resample_poly(r.leads[0], 16, 45), 128),
        "at 1000 Hz": lambda r: (resample_poly(r.leads[0], 25, 9), 1000),
    }
    for kind, name in ("em", "electrode motion"), ("ma", "muscle noise"), ("bw", "baseline wander"):
        for db in 12, 6, 0:
            versions[f"{name}, {db} dB"] = lambda r, kind=kind, db=db: (with_noise(r, kind, db), r.fs)
    for name, version in versions.items():
        cases = [(record, *version(record)) for record in mitdb()]
        found = (
            [(detect(x, fs, weights[r.person]), r.beats_s) for r, x, fs in cases]
            for detect in DETECTORS.values()
        )
        yield [name, *(f1(pairs, 0.15) for pairs in found)]


def _other_ecg_rows() -> Iterator[list[str]]:
    infants = []
    for path in sorted((data_folder() / "preterm").glob("*segment?_ecg.txt")):
        fs = 250 if path.name.startswith("infant1") else 500
        infants.append(
            (np.loadtxt(path), fs, np.loadtxt(str(path).replace("_ecg.txt", "_locmax_ecg.txt")) / fs)
        )
    yield [
        "preterm, F1 within 50 ms",
        *(f1([(d(x, fs, None), t) for x, fs, t in infants], 0.05) for d in DETECTORS.values()),
    ]
    adults = [read_recording(path) for path in sorted((data_folder() / "eegmat").glob("*.edf"))]

    def is_doubled(beats_s: np.ndarray) -> bool:
        intervals_s = np.diff(beats_s)
        return len(intervals_s) > 0 and np.mean(intervals_s < max(0.35, 0.55 * np.median(intervals_s))) > 0.02

    counts = (sum(is_doubled(detect(r.signal, r.fs, None)) for r in adults) for detect in DETECTORS.values())
    yield [
        f"eegmat, records of {len(adults)} with over 2% of intervals halved or under 350 ms",
        *map(str, counts),
    ]


def annotated(times_s: np.ndarray, record: Pcg) -> np.ndarray:
    return times_s[
        ((times_s[:, None] >= record.states[:, 0]) & (times_s[:, None] <= record.states[:, 1])).any(axis=1)
    ]


def _s1_rows(models: agreement.Models) -> Iterator[list[str]]:
    for source in "cinc2016", "circor":
        row = [source]
        for new_fs in None, 256, 48000:
            pairs = []
            for r in (record for record in heart_sounds() if record.source == source):
                signal = resample_poly(r.signal, new_fs, int(r.fs)) if new_fs else r.signal
                pairs.append(
                    (
                        annotated(
                            analyse_pcg(signal, new_fs or r.fs, None, "align", *models[r.person]).times_s, r
                        ),
                        r.s1_s,
                    )
                )
            row.append(f1(pairs, 0.06))
        yield row


def interval_errors(s1_s: np.ndarray, r_peaks_s: np.ndarray) -> tuple[float, float]:
    """Return the mean absolute error of S1-S1 against RR, ms, and the error of RMSSD, per cent."""
    pairs = matches(s1_s - 0.06, r_peaks_s, 0.1)
    in_a_row = (np.diff(pairs, axis=0) == 1).all(axis=1)
    if in_a_row.sum() < 3:
        return np.inf, np.inf
    sound, electric = (np.where(in_a_row, np.diff(t[i]), np.nan) for t, i in zip((s1_s, r_peaks_s), pairs.T))
    ratio = np.sqrt(np.nanmean(np.diff(sound) ** 2) / np.nanmean(np.diff(electric) ** 2))
    return 1000 * np.nanmean(np.abs(sound - electric)), 100 * abs(ratio - 1)


def _timing_rows(normal: list[tuple[Pcg, np.ndarray]], models: agreement.Models) -> Iterator[list[str]]:
    for timing in "align", "peak":
        for is_gated in True, False:
            found = [
                analyse_pcg(r.signal, r.fs, peaks if is_gated else None, timing, *models[r.person])
                for r, peaks in normal
            ]
            errors = np.median(
                [interval_errors(f.times_s, peaks) for f, (_, peaks) in zip(found, normal)], axis=0
            )
            yield [
                f"{timing}, {'gated' if is_gated else 'without ECG'}",
                f"{errors[0]:.1f} ms",
                f"{errors[1]:.1f}%",
            ]


def heart_sound_tables() -> None:
    models = agreement.held_out_models(held_out_weights("pcg", heart_sounds()))
    print_markdown(
        "S1 without ECG, F1 within 60 ms", ["set", "as recorded", "256 Hz", "48 kHz"], _s1_rows(models)
    )
    normal = [
        (r, analyse_ecg(r.ecg, r.fs).times_s) for r in heart_sounds() if r.is_normal and r.ecg is not None
    ]
    header = ["timing", "interval error", "RMSSD error"]
    print_markdown(f"S1-S1 against RR, median of {len(normal)} records", header, _timing_rows(normal, models))
    agreement.print_tables(models)


def ecg_tables() -> None:
    rows = [*_mitdb_rows(held_out_weights("ecg", mitdb())), *_other_ecg_rows()]
    print_markdown("R peaks", ["F1 within 150 ms", *DETECTORS], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {
        "ecg": ecg_tables,
        "sounds": heart_sound_tables,
        "phones": phones.print_tables,
        "breathing": breathing.print_tables,
        "pulses": pulses.print_tables,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
