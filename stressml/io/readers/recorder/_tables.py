"""The recorder's frames and intervals, on its own clock. Nothing has to be guessed, so any length opens."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from stressml.errors import Reason, StressMLError
from stressml.io._columns import ReadNote
from stressml.io._guards import MAX_LOADED_BYTES, StampsError, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._arrivals import are_stuck, fall_behind, lost_before, without_repeats
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.inference._clock import LONGEST_BRIDGE_S
from stressml.io.inference._clock_fit import fit_clock
from stressml.io.readers._notes import with_notes
from stressml.io.text import _parsing
from stressml.records import MAX_INTERVAL_MS, IBISeries, Recording

FRAMES_HEADER, BEATS_HEADER = "time_s,red,green,blue\n", "time_s,rr_ms,contact\n"
COLOURS = FRAMES_HEADER.strip().split(",")[1:]
GRID_HZ, FEWEST_FRAMES_HZ = 100, 20
LONGEST_RECORDING_S = 86_400
_FIRST_BEATS, _FEWEST_FITTED = 60, 50
# Over less time, one burst of delayed messages would pass for too many intervals.
_SHORTEST_JUDGED_S = 30.0
TOO_MANY_INTERVALS = (
    "the strap's intervals add up to more time than passed, so they are not one for each beat. "
    "Record again, with another strap."
)
_UNFINISHED = "its last line has no line break and may be half written, so it was left out"
# The header, the rows and notes.
_Table = tuple[str, np.ndarray, tuple[str, ...]]


def frames_hz(times_s: np.ndarray) -> float:
    if len(times_s) > 1:
        return 1 / float(np.median(np.diff(times_s)))
    return np.nan


def on_steady_clock(frames: np.ndarray) -> np.ndarray:
    """Put frames on a steady clock if the wave shows that only their stamps were uneven, as in any table."""
    if len(frames) < _FEWEST_FITTED:
        return frames
    liveliest = frames[:, 1 + np.abs(np.diff(frames[:, 1:], axis=0)).sum(axis=0).argmax()]
    try:
        clock = fit_clock(frames[:, 0], liveliest, may_be_frames=True)
    except StressMLError:
        return frames
    if not clock.fs or clock.rows is not None or clock.is_doubted is not None:
        return frames
    times_s = clock.start_s + clock.elapsed_s(clock.fs, np.arange(len(frames)))
    # The events are on the clock of the stamps, and no gap may be closed up.
    is_near = np.abs(times_s - frames[:, 0]).max() < LONGEST_BRIDGE_S and np.all(np.diff(times_s) > 0)
    if is_near:
        return np.c_[times_s, frames[:, 1:]]
    return frames


def on_grid(frames: np.ndarray, first: int) -> np.ndarray:
    """Return each colour at 100 Hz from sample `first` on, with NaN where frames were lost."""
    grid_s = np.arange(first, max(first + 1, int(frames[-1, 0] * GRID_HZ)) + 1) / GRID_HZ
    colours = np.full((3, len(grid_s)), np.nan)
    for run in np.split(frames, 1 + np.flatnonzero(np.diff(frames[:, 0]) > LONGEST_BRIDGE_S)):
        if len(run) > 1:
            part = slice(np.searchsorted(grid_s, run[0, 0]), np.searchsorted(grid_s, run[-1, 0], "right"))
            colours[:, part] = CubicSpline(run[:, 0], run[:, 1:])(grid_s[part]).T
    return colours


def _without_copies(rows: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """Leave out repeated intervals as in any table. Where the strap was stuck, mark the beats as lost."""
    rows = rows.copy()
    is_interval = (rows[:, 1] > 0) & (rows[:, 1] <= MAX_INTERVAL_MS)
    if not len(places := np.flatnonzero(is_interval)):
        return rows, ()
    is_stuck = are_stuck(rows[places, 0], rows[places, 1] / 1000)
    rows[places[is_stuck], 1] = 0
    places = places[~is_stuck]
    repeats = np.delete(places, without_repeats(rows[places, 0], rows[places, 1] / 1000, None))
    counts = {
        "repeated intervals left out, as the stamps leave no time for them": len(repeats),
        "intervals left out as a gap, as the strap only sent its last one again": is_stuck.sum(),
    }
    notes = tuple(f"{what}: {count}" for what, count in counts.items() if count)
    return np.delete(rows, repeats, axis=0), notes


def as_intervals(rows: np.ndarray, start_s: float = 0.0) -> IBISeries:
    """Time the beats by their intervals, and the gaps by when the messages came.

    A row without an interval is an empty message, and an interval of 0 marks lost messages.
    """
    stop_s = rows[-1, 0]
    rows, notes = _without_copies(rows[np.isfinite(rows[:, 1])])
    is_interval = (rows[:, 1] > 0) & (rows[:, 1] <= MAX_INTERVAL_MS)
    is_kept = is_interval & (rows[:, 2] != 0)
    follows_loss = np.r_[False, ~is_kept[:-1]][: len(rows)][is_interval]
    arrivals_s, intervals_ms, _ = rows[is_interval].T
    is_kept = is_kept[is_interval]
    if not is_kept.any():
        return IBISeries([], [], start_s=start_s, stop_s=max(stop_s, start_s))
    lost_s = lost_before(arrivals_s, intervals_ms / 1000)
    times_s = np.cumsum(intervals_ms / 1000 + lost_s)
    if np.ptp(arrivals_s) > _SHORTEST_JUDGED_S and fall_behind(arrivals_s, times_s):
        raise StampsError(TOO_MANY_INTERVALS)
    # The message that waited least shows when its beat was.
    times_s += max(start_s, (arrivals_s - times_s)[:_FIRST_BEATS].min())
    is_gap = (follows_loss | (lost_s > 0))[is_kept]
    is_gap[0] = False
    series = IBISeries(
        intervals_ms[is_kept], times_s[is_kept], is_gap, start_s=start_s, stop_s=max(stop_s, times_s[-1])
    )
    return series.replace(notes=notes)


def _read_unchanged(path: Path) -> _Table | None:
    with path.open("rb") as file:
        header = file.readline(99).decode("latin-1")
        text = file.read()
    n_whole = text.rfind(b"\n") + 1
    notes: tuple[str, ...] = ()
    if text[n_whole:].strip():
        notes = (_UNFINISHED,)
    lines = text[:n_whole].replace(b",,", b",nan,").replace(b",\n", b",nan\n")
    if header not in (FRAMES_HEADER, BEATS_HEADER) or not lines.strip():
        return None
    try:
        return header, np.loadtxt(io.BytesIO(lines), delimiter=",", ndmin=2), notes
    except ValueError:
        return None


def _read_resaved(path: Path, options: ReadOptions) -> _Table | None:
    """Read the same columns after a spreadsheet or an editor changed line ends, separators or the encoding."""
    try:
        table = _parsing.read_table(path, options)
    except StressMLError:
        return None
    columns = {column.name.strip().casefold(): column.values for column in table.columns}
    if len(columns) < len(table.columns) or table.categories or any(c.is_clock for c in table.columns):
        return None
    if "rr_ms" in columns:
        # Many straps do not tell their contact, and an empty column is not read.
        columns.setdefault("contact", np.full(len(columns["rr_ms"]), np.nan))
    for header in FRAMES_HEADER, BEATS_HEADER:
        if set(names := header.strip().split(",")) == set(columns):
            rows = np.column_stack([columns[name] for name in names])
            return header, rows[~np.isnan(rows).all(axis=1)], ()
    return None


def _has_valid_times(header: str, rows: np.ndarray) -> bool:
    if not len(rows) or rows.shape[1] != len(header.split(",")):
        return False
    return bool(np.all(np.diff(rows[:, 0], prepend=0) >= 0) and rows[-1, 0] <= LONGEST_RECORDING_S)


def _read_camera(frames: np.ndarray, options: ReadOptions, file_notes: tuple[str, ...]) -> Recording:
    channels = [
        Channel(name, colour, GRID_HZ) for name, colour in zip(COLOURS, on_grid(on_steady_clock(frames), 0))
    ]
    recording = to_recording(channels, replace(options, kind="ppg"))
    rate_hz = frames_hz(frames[:, 0])
    notes = []
    if len(frames) > 1:
        notes.append(f"its frames, about {rate_hz:.0f} a second, were interpolated")
    if rate_hz < FEWEST_FRAMES_HZ:
        notes.append(Reason("they are too few to time a pulse, so trust only its heart rate", "poor_timing"))
    return with_notes(recording, *notes, *file_notes)


def read_table(path: Path, options: ReadOptions) -> Recording | IBISeries | None:
    """Return None if it has other columns by now, or the options read it otherwise. It is then a plain table."""
    if path.suffix != ".csv" or options.fs or options.unit not in (None, "ms"):
        return None
    check_limit(path.stat().st_size, MAX_LOADED_BYTES, "bytes")
    found = _read_unchanged(path) or _read_resaved(path, options)
    if found is None or not _has_valid_times(*found[:2]):
        return None
    header, rows, notes = found
    if header == FRAMES_HEADER and options.kind in (None, "ppg"):
        if np.isfinite(rows).all() and np.diff(rows[:, 0]).all():
            return _read_camera(rows, options, notes)
        return None
    if header == BEATS_HEADER and options.kind in (None, "ibi") and options.channel is None:
        series = as_intervals(rows)
        how = ReadNote("read as a chest strap's intervals in ms")
        return series.replace(notes=(how, *series.notes, *notes))
    return None
