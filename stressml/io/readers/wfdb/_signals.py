"""WFDB signals."""

from datetime import date, datetime
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, check_complete, check_own_part, wrap_read_errors
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.inference._events import to_events, without_placeholder_date
from stressml.io.inference._triggers import trigger_markers
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.records import LazySignal, Recording

_BITS = {"8": 8, "80": 8, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32, "212": 12, "310": 10, "311": 10}


def record_name(path: Path) -> str:
    # An absolute path keeps the library from taking the name for a URL.
    return str(path.absolute().with_suffix(""))


def start_of(header: wfdb.Record) -> datetime | None:
    """Return the time of the first sample. Many headers have a time of day and no date."""
    if header.base_time is None:
        return None
    return without_placeholder_date(datetime.combine(header.base_date or date.min, header.base_time))


def _read_part(path: Path, number: int, per_frame: int, first: int, stop: int) -> np.ndarray:
    with wrap_read_errors(path):
        span = {"sampfrom": first // per_frame, "sampto": -(-stop // per_frame), "channels": [number]}
        if per_frame == 1:
            return wfdb.rdrecord(record_name(path), **span).p_signal[:, 0]
        samples = wfdb.rdrecord(record_name(path), smooth_frames=False, **span).e_p_signal[0]
        return samples[first % per_frame :][: stop - first]


def _check_signal_files(header: wfdb.Record, folder: Path) -> None:
    if len(header.file_name or ()) < max(header.n_sig, 1):
        raise StressMLError(f"its header lacks a line for each of its {header.n_sig} signals. {DAMAGED}")
    for name in set(header.file_name) - {"~"}:
        numbers = [i for i, other in enumerate(header.file_name) if other == name]
        if not (folder / name).is_file():
            raise StressMLError(
                f"its signal file {name} is missing. Put it beside the header; "
                "if it was renamed, write its new name in the header."
            )
        bits = sum(_BITS.get(header.fmt[i], 0) * header.samps_per_frame[i] for i in numbers)
        claimed_bytes = (header.byte_offset[numbers[0]] or 0) + (header.sig_len or 0) * bits // 8
        check_complete(claimed_bytes, folder / name)


def _read_header(path: Path) -> tuple[wfdb.Record, list[wfdb.Record]]:
    """Return the header, and those of its segments. The first segment lists the channels."""
    header = wfdb.rdheader(record_name(path), rd_segments=True)
    if not header.n_sig:
        raise StressMLError("lists no signals. Name the annotation file instead.")
    return header, [part for part in getattr(header, "segments", [header]) if part is not None]


def read_signals(path: Path, options: ReadOptions) -> Recording:
    header, segments = _read_header(path)
    for segment in segments:
        _check_signal_files(segment, path.parent)
    layout = segments[0]
    notes = []
    names = {name for segment in segments for name in segment.file_name} - {"~"}
    if layout is header and not any(Path(name).stem == path.stem for name in names):
        notes = [note for name in sorted(names) for note in check_own_part(path, path.parent / name)]
    # The length is optional in a header.
    if header.sig_len:
        whole = None
    else:
        whole = wfdb.rdrecord(record_name(path), smooth_frames=False).e_p_signal
    channels = []
    for number, per_frame in enumerate(layout.samps_per_frame):
        read = partial(_read_part, path.absolute(), number, per_frame)
        if whole:
            signal = whole[number]
        else:
            signal = LazySignal(read, 0, header.sig_len * per_frame)
        name = layout.sig_name[number] or ""
        channels.append(Channel(name, signal, header.fs * per_frame, layout.units[number]))
    recording = to_recording(channels, options)
    notes = [*recording.notes, *notes]
    events = to_events(trigger_markers(channels, notes), notes)
    return recording.replace(notes=tuple(notes), events=events, clock_zero=start_of(header))


def list_channels(path: Path) -> list[ChannelInfo]:
    header, segments = _read_header(path)
    layout = segments[0]
    described = zip(layout.sig_name or (), layout.samps_per_frame or (), layout.units or ())
    return describe_channels(
        [Channel(name or "", np.empty(0), header.fs * per_frame, unit) for name, per_frame, unit in described]
    )
