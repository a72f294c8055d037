"""Pulse waves beside NeuroKit2. A part of `python -m benchmarks.beats`."""

import time
from collections.abc import Callable, Iterator

import neurokit2
import numpy as np
import pandas as pd

from benchmarks._report import print_markdown
from recipes import ppg_network
from recipes.pulses import Ppg, fitted_lag_s, pulse_waves
from recipes.reference import data_folder, matches
from stressml import BeatDetector, IBISeries, read_recording, tabulate_hrv
from stressml.beats._detector import why_unusable
from stressml.beats._networks import Weights
from stressml.beats.ppg._pulses import analyse_ppg

_N_FOLDS = 4
Networks = dict[str, Weights]


def held_out_networks() -> Networks:
    people = sorted({record.person for record in pulse_waves()})
    folds = [people[k::_N_FOLDS] for k in range(_N_FOLDS)]
    trained = [ppg_network.train([r for r in pulse_waves() if r.person not in fold]) for fold in folds]
    return {person: weights for fold, weights in zip(folds, trained) for person in fold}


def detectors(networks: Networks) -> dict[str, Callable[[Ppg], np.ndarray]]:
    def peer(method: str) -> Callable[[Ppg], np.ndarray]:
        def detect(r: Ppg) -> np.ndarray:
            cleaned = neurokit2.ppg_clean(r.signal.astype(float), r.fs)
            return np.asarray(neurokit2.ppg_findpeaks(cleaned, r.fs, method)["PPG_Peaks"]) / r.fs

        return detect

    ours = {"stressml": lambda r: analyse_ppg([r.signal], r.fs, networks[r.person]).times_s}
    return ours | {method: peer(method) for method in ("elgendi", "charlton")}


def detection_row(detect: Callable[[Ppg], np.ndarray]) -> list[str]:
    rows = []
    detect(pulse_waves()[0])
    for record in pulse_waves():
        started = time.process_time()
        found_s = detect(record)
        spent_s, true_s = time.process_time() - started, record.beats_s
        found_s = found_s - fitted_lag_s(found_s, true_s)
        found_s = found_s[(found_s > true_s[0] - 0.15) & (found_s < true_s[-1] + 0.15)]
        pairs = matches(found_s, true_s, 0.15)
        in_a_row = (np.diff(pairs, axis=0) == 1).all(axis=1)
        error_ms = 1000 * np.abs(np.diff(found_s[pairs[:, 0]] - true_s[pairs[:, 1]]))[in_a_row].mean()
        rows.append((record.source, 200 * len(pairs), len(found_s) + len(true_s), error_ms, spent_s))
    sources = pd.DataFrame(rows, columns=["source", "hits", "beats", "error_ms", "spent_s"]).groupby("source")
    f1 = sources["hits"].sum() / sources["beats"].sum()
    return [
        *(f"{f1[source]:.1f}" for source in ("bidmc", "baseline", "stroop", "presentation")),
        f"{sources['error_ms'].median()['bidmc']:.1f} ms",
        *(f"{1000 * sources['spent_s'].mean()[source]:.1f} ms" for source in ("bidmc", "stroop")),
    ]


def wrist_minutes(networks: Networks) -> pd.DataFrame:
    """Set each minute's figures from the wrist, as `hrv` gives them, beside the strap's."""
    tables = []
    for record in (record for record in pulse_waves() if record.source != "bidmc"):
        span = {"start_s": 0, "stop_s": len(record.signal) / record.fs}
        pulse = analyse_ppg([record.signal], record.fs, networks[record.person]).as_series(**span)
        pair = (
            IBISeries([], **span) if why_unusable(pulse, "ppg") else pulse,
            IBISeries.from_beats(record.beats_s, **span),
        )
        found, true = (
            pd.DataFrame(r.rows) for r in tabulate_hrv(pair, ["mean_hr_bpm", "rmssd_ms"], window_s=60)
        )
        columns = ["mean_hr_bpm", "rmssd_ms"]
        tables.append(
            found[columns].astype(float).join(true[columns], rsuffix="_true").assign(task=record.source)
        )
    return pd.concat(tables)


def minute_rows(networks: Networks) -> Iterator[list[str]]:
    minutes = wrist_minutes(networks)
    for task, part in [*minutes.groupby("task"), ("all", minutes)]:
        rate_bpm = (part["mean_hr_bpm"] - part["mean_hr_bpm_true"]).abs().dropna()
        rmssd = (part["rmssd_ms"] / part["rmssd_ms_true"] - 1).abs().dropna()
        shares = (
            len(rate_bpm) / len(part),
            (rate_bpm <= 5).mean(),
            len(rmssd) / len(part),
            (rmssd <= 0.25).mean(),
        )
        yield [str(task), str(len(part)), *(f"{share:.0%}".replace("nan%", "-") for share in shares)]


def camera_errors_bpm() -> np.ndarray:
    """Nothing was fitted to these. A refusal is NaN."""
    folders = sorted(data_folder().glob("welltory/subject_*"))
    found = BeatDetector(on_unusable="warn").transform(
        [read_recording(f / "PPG.csv", kind="ppg") for f in folders]
    )
    return np.array(
        [s.heart_rate_bpm - 60000 / np.loadtxt(f / "RR.txt").mean() for s, f in zip(found, folders)]
    )


def print_tables() -> None:
    networks = held_out_networks()
    header = [
        "F1 within 150 ms",
        "bidmc",
        "wrist, rest",
        "Stroop",
        "talk",
        "bidmc interval error",
        "time, bidmc",
        "time, wrist",
    ]
    print_markdown("Pulses", header, ([name, *detection_row(d)] for name, d in detectors(networks).items()))
    header = ["task", "minutes", "given a heart rate", "within 5 bpm", "given an RMSSD", "within 25%"]
    print_markdown("Minutes at the wrist", header, minute_rows(networks))
    errors_bpm = np.abs(camera_errors_bpm())
    print_markdown(
        "Phone camera", ["recordings", "within 3 bpm"], [[len(errors_bpm), np.sum(errors_bpm <= 3)]]
    )
