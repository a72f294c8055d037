"""EDF, EDF+ and BDF."""

import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from stressml.errors import StressMLError
from stressml.io._channels import Channel, to_recording
from stressml.io._guards import (
    DAMAGED,
    MAX_LOADED_BYTES,
    MAX_LOADED_SAMPLES,
    check_complete,
    check_limit,
    reading,
)
from stressml.io._options import ReadOptions
from stressml.records import LazySignal, Recording


def _open(path: Path, is_bdf: bool) -> Any:
    with warnings.catch_warnings():
        # Its warnings about length are covered by `check_complete`.
        warnings.simplefilter("ignore")
        return (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")


def _read_part(path: Path, number: int, first: int, stop: int) -> np.ndarray:
    with reading(path):
        signal = _open(path, is_bdf=False).signals[number]
        return signal.get_data_slice(first / signal.sampling_frequency, stop / signal.sampling_frequency)


def _block_onsets_s(path: Path, fields: bytes, widths: list[int], n_blocks: int) -> np.ndarray:
    """Read when each data block of a discontinuous file starts; edfio does not expose it."""
    number = next(i for i in range(len(widths)) if b"Annotations" in fields[16 * i : 16 * i + 16])
    blocks = np.memmap(path, np.uint8, "r", offset=256 + len(fields), shape=(n_blocks, sum(widths)))
    stamps = blocks[:, sum(widths[:number]) : sum(widths[: number + 1])]
    onsets = np.array([float(re.split(b"[\x14\x15]", stamp.tobytes())[0]) for stamp in stamps])
    return onsets - onsets[0]


def _spread(signal: Any, onsets_s: np.ndarray) -> np.ndarray:
    """Put each block at its time, with NaN between."""
    width = signal.samples_per_data_record
    firsts = np.round(onsets_s * signal.sampling_frequency).astype(np.int64)
    if np.any(np.diff(firsts) < width - 1):
        raise StressMLError(f"its data blocks overlap in time. {DAMAGED}")
    check_limit(firsts[-1] + width, MAX_LOADED_SAMPLES, "samples")
    spread = np.full(firsts[-1] + width, np.nan)
    spread[(firsts[:, None] + np.arange(width)).ravel()] = signal.data
    return spread


def read_edf(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        header = file.read(256)
        is_bdf = header.startswith(b"\xffBIOSEMI")
        if len(header) < 256 or not (is_bdf or header.startswith(b"0 ")):
            raise StressMLError(f"does not start with an EDF or BDF header. {DAMAGED}")
        n_signals = int(header[252:256])
        check_complete(256 * (n_signals + 1), path)
        fields = file.read(256 * max(n_signals, 0))
    counts = fields[216 * n_signals : 224 * n_signals]
    widths = [int(counts[8 * i : 8 * i + 8]) * (3 if is_bdf else 2) for i in range(n_signals)]
    # A recorder that was still writing leaves -1 as the number of blocks.
    check_complete(256 + len(fields) + int(header[236:244]) * sum(widths), path)
    if is_bdf:
        check_limit(path.stat().st_size, MAX_LOADED_BYTES // 4, "bytes")

    edf = _open(path, is_bdf)
    discontinuous = header[195:197] == b"+D"
    onsets_s = _block_onsets_s(path, fields, widths, edf.num_data_records) if discontinuous else None
    channels = []
    for number, signal in enumerate(edf.signals):
        if onsets_s is not None:
            samples: Any = _spread(signal, onsets_s)
        elif is_bdf:
            samples = signal.data
        else:
            n_samples = edf.num_data_records * signal.samples_per_data_record
            samples = LazySignal(partial(_read_part, path.absolute(), number), 0, n_samples)
        channels.append(Channel(signal.label, samples, signal.sampling_frequency, signal.physical_dimension))
    return to_recording(channels, options)
