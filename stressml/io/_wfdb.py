"""WFDB signals and beat annotations."""

from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from stressml.errors import StressMLError
from stressml.io._channels import Channel, to_recording
from stressml.io._common import DAMAGED, ReadOptions, check_complete, reading
from stressml.io._intervals import series_from_beats
from stressml.records import IBISeries, LazySignal, Recording

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
_BITS = {"8": 8, "80": 8, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32, "212": 12, "310": 10, "311": 10}


def _record_name(path: Path) -> str:
    # An absolute path keeps the library from taking the name for a URL.
    return str(path.absolute().with_suffix(""))


def _read_part(path: Path, number: int, per_frame: int, first: int, stop: int) -> np.ndarray:
    with reading(path):
        span = {"sampfrom": first // per_frame, "sampto": -(-stop // per_frame), "channels": [number]}
        if per_frame == 1:
            return wfdb.rdrecord(_record_name(path), **span).p_signal[:, 0]
        samples = wfdb.rdrecord(_record_name(path), smooth_frames=False, **span).e_p_signal[0]
        return samples[first % per_frame :][: stop - first]


def _check_signal_files(header: wfdb.Record, folder: Path) -> None:
    for name in set(header.file_name) - {"~"}:
        numbers = [i for i, other in enumerate(header.file_name) if other == name]
        if not (folder / name).is_file():
            raise StressMLError(f"its signal file {name} is missing. Put it beside the header.")
        bits = sum(_BITS.get(header.fmt[i], 0) * header.samps_per_frame[i] for i in numbers)
        claimed_bytes = (header.byte_offset[numbers[0]] or 0) + (header.sig_len or 0) * bits // 8
        check_complete(claimed_bytes, folder / name)


def read_signals(path: Path, options: ReadOptions) -> Recording:
    header = wfdb.rdheader(_record_name(path), rd_segments=True)
    if not header.n_sig:
        raise StressMLError("lists no signals. Name the annotation file instead.")
    segments = [part for part in getattr(header, "segments", [header]) if part is not None]
    for segment in segments:
        _check_signal_files(segment, path.parent)
    layout = segments[0]
    # The length is optional in a header.
    whole = None if header.sig_len else wfdb.rdrecord(_record_name(path), smooth_frames=False).e_p_signal
    channels = []
    for number, per_frame in enumerate(layout.samps_per_frame):
        read = partial(_read_part, path.absolute(), number, per_frame)
        signal = whole[number] if whole else LazySignal(read, 0, header.sig_len * per_frame)
        name = layout.sig_name[number] or ""
        channels.append(Channel(name, signal, header.fs * per_frame, layout.units[number]))
    return to_recording(channels, options)


def read_annotations(path: Path, options: ReadOptions) -> IBISeries:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2))
        if file.read() != b"\0\0" or path.stat().st_size % 2:
            raise StressMLError(f"is truncated: WFDB annotations end in two zero bytes. {DAMAGED}")
    marks = wfdb.rdann(_record_name(path), path.suffix[1:])
    fs = options.rate_hz(marks.fs)
    is_beat = np.array([symbol in BEAT_SYMBOLS for symbol in marks.symbol], bool)
    note = f"read as WFDB beat annotations at {fs:g} Hz, leaving out {np.sum(~is_beat)} other marks"
    return series_from_beats(np.unique(marks.sample[is_beat]) / fs, note)
