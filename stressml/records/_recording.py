"""Evenly sampled signals, in memory or on disk."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from stressml.errors import StressMLError, check_choice
from stressml.records._base import Record, frozen
from stressml.records._exercise import Bouts, bouts_bearing_on

WAVEFORM_KINDS = ("ecg", "pcg", "eda", "ppg")
# Two sampling rates that differ by less than this share are those of one signal.
SAME_RATE = 0.02


@dataclass(frozen=True)
class LazySignal:
    """Samples that stay in their file until a slice of them is asked for.

    Parameters
    ----------
    read : callable
        Takes the first sample and the one after the last, and returns those between.
    first, stop : int
        The part of the file's samples that this signal holds.

    Examples
    --------
    Slicing reads nothing. `numpy.asarray` does.

    >>> import numpy as np
    >>> from stressml.records import LazySignal
    >>> signal = LazySignal(np.arange, 0, 10**9)
    >>> np.asarray(signal[100:103]).tolist()
    [100.0, 101.0, 102.0]
    """

    read: Callable[[int, int], np.ndarray]
    first: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.first

    def __getitem__(self, part: slice) -> LazySignal:
        start, stop, step = part.indices(len(self))
        if step != 1:
            raise IndexError("a signal on disk has only contiguous slices; call numpy.asarray on it first")
        return LazySignal(self.read, self.first + start, self.first + max(start, stop))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if not len(self):
            return np.empty(0, dtype or float)
        return np.asarray(self.read(self.first, self.stop), dtype=dtype or float)


Signal = np.ndarray | LazySignal


def _as_signal(samples: Signal, what: str) -> Signal:
    if isinstance(samples, LazySignal):
        return samples
    return frozen(samples, what)


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Record):
    """One evenly sampled signal.

    Parameters
    ----------
    signal : array-like of shape (n_samples,)
        NaN marks missing samples. Skin conductance is in µS; heart signals may have any unit.
    fs : float
        Sampling rate, Hz.
    kind : {"ecg", "pcg", "ppg", "eda"}
        Or "acc", for a record's `movement`.
    ecg : Recording, optional
        A simultaneous ECG that gates a PCG.
    start_s : float, default=0
        Time of the first sample.
    alternatives : tuple of Recording
        The other colours or LEDs of a pulse wave. Beats come from the clearest of all.
    axes : tuple of array-like
        Of "acc", the three axes in g whose magnitude `signal` is. They show exercise better than it does.
    exercise_s : tuple of (float, float), optional
        Of "acc", the start and stop of each bout of rhythmic exercise, counted from the first sample.
        By default they are found in the signal. `crop` sets it, so that a part knows what came before it.
    subject, calibration, eda, source, notes, movement, events, clock_zero
        See `Record`.

    Examples
    --------
    >>> from stressml import Recording
    >>> from stressml.datasets import simulate_beats, simulate_ecg
    >>> recording = Recording(simulate_ecg(simulate_beats(30), 30, 250), 250, "ecg", subject="P01")
    >>> recording.crop(10, 20)
    Recording(ecg, 10.0 s at 250 Hz, subject='P01')
    """

    signal: Signal
    fs: float
    kind: str
    ecg: Recording | None = field(default=None, kw_only=True)
    start_s: float = field(default=0.0, kw_only=True)
    alternatives: tuple[Recording, ...] = field(default=(), kw_only=True)
    # Recordings that were stored before these fields fall back on the defaults.
    axes: tuple[Signal, ...] = field(default=(), kw_only=True)
    exercise_s: Bouts | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_choice("waveform kind", self.kind, (*WAVEFORM_KINDS, "acc"), option="kind")
        if self.fs is None or not 0 < self.fs < math.inf:
            raise StressMLError(f"the sampling rate is {self.fs}. Give fs, in Hz, above zero.", option="fs")
        object.__setattr__(self, "signal", _as_signal(self.signal, "a signal"))
        object.__setattr__(self, "fs", float(self.fs))
        axes = tuple(_as_signal(axis, "an axis") for axis in self.axes)
        if any(len(axis) != len(self.signal) for axis in axes):
            raise StressMLError("each axis must be as long as the signal. Give axes that are, or axes=().")
        object.__setattr__(self, "axes", axes)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. A new signal drops what described the old one."""
        if "signal" in changes:
            changes = {"axes": (), "exercise_s": None} | changes
        return super().replace(**changes)

    @property
    def duration_s(self) -> float:
        """The signal's length."""
        return len(self.signal) / self.fs

    @property
    def stop_s(self) -> float:
        """The time at which the signal ends."""
        return self.start_s + self.duration_s

    def crop(self, start_s: float, stop_s: float) -> Recording:
        """Return the part between two times. The time axis is kept."""
        first, stop = (max(0, round((t - self.start_s) * self.fs)) for t in (start_s, stop_s))
        zero_s = self.start_s + first / self.fs
        exercise_s = None
        if self.kind == "acc":
            bouts = bouts_bearing_on(self, start_s, stop_s)
            exercise_s = tuple((begin_s - zero_s, end_s - zero_s) for begin_s, end_s in bouts)
        return self.replace(
            signal=self.signal[first:stop],
            start_s=zero_s,
            axes=tuple(axis[first:stop] for axis in self.axes),
            exercise_s=exercise_s,
            ecg=self.ecg and self.ecg.crop(start_s, stop_s),
            alternatives=tuple(other.crop(start_s, stop_s) for other in self.alternatives),
            **self._companions_between(start_s, stop_s),
        )

    def __repr__(self) -> str:
        if self.ecg:
            kind = "pcg with ecg"
        else:
            kind = self.kind
        return f"Recording({kind}, {self.duration_s:.1f} s at {self.fs:g} Hz, subject={self.subject!r})"
