"""Columns with a row per sample: a waveform, or flags that mark its beats."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import Column, Table
from stressml.io._options import ReadOptions
from stressml.io.inference._categories import HEART
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.inference._intervals import series_from_beats
from stressml.io.inference._lights import is_colour, light_numbers
from stressml.io.inference._names import meaning_of
from stressml.io.inference._pulse import is_plainly_pulse
from stressml.io.inference._sampling import clock_of, with_row_events
from stressml.records import TYPICAL_INTERVAL_MS, WAVEFORM_KINDS, IBISeries, Recording
from stressml.records._evidence import lookalike_of, sampled_beats

_POSSIBLE_HZ = (5, 100_000)


def _unit_in_name(name: str) -> str:
    match = re.search(r"[(\[]\s*([^)\]]*?)\s*[)\]]", name)
    if match:
        return match[1]
    return ""


def _is_too_smooth_for_qrs(values: np.ndarray, fs: float) -> bool:
    values = values[: int(60 * fs)]
    values = values[np.isfinite(values)]
    if len(values) < 2 * fs:
        return False
    power = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)))) ** 2
    hz = np.fft.rfftfreq(len(values), 1 / fs)
    return bool(power[hz > 9].sum() < 0.02 * power[hz > 0.7].sum())


def _shape(column: Column) -> str | None:
    found = sampled_beats(column.values)
    if not found:
        return None
    return found[0]


def _check_not_pulse(column: Column, fs: float | None) -> None:
    """Stop a pulse wave from passing for an ECG, whose spectrum is much like it."""
    if _shape(column) != "pulse" and not (fs and fs > 20 and _is_too_smooth_for_qrs(column.values, fs)):
        return
    finding = "its signal looks like a pulse wave (PPG)"
    if column.name:
        finding = f"column {column.name!r} looks like a pulse wave (PPG)"
    remedy = spell("kind", "ppg")
    if fs:
        finding += f" at {fs:.4g} Hz"
    else:
        remedy += f" and {spell('fs')}"
    raise StressMLError(
        f"{finding}. If it is one, give {remedy}; for an ECG or a heart sound, {spell('kind', 'ecg', 'pcg')}.",
        option="kind",
        choices=["ppg", "ecg", "pcg"],
    )


def read_waveform(
    columns: Sequence[Column], table: Table, options: ReadOptions, time: Column | None, index: Column | None
) -> Recording:
    """Read the first column, or the colours that it is one of, with the columns that go with it."""
    first = columns[0]
    kind = options.kind or meaning_of(first.name)
    lights = [columns[i] for i in light_numbers([column.name for column in columns])]
    if first not in lights:
        lights = [first]
    is_light = kind is None and (len(lights) > 1 or (is_colour(first.name) and _shape(first) != "ecg"))
    likely_kind = kind
    if is_light:
        likely_kind = "ppg"
    clock = clock_of(lights, table, likely_kind, options.fs, time or index, time is not None)
    if kind in HEART and not options.fs and clock.fs and not _POSSIBLE_HZ[0] <= clock.fs <= _POSSIBLE_HZ[1]:
        finding = f"its rate is {clock.fs:g} Hz"
        if time:
            finding = f"by column {time.name!r}, {finding}"
        raise StressMLError(
            f"{finding}, at which no heart signal is sampled. The header may name the wrong unit or rate. "
            f"Give the true rate with {spell('fs')}.",
            option="fs",
        )
    is_unnamed = options.kind is None and kind not in (*WAVEFORM_KINDS, "other") and not is_light
    if is_unnamed:
        fs = clock.fs or options.fs
        if fs and _shape(first) == "pulse" and is_plainly_pulse(clock.place(first.values), fs):
            recording = read_waveform(columns, table, replace(options, kind="ppg"), time, index)
            return recording.replace(notes=(*recording.notes, "it was judged a pulse wave by its shape"))
        _check_not_pulse(first, fs)
    channels = []
    for column in columns:
        signal = clock.place(column.values)
        signal.flags.writeable = False
        channels.append(Channel(column.name, signal, clock.fs, _unit_in_name(column.name)))
    if clock.fs and (clock.is_estimate or clock.times_s is not None):
        options = replace(options, fs=None)
    try:
        recording = to_recording(channels, options, start_s=clock.start_s)
    except StressMLError:
        if is_unnamed and lookalike_of(columns[0].values) == "hum":
            raise StressMLError(
                "holds one steady tone, such as mains hum, and no heart beats. Record again with better "
                f"contact; or, to search it all the same, give {spell('kind', 'ecg', 'pcg', 'ppg')}.",
                option="kind",
                choices=["ecg", "pcg", "ppg"],
            ) from None
        raise
    return with_row_events(recording, table, clock, recording.fs)


def read_flags(
    column: Column, table: Table, options: ReadOptions, time: Column | None, index: Column | None
) -> IBISeries:
    """Read a column that is 1 at the sample of each beat, and 0 elsewhere."""
    clock = clock_of([column], table, None, options.fs, time or index, time is not None)
    # Flags cannot be interpolated.
    clock = replace(clock, times_s=None)
    if not (clock.fs or options.fs):
        raise StressMLError(
            "holds only 0 and 1, as flags that mark the sample of each beat do. Give their rate with "
            f"{spell('fs')}.",
            option="fs",
        )
    fs, flags = options.rate_hz(clock.fs), clock.place(column.values)
    is_beat = np.diff((flags == 1).astype(np.int8), prepend=0) == 1
    # A missing sample may have held a beat.
    marks = np.flatnonzero(is_beat | np.isnan(flags))
    series = series_from_beats(
        np.where(is_beat[marks], clock.start_s + marks / fs, np.nan), f"read as beat flags at {fs:g} Hz"
    )
    typical_ms = 1000 * float(np.median(np.diff(np.flatnonzero(is_beat)))) / fs
    if not TYPICAL_INTERVAL_MS[0] <= typical_ms <= TYPICAL_INTERVAL_MS[1]:
        raise StressMLError(
            f"at {fs:g} Hz, its flags come every {typical_ms:g} ms, which no heart keeps up. Check "
            f"{spell('fs')}.",
            option="fs",
        )
    return with_row_events(series, table, clock, fs)
