"""EDF, EDF+ and BDF."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from stressml.errors import StressMLError
from stressml.io._guards import (
    DAMAGED,
    MAX_LOADED_BYTES,
    MAX_LOADED_SAMPLES,
    check_complete,
    check_limit,
    stated_count,
    stated_number,
    wrap_read_errors,
)
from stressml.io._library_warnings import ignoring_warnings_of
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, is_named_trigger, to_recording
from stressml.io.inference._events import to_events
from stressml.io.inference._triggers import trigger_markers
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.io.readers.bids._events import events_file_of, listed_markers
from stressml.io.readers.edf._annotations import annotations_in, first_onset_s, start_of
from stressml.records import LazySignal, Recording

# Above these bits, BioSemi's status channel reports on the amplifier.
_TRIGGER_BITS = 0xFFFF


def _open(path: Path, is_bdf: bool) -> Any:
    # Its warnings about length are covered by `check_complete`.
    with ignoring_warnings_of("edfio"):
        if is_bdf:
            return edfio.read_bdf(path, header_encoding="latin-1")
        return edfio.read_edf(path, header_encoding="latin-1")


def _read_part(path: Path, number: int, first: int, stop: int) -> np.ndarray:
    with wrap_read_errors(path):
        signal = _open(path, is_bdf=False).signals[number]
        return signal.get_data_slice(first / signal.sampling_frequency, stop / signal.sampling_frequency)


def _annotation_signals(path: Path, fields: bytes, widths: list[int], n_blocks: int) -> list[np.ndarray]:
    """Return each annotation signal as a row of bytes per data block."""
    numbers = [i for i in range(len(widths)) if b"Annotations" in fields[16 * i : 16 * i + 16]]
    if not numbers:
        return []
    blocks = np.memmap(path, np.uint8, "r", offset=256 + len(fields), shape=(n_blocks, sum(widths)))
    return [np.array(blocks[:, sum(widths[:i]) : sum(widths[: i + 1])]) for i in numbers]


def _block_onsets_s(stamps: np.ndarray) -> np.ndarray:
    """Read when each data block of a discontinuous file starts; edfio does not expose it."""
    texts = [re.split("[\x14\x15]", stamp.tobytes().decode("latin-1"))[0] for stamp in stamps]
    onsets = np.array([stated_number(text, "the start of a data block") for text in texts])
    return onsets - onsets[0]


def _spread(signal: Any, values: np.ndarray, onsets_s: np.ndarray) -> np.ndarray:
    """Put each block at its time, with NaN between."""
    width = signal.samples_per_data_record
    firsts = np.round(onsets_s * signal.sampling_frequency).astype(np.int64)
    if np.any(np.diff(firsts) < width - 1):
        raise StressMLError(f"its data blocks overlap in time. {DAMAGED}")
    check_limit(firsts[-1] + width, MAX_LOADED_SAMPLES, "samples")
    spread = np.full(firsts[-1] + width, np.nan)
    spread[(firsts[:, None] + np.arange(width)).ravel()] = values
    return spread


def _trigger(channel: Channel, signal: Any, onsets_s: np.ndarray | None, is_bdf: bool) -> Channel:
    """Return a trigger channel, and of BioSemi's only the bits that are inputs."""
    if not is_bdf or channel.name.strip().lower() != "status":
        return channel
    # The stored numbers are the codes, unless the writer scaled them.
    values = signal.data
    numbers = np.round(values)
    if np.abs(values - numbers).max() > 0.1:
        numbers = signal.digital
    codes = numbers.astype(np.int32) & _TRIGGER_BITS
    if onsets_s is not None:
        codes = _spread(signal, codes, onsets_s)
    return replace(channel, signal=codes)


def _read_header(path: Path) -> tuple[bytes, bytes, list[int], bool]:
    """Check the header. Return its fixed part, the signals' fields, their bytes per block, and whether it is BDF."""
    with path.open("rb") as file:
        header = file.read(256)
        is_bdf = header.startswith(b"\xffBIOSEMI")
        if len(header) < 256 or not (is_bdf or header.startswith(b"0 ")):
            raise StressMLError(f"does not start with an EDF or BDF header. {DAMAGED}")
        n_signals = stated_count(header[252:256].decode("latin-1"), "the number of signals")
        check_complete(256 * (n_signals + 1), path)
        fields = file.read(256 * n_signals)
    counts = fields[216 * n_signals : 224 * n_signals].decode("latin-1")
    if is_bdf:
        sample_bytes = 3
    else:
        sample_bytes = 2
    widths = [
        stated_count(counts[8 * i : 8 * i + 8], "the samples in a data block") * sample_bytes
        for i in range(n_signals)
    ]
    # A recorder that was still writing leaves -1 as the number of blocks.
    n_blocks = stated_count(header[236:244].decode("latin-1"), "the number of data blocks", least=-1)
    check_complete(256 + len(fields) + n_blocks * sum(widths), path)
    if is_bdf:
        check_limit(path.stat().st_size, MAX_LOADED_BYTES // 4, "bytes")
    return header, fields, widths, is_bdf


def read_edf(path: Path, options: ReadOptions) -> Recording:
    header, fields, widths, is_bdf = _read_header(path)
    edf = _open(path, is_bdf)
    discontinuous = header[195:197] == b"+D"
    annotations = _annotation_signals(path, fields, widths, edf.num_data_records)
    if discontinuous and not annotations:
        raise StressMLError(f"is discontinuous, but lacks the annotations that time its blocks. {DAMAGED}")
    if discontinuous:
        onsets_s = _block_onsets_s(annotations[0])
    else:
        onsets_s = None
    channels = []
    for number, signal in enumerate(edf.signals):
        if onsets_s is not None:
            samples: Any = _spread(signal, signal.data, onsets_s)
        elif is_bdf:
            samples = signal.data
        else:
            n_samples = edf.num_data_records * signal.samples_per_data_record
            samples = LazySignal(partial(_read_part, path.absolute(), number), 0, n_samples)
        channels.append(Channel(signal.label, samples, signal.sampling_frequency, signal.physical_dimension))
    recording = to_recording(channels, options)

    notes: list[str] = []
    if annotations:
        zero_s = first_onset_s(annotations[0])
    else:
        zero_s = 0.0
    if not (markers := listed_markers(events_file_of(path), notes)):
        markers = [marker for blocks in annotations for marker in annotations_in(blocks, zero_s)]
        named = [pair for pair in zip(channels, edf.signals) if is_named_trigger(pair[0].name)]
        markers += trigger_markers([_trigger(*pair, onsets_s, is_bdf) for pair in named], notes)
    events = to_events(markers, notes)
    return recording.replace(
        notes=(*recording.notes, *notes), events=events, clock_zero=start_of(header, zero_s)
    )


def list_channels(path: Path) -> list[ChannelInfo]:
    *_, is_bdf = _read_header(path)
    signals = _open(path, is_bdf).signals
    return describe_channels(
        [
            Channel(each.label, np.empty(0), each.sampling_frequency, each.physical_dimension)
            for each in signals
        ]
    )
