"""Evenly sampled signals, in memory or on disk."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from stressml.errors import StressMLError, check_choice
from stressml.records._base import Record, frozen
from stressml.records._exercise import Bouts, bouts_bearing_on

WAVEFORM_KINDS = ("ecg", "pcg", "eda", "ppg")


@dataclass(frozen=True)
class LazySignal:
    """Samples that stay in their file until a slice of them is asked for."""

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

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.read(self.first, self.stop) if len(self) else [], dtype=dtype or float)


Signal = np.ndarray | LazySignal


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
        if not isinstance(self.signal, LazySignal):
            object.__setattr__(self, "signal", frozen(self.signal, "a signal"))
        object.__setattr__(self, "fs", float(self.fs))
        axes = tuple(axis if isinstance(axis, LazySignal) else frozen(axis, "an axis") for axis in self.axes)
        if any(len(axis) != len(self.signal) for axis in axes):
            raise StressMLError("each axis must be as long as the signal. Give axes that are, or axes=().")
        object.__setattr__(self, "axes", axes)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. A new signal drops what described the old one."""
        stale: dict[str, Any] = {"axes": (), "exercise_s": None} if "signal" in changes else {}
        return super().replace(**stale | changes)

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
        zero_s, exercise_s = self.start_s + first / self.fs, None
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
