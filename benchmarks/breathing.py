"""Breathing rate from the ECG, against bidmc's impedance channel: python -m benchmarks.breathing"""

import csv
import warnings
from collections.abc import Iterator
from pathlib import Path

import neurokit2
import numpy as np
import pandas as pd

from benchmarks._report import print_markdown
from recipes.reference import data_folder
from stressml import BeatDetector, HRVFeatures, Recording

_FS = 125
OURS = "stressml"
PEER_METHODS = ("vangent2019", "sarkar2015", "charlton2016", "soni2019")


def _breaths_s(wave: np.ndarray) -> np.ndarray:
    try:
        return neurokit2.rsp_findpeaks(neurokit2.rsp_clean(wave, _FS), _FS)["RSP_Peaks"] / _FS
    except IndexError:
        # NeuroKit2 fails on a wave without breaths.
        return np.empty(0)


def _counted_per_min(breaths_s: np.ndarray, start_s: float, stop_s: float) -> float:
    inside_s = breaths_s[(breaths_s >= start_s) & (breaths_s < stop_s)]
    return 60 / np.median(np.diff(inside_s)) if len(inside_s) > 1 else np.nan


def _peer_breaths_s(ecg: np.ndarray, methods: tuple[str, ...]) -> dict[str, np.ndarray]:
    peaks = neurokit2.ecg_peaks(neurokit2.ecg_clean(ecg, _FS), _FS)[1]["ECG_R_Peaks"]
    rate_bpm = neurokit2.signal_rate(peaks, _FS, len(ecg))
    return {f"NeuroKit2 {name}": _breaths_s(neurokit2.ecg_rsp(rate_bpm, _FS, name)) for name in methods}


def _windows(path: Path, lengths_s: tuple[int, ...], methods: tuple[str, ...]) -> Iterator[dict[str, float]]:
    with np.load(path) as channels:
        ecg, resp = channels["ecg"].astype(float), channels["resp"].astype(float)
    series, features = BeatDetector().detect(Recording(ecg, _FS, "ecg")), HRVFeatures("breathing")
    counted = {"reference": _breaths_s(resp)} | _peer_breaths_s(ecg, methods)
    for length_s in lengths_s:
        for start_s in range(0, len(ecg) // _FS - length_s + 1, length_s):
            span_s = start_s, start_s + length_s
            rate, regularity = features.describe(series.crop(*span_s))[0].values()
            rates = {name: _counted_per_min(breaths_s, *span_s) for name, breaths_s in counted.items()}
            yield {"length_s": length_s, "regularity": regularity, OURS: rate} | rates


def rates_per_min(
    data: Path, lengths_s: tuple[int, ...] = (60, 25), methods: tuple[str, ...] = PEER_METHODS
) -> pd.DataFrame:
    """Return a row for each window with a reference. The method was chosen on every second subject."""
    records = list(csv.DictReader((data / "bidmc" / "records.csv").read_text().splitlines()))
    development = sorted({int(record["subject"]) for record in records})[::2]
    return pd.DataFrame(
        row | {"half": "development" if int(record["subject"]) in development else "held out"}
        for record in records
        for row in _windows(data / "bidmc" / record["path"], lengths_s, methods)
    ).dropna(subset="reference")


def errors_per_min(windows: pd.DataFrame, method: str) -> pd.Series:
    """A window without a value counts as wrong."""
    return (windows[method] - windows["reference"]).abs().fillna(np.inf)


def _cell(windows: pd.DataFrame, method: str) -> str:
    errors = errors_per_min(windows, method)
    return f"{errors.median():.2f} ({(errors <= 2).mean():.0%})"


def print_tables() -> None:
    table = rates_per_min(data_folder())
    methods = [OURS, *(name for name in table if name.startswith("NeuroKit2"))]
    print_markdown(
        "Breathing rate against bidmc's resp: median error a minute (share within 2)",
        ["window", "subjects", "windows", *methods],
        (
            [f"{length_s} s", half, len(windows), *(_cell(windows, method) for method in methods)]
            for (length_s, half), windows in table.groupby(["length_s", "half"])
        ),
    )
    minutes = table[table["length_s"] == 60]
    print_markdown(
        "The same by breathing_regularity, 60 s, all subjects",
        ["regularity", "windows", OURS],
        (
            [band, len(windows), _cell(windows, OURS)]
            for band, windows in minutes.groupby(
                pd.cut(minutes["regularity"], [0, 0.3, 0.5, 1]), observed=True
            )
        ),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_tables()
