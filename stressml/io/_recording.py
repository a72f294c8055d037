"""`read_recording`: from a file of any supported format to a record."""

import math
import os
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from stressml._support.files import PathLike
from stressml.errors import StressMLError
from stressml.io._guards import check_file, reading
from stressml.io._options import ReadOptions
from stressml.records import MAX_INTERVAL_MS, Deferred, IBISeries, LazySignal, Record, Recording

# Longer signals stay on disk and are read in blocks.
_MOST_SAMPLES_READ_AT_ONCE = 2**21
# Module and function by suffix. Modules are imported on demand: their libraries are slow to load.
_READERS = {
    **dict.fromkeys((".edf", ".bdf", ".rec"), ("formats._edf", "read_edf")),
    **dict.fromkeys((".wav", ".flac", ".mp3", ".ogg", ".aif", ".aiff"), ("formats._audio", "read_audio")),
    **dict.fromkeys(
        (".atr", ".qrs", ".wqrs", ".gqrs", ".sqrs"), ("formats._annotations", "read_annotations")
    ),
    ".hea": ("formats._wfdb", "read_signals"),
    ".acq": ("formats._biopac", "read_acq"),
    ".fit": ("formats._fit", "read_fit"),
    ".mat": ("formats._matlab", "read_mat"),
    ".npy": ("formats._numpy", "read_npy"),
    **dict.fromkeys((".xlsx", ".xlsm"), ("formats._excel", "read_xlsx")),
}
_CONVERT_TO = {
    **dict.fromkeys((".xls", ".ods"), ".xlsx or CSV"),
    **dict.fromkeys((".m4a", ".aac", ".wma"), "WAV"),
    **dict.fromkeys((".pkl", ".pickle", ".npz", ".h5", ".json"), ".npy or CSV"),
    **dict.fromkeys((".zip", ".gz"), "an unpacked file"),
}
_TEXT_READER = ("exports._layouts", "read_text")


def locate(path: Path) -> Path:
    """Resolve a WFDB record's name or signal file to its header."""
    if not path.exists() and (header := Path(f"{path}.hea")).is_file():
        return header
    if path.suffix.lower() in (".dat", ".mat") and path.is_file() and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    return path


def _reader_for(path: Path) -> tuple[str, str]:
    if path.suffix.lower() in _READERS:
        return _READERS[path.suffix.lower()]
    if path.suffix.lower() in _CONVERT_TO:
        raise StressMLError(
            f"{path.suffix} files are not read. Save it as {_CONVERT_TO[path.suffix.lower()]}."
        )
    # WFDB annotations take any suffix.
    if path.suffix.lower() in (".ecg", ".ann") and path.with_suffix(".hea").is_file():
        return _READERS[".atr"]
    return _TEXT_READER


def _in_memory(recording: Recording) -> Recording:
    signal = recording.signal
    if isinstance(signal, LazySignal) and len(signal) <= _MOST_SAMPLES_READ_AT_ONCE:
        signal = np.asarray(signal)
    return recording.replace(
        signal=signal,
        ecg=recording.ecg and _in_memory(recording.ecg),
        eda=recording.eda and _in_memory(recording.eda),
    )


def open_recording(path: PathLike, options: ReadOptions) -> Recording | IBISeries:
    """Read a whole file, leaving its samples on disk where the format allows."""
    with reading(path):
        file = locate(Path(path))
        check_file(file)
        module, function = _reader_for(file)
        record = getattr(import_module(f"stressml.io.{module}"), function)(file, options)
        if options.kind in ("ecg", "pcg", "eda") and record.kind != options.kind:
            raise StressMLError(f"holds beats, not {options.kind.upper()}. Leave out --kind.")
        return record.replace(source=str(path))


def take_part(record: Record, start_s: float | None, stop_s: float | None) -> Recording | IBISeries:
    """Cut the part to use out of an opened file."""
    assert isinstance(record, Recording | IBISeries)
    with reading(record.name):
        if start_s is not None or stop_s is not None:
            first_s = record.start_s if start_s is None else start_s
            last_s = record.stop_s if stop_s is None else stop_s
            # A list of beats ends at its last beat, a little before the recording did.
            slack_s = 1.0 if isinstance(record, Recording) else MAX_INTERVAL_MS / 1000
            inside = max(first_s, record.start_s) < min(last_s, record.stop_s)
            if (
                not inside
                or not math.isfinite(last_s - first_s)
                or first_s < 0
                or last_s > record.stop_s + slack_s
            ):
                raise StressMLError(
                    f"covers {record.start_s:g} to {record.stop_s:g} s, so it has no part from "
                    f"{first_s:g} to {last_s:g} s. Correct start and stop, which are in seconds."
                )
            record = record.crop(first_s, last_s)
        return _in_memory(record) if isinstance(record, Recording) else record


def _read_from(folder: str, path: PathLike, options: ReadOptions, *part_s: float | None) -> Record:
    # A worker has its own working folder.
    return take_part(open_recording(path if os.getcwd() == folder else Path(folder, path), options), *part_s)


def read_recording(
    path: PathLike,
    *,
    kind: str | None = None,
    channel: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    subject: str | None = None,
    calibration: Record | PathLike | None = None,
    lazy: bool = False,
) -> Any:
    """Read an ECG, a heart sound, skin conductance, intervals or beat times.

    The options are needed only where the file leaves a doubt, and the error then names the one to give.

    Parameters
    ----------
    path : path-like
    kind : {"ecg", "pcg", "ibi", "beats", "eda"}, optional
    channel : str or int, optional
        A channel's or column's name, or its number from 0.
    fs : float, optional
        Sampling rate, Hz.
    unit : {"s", "ms", "samples", "bpm"}, optional
        Unit of intervals or beat times.
    start_s, stop_s : float, optional
        The part to use.
    subject : str, optional
    calibration : record or path-like, optional
        A separate rest recording of the same person. A path is read with the same options.
    lazy : bool, default=False
        Leave the file to be read where and when it is used, so that a bad one stops no other in a batch.

    Returns
    -------
    Recording or IBISeries
        Its `notes` state how the file was read.

    Raises
    ------
    StressMLError
        If the file is missing, damaged or ambiguous.
    """
    options = ReadOptions(kind, channel, fs, unit)
    if calibration is not None and not isinstance(calibration, Record):
        calibration = take_part(open_recording(calibration, options), None, None)
    read = partial(_read_from, os.getcwd(), path, options, start_s, stop_s)
    record = Deferred(read, source=str(path)) if lazy else read()
    return record.replace(subject=None if subject is None else str(subject), calibration=calibration)
