"""Each sensor's data: checked, turned into a file's bytes, and kept for a short while to be looked at."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stressml.capture._checks import as_count, as_list, as_number
from stressml.capture._disk import wav_header
from stressml.capture._resampling import Resampler
from stressml.errors import StressMLError
from stressml.io._guards import StampsError
from stressml.io.readers.recorder._tables import (
    BEATS_HEADER,
    FRAMES_HEADER,
    GRID_HZ,
    LONGEST_RECORDING_S,
    as_intervals,
    on_grid,
    on_steady_clock,
)
from stressml.records import IBISeries, Recording

KEPT_S = 90
SOUND_HZ = 4000
_LONGEST_GAP_S = 3600
_MOST_ROWS_KEPT = 250 * KEPT_S
# A source changes only after this has returned, so that data which could not be written can come again.
Write = Callable[[bytes], None]


def _as_array(values: Any, message: str) -> np.ndarray:
    try:
        if (array := np.asarray(values)).dtype.kind in "iuf" and np.all(np.abs(array) <= 2**31):
            return array
    except ValueError:
        pass
    raise StressMLError(message)


def _check_times(first_s: float, last_s: float, stop_s: float) -> None:
    if first_s > stop_s + _LONGEST_GAP_S:
        raise StressMLError(
            f"This data is from {first_s:.0f} s, over an hour after the last. Count time from the recording's start."
        )
    if last_s > LONGEST_RECORDING_S:
        raise StressMLError("A recording lasts at most 24 hours. Stop it, and begin another.")


class Microphone:
    kind = "pcg"
    field = "samples"
    ending = "microphone.wav"

    def __init__(self, fs: Any) -> None:
        rate = as_count(fs, "The sampling rate, fs,", 1000, 384_000)
        self.fs = min(rate, SOUND_HZ)
        self._resampler = Resampler(rate, self.fs)
        # One attribute, since another thread reads it: the samples so far, and the last of them.
        self._recent = 0, np.empty(0, np.float32)
        self.is_clipped = False

    @property
    def stop_s(self) -> float:
        return self._recent[0] / self.fs

    def header(self, n_bytes: int) -> bytes:
        return wav_header(self.fs, n_bytes)

    def _keep(self, state: Resampler, samples: np.ndarray, write: Write) -> None:
        write(samples.astype("<f4").tobytes())
        self._resampler = state
        n_kept = KEPT_S * self.fs
        self._recent = state.n_out, np.r_[self._recent[1], samples[-n_kept:]][-n_kept:]

    def add(self, values: Any, first_sample: Any, follows_loss: bool, write: Write) -> None:
        message = "The samples must be finite numbers of one channel. Leave out those that were lost."
        samples = _as_array(values, message).astype(np.float32)
        state = self._resampler
        if samples.ndim != 1:
            raise StressMLError(message)
        if first_sample is None and follows_loss:
            raise StressMLError("After a lost piece, first_sample must say where the samples belong.")
        if first_sample is None:
            first = state.n_in
        else:
            first = as_count(first_sample, "first_sample", 0, 2**40)
        _check_times(first / state.fs, (first + len(samples)) / state.fs, self.stop_s)
        # Samples that came before are left out.
        samples = samples[max(0, state.n_in - first) :]
        if not len(samples):
            return
        if first > state.n_in:
            state, gap = state.skip_to(first)
        else:
            gap = samples[:0]
        state, new = state.feed(samples)
        self._keep(state, np.r_[gap, new], write)
        # Resampling rounds the flat tops off.
        self.is_clipped = bool(np.mean((np.abs(samples) > 0.999) & (np.abs(samples) <= 1)) > 0.005)

    def finish(self, write: Write) -> None:
        self._keep(*self._resampler.skip_to(self._resampler.n_in), write)

    def forget(self) -> None:
        self._recent = self._recent[0], np.empty(0, np.float32)

    def since(self, start_s: float) -> Recording:
        n_samples, samples = self._recent
        samples = samples[-max(2, n_samples - round(start_s * self.fs)) :]
        return Recording(samples, self.fs, "pcg", start_s=(n_samples - len(samples)) / self.fs)


class _Table:
    """Rows that start with their time."""

    HEADER = ""

    def __init__(self, fs: Any = None) -> None:
        self.rows, self.stop_s = np.empty((0, self.HEADER.count(",") + 1)), 0.0

    def header(self, n_bytes: int) -> bytes:
        return self.HEADER.encode()

    def _keep(self, rows: np.ndarray, write: Write) -> None:
        if len(rows):
            _check_times(rows[0, 0], rows[-1, 0], self.stop_s)
            lines = (",".join(f"{value:.12g}" for value in row) + "\n" for row in rows.tolist())
            write("".join(lines).replace("nan", "").encode())
            rows = np.r_[self.rows, rows][-_MOST_ROWS_KEPT:]
            self.rows, self.stop_s = rows[rows[:, 0] >= rows[-1, 0] - KEPT_S], float(rows[-1, 0])

    def finish(self, write: Write) -> None:
        """Do nothing, as no row is held back."""

    def forget(self) -> None:
        self.rows = self.rows[:0].copy()


class Camera(_Table):
    kind = "ppg"
    field = "frames"
    ending = "camera.csv"
    HEADER = FRAMES_HEADER

    def add(self, values: Any, first_sample: Any, follows_loss: bool, write: Write) -> None:
        message = "Each frame must be four finite numbers: time_s, red, green and blue."
        frames = _as_array(values, message)
        if frames.shape == (0,):
            return
        if frames.shape[1:] != (4,):
            raise StressMLError(message)
        frames = frames.astype(float).round(5)
        if np.any(np.diff(frames[:, 0]) < 0):
            raise StressMLError("The frames' times go back. Send them in order.")
        if len(self.rows):
            frames = frames[frames[:, 0] > self.stop_s]
        else:
            frames = frames[frames[:, 0] >= 0]
        self._keep(frames[np.diff(frames[:, 0], prepend=-1) > 0], write)

    def since(self, start_s: float) -> Recording:
        return self.as_stamped(start_s, on_steady_clock(self.rows))

    @staticmethod
    def as_stamped(start_s: float, rows: np.ndarray) -> Recording:
        first = int(max(min(start_s, rows[-1, 0] - 1), rows[0, 0], 0) * GRID_HZ)
        colours = on_grid(rows[rows[:, 0] > first / GRID_HZ - 1], first)
        red, *others = (Recording(colour, GRID_HZ, "ppg", start_s=first / GRID_HZ) for colour in colours)
        return red.replace(alternatives=tuple(others))


class Strap(_Table):
    kind = "ibi"
    field = "beats"
    ending = "strap.csv"
    HEADER = BEATS_HEADER

    def add(self, values: Any, first_sample: Any, follows_loss: bool, write: Write) -> None:
        rows: list[tuple[float, float, float]] = []
        previous_s = self.stop_s
        for message in as_list(values, "The beats"):
            if len(as_list(message, "A message")) != 3 or message[2] not in (None, True, False):
                raise StressMLError("A strap's message must be [arrival_s, [rr_ms, ...], contact or null].")
            time_s = round(as_number(message[0], "A message's arrival_s", 0, LONGEST_RECORDING_S), 3)
            if time_s < previous_s:
                raise StressMLError("The messages' times go back. Send them in order.")
            previous_s = time_s
            found = [as_number(ms, "An interval", 0, 64_000) for ms in as_list(message[1], "Its intervals")]
            if found and all(0 < ms < 3 for ms in found):
                raise StressMLError("The intervals look like seconds. Send them in ms.")
            if follows_loss and not rows:
                # An interval of 0 marks lost messages.
                found.insert(0, 0.0)
            contact = message[2]
            if contact is None:
                contact = np.nan
            rows += [(time_s, ms, contact) for ms in found or [np.nan]]
        rows_array = np.array(rows, float).reshape(-1, 3).round(4)
        self._keep(rows_array, write)

    def since(self, start_s: float) -> IBISeries:
        rows = self.rows
        first_s = max(0.0, rows[0, 0] - 3)
        try:
            series = as_intervals(rows, first_s)
        except StampsError:
            series = IBISeries([], [], start_s=first_s, stop_s=rows[-1, 0])
        return series.crop(min(max(start_s, series.start_s), series.stop_s), series.stop_s)


Source = Microphone | Camera | Strap
SOURCES: dict[str, Callable[[Any], Source]] = {"microphone": Microphone, "camera": Camera, "strap": Strap}
