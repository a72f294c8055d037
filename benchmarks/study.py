"""A study's text files, beside pandas and NeuroKit2 on one core: python -m benchmarks.study [PART ...]"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import resample_poly

from benchmarks._report import print_markdown
from recipes.reference import data_folder, mitdb
from stressml.io import read_recording

Row = list[str]
_FS = 250
_FIVE_MINUTES = 300 * _FS
_HOUR = 3600 * _FS
_PEER = f"""
import sys, warnings
from pathlib import Path
import neurokit2, pandas
warnings.simplefilter("ignore")
folder, rows = Path(sys.argv[1]), []
for name in pandas.read_csv(folder / "manifest.csv")["path"]:
    ecg = neurokit2.ecg_clean(pandas.read_csv(folder / name)["ecg"].to_numpy(), {_FS})
    peaks = neurokit2.ecg_peaks(ecg, {_FS})[1]
    rows.append(pandas.concat([neurokit2.hrv_time(peaks, {_FS}), neurokit2.hrv_frequency(peaks, {_FS})], axis=1))
pandas.concat(rows).to_csv(sys.stdout)
"""


def _real_ecg() -> np.ndarray:
    """Return half an hour of each mitdb record, end to end."""
    return np.concatenate([resample_poly(record.leads[0], _FS, 360)[: _HOUR // 2] for record in mitdb()])


def _write_ecg(path: Path, ecg: np.ndarray) -> Path:
    with path.open("w") as file:
        file.write("time,ecg\n")
        for first in range(0, len(ecg), _FIVE_MINUTES):
            part = ecg[first : first + _FIVE_MINUTES]
            cells = np.column_stack([(first + np.arange(len(part))) / _FS, part])
            file.write("".join(["%.3f,%.3f\n"] * len(part)) % tuple(cells.ravel().tolist()))
    return path


def _process_s(output: Path, *arguments: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output.write_bytes(subprocess.run([sys.executable, *arguments], check=True, capture_output=True).stdout)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _study_rows(folder: Path, ecg: np.ndarray, n_files: int) -> Iterator[Row]:
    stretches = ecg.reshape(-1, _FIVE_MINUTES)
    lines = ["path,subject,task"]
    for number in range(n_files):
        path = folder / f"{number}.csv"
        if number < len(stretches):
            _write_ecg(path, stretches[number])
        else:
            path.write_bytes((folder / f"{number % len(stretches)}.csv").read_bytes())
        lines.append(f"{path.name},p{number // 4},task{number % 4}")
    manifest, table = folder / "manifest.csv", folder / "table.csv"
    command = "-m", "stressml", "hrv", "--manifest", str(manifest), "--format", "csv"
    # The first run after installing compiles the detector.
    manifest.write_text("\n".join(lines[:25]))
    _process_s(table, *command)
    manifest.write_text("\n".join(lines))
    own_s = _process_s(table, *command)
    peer_s = _process_s(folder / "peer.csv", "-c", _PEER, str(folder))
    if len(pd.read_csv(table)) != n_files:
        sys.exit("The table lacks some of the files.")
    yield [
        f"{n_files} CSV files of 5 min to their table, as a whole process",
        f"{own_s:.1f} s",
        f"pandas with NeuroKit2 {peer_s:.1f} s",
        f"{peer_s / own_s:.1f} times as fast",
    ]


def _seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def _peak_mb(work: Callable[[], object]) -> float:
    """Return the most memory that arrays and Python objects took at once."""
    tracemalloc.start()
    work()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / 1e6


def _race(work: str, path: Path, peer: Callable[[], object], n_runs: int) -> Row:
    # Turn about, so that a busy spell of the machine slows both.
    runs = [[_seconds(lambda: read_recording(path)), _seconds(peer)] for _ in range(n_runs)]
    own_s, peer_s = np.min(runs, axis=0)
    own_mb, peer_mb = _peak_mb(lambda: read_recording(path)), _peak_mb(peer)
    own = f"{1000 * own_s:.0f} ms, {own_mb:.0f} MB"
    beside = f"`read_csv` {1000 * peer_s:.0f} ms, {peer_mb:.0f} MB"
    return [work, own, beside, f"{own_s / peer_s:.2f} times as long"]


def _reading_rows(folder: Path, ecg: np.ndarray) -> Iterator[Row]:
    path = folder / "ecg.csv"
    for length, n_samples, n_runs in ("5 min", _FIVE_MINUTES, 41), ("1 h", _HOUR, 7), ("10 h", 10 * _HOUR, 3):
        _write_ecg(path, ecg[:n_samples])
        yield _race(f"reading a CSV of {length}", path, lambda: pd.read_csv(path), n_runs)

    stamps = np.datetime_as_string(np.datetime64("2024-03-01T10:00:00.000") + 1000 // _FS * np.arange(_HOUR))
    rows = zip(stamps.tolist(), ecg[:_HOUR].tolist(), ecg[_HOUR : 2 * _HOUR].tolist())
    path.write_text("timestamp,ecg,resp\n" + "".join(f"{stamp},{a:.3f},{b:.3f}\n" for stamp, a, b in rows))
    yield _race("1 h with ISO stamps and two signals", path, lambda: pd.read_csv(path, parse_dates=[0]), 2)

    download = folder / "empatica"
    download.mkdir()
    files = [download / name for name in ("BVP.csv", "EDA.csv", "ACC.csv")]
    with zipfile.ZipFile(data_folder() / "stress-predict/S02.zip") as archive:
        members = {Path(name).name: name for name in archive.namelist()}
        for file in files:
            file.write_bytes(archive.read(members[file.name]))
    yield _race("an Empatica folder", download, lambda: [pd.read_csv(file, header=None) for file in files], 5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["study", "reading"], help="study, reading, or both")
    parser.add_argument("--files", type=int, default=348, help="the number of files in the study")
    arguments = parser.parse_args()
    if not set(arguments.parts) <= {"study", "reading"}:
        parser.error("the parts are study and reading")
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    ecg, header = _real_ecg(), ["work", "stressml", "beside", "result"]
    with tempfile.TemporaryDirectory() as scratch:
        if "study" in arguments.parts:
            print_markdown("A study", header, _study_rows(Path(scratch), ecg, arguments.files))
        if "reading" in arguments.parts:
            print_markdown("Reading text", header, _reading_rows(Path(scratch), ecg))


if __name__ == "__main__":
    main()
