"""A stream's recent acceleration. It is kept for longer than the heart signal, since recovery takes minutes."""

import math

import numpy as np

from stressml.records import IBISeries, Recording
from stressml.records._exercise import MEMORY_S, Bouts, bouts_bearing_on
from stressml.scoring._buffers import SAME_RATE

# Bouts are judged on a grid of 8 s from the first sample, which forgetting must not move.
_FORGOTTEN_AT_ONCE_S = 64.0


class MovementBuffer:
    """Pieces of movement on one time axis. Each replaces what was there from its start on."""

    def __init__(self) -> None:
        self.pieces: list[Recording] = []
        self.earlier: Bouts = ()

    def add(self, piece: Recording | None) -> None:
        if piece is not None and len(piece.signal):
            self.pieces = [*(old for old in self.pieces if old.start_s < piece.start_s), piece]

    def _join_pieces(self, from_s: float) -> Recording:
        first, last = self.pieces[0], self.pieces[-1]
        n_skipped = max(0, (from_s - first.start_s) // _FORGOTTEN_AT_ONCE_S)
        start_s = min(first.start_s + n_skipped * _FORGOTTEN_AT_ONCE_S, last.stop_s)
        rows = np.full((1 + len(last.axes), round((last.stop_s - start_s) * last.fs)), np.nan)
        for piece in self.pieces:
            if math.isclose(piece.fs, last.fs, rel_tol=SAME_RATE):
                offset = round((piece.start_s - start_s) * last.fs)
                for row, values in zip(rows, (piece.signal, *piece.axes)):
                    part = np.asarray(values[max(0, -offset) : max(0, len(row) - offset)])
                    row[max(0, offset) : max(0, offset) + len(part)] = part
        return Recording(rows[0], last.fs, "acc", start_s=start_s, axes=tuple(rows[1:]))

    def given_to(self, windows: list[IBISeries]) -> list[IBISeries]:
        """Give windows, in order of time, their movement, and forget what no later one can need."""
        if not self.pieces or not windows:
            return windows
        whole = self._join_pieces(windows[0].start_s - MEMORY_S - _FORGOTTEN_AT_ONCE_S)
        # A record that was cut from a longer one brings the exercise before its start.
        self.earlier = self.earlier or _before_start(self.pieces[0])
        self.pieces = [whole]
        return [window.replace(movement=self._part(whole, window)) for window in windows]

    def _part(self, whole: Recording, window: IBISeries) -> Recording:
        part = whole.crop(window.start_s, window.stop_s)
        earlier = tuple((first - part.start_s, last - part.start_s) for first, last in self.earlier)
        return part.replace(exercise_s=earlier + (part.exercise_s or ()))


def _before_start(movement: Recording) -> Bouts:
    if not movement.exercise_s:
        return ()
    bouts = bouts_bearing_on(movement, movement.start_s, movement.stop_s)
    return tuple((first, min(last, movement.start_s)) for first, last in bouts if first < movement.start_s)
