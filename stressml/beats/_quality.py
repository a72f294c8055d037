"""From the confidence in each beat to the quality of each stretch."""

from bisect import bisect_right
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from stressml.errors import Reason
from stressml.records import BeatDetails, IBISeries, Stretch

_STRETCH_S = 5.0
LOWEST_QUALITY = 0.6
_SLOWEST_BPM = 24
NO_RHYTHM = Reason("no heart rhythm", "no_rhythm")
NOISY = Reason("too noisy", "noisy")


class Detection(NamedTuple):
    """Beat times, s, and the quality of the signal around them."""

    times_s: np.ndarray
    stretches: list[Stretch]
    details: BeatDetails | None = None

    def shifted(self, offset_s: float) -> "Detection":
        moved = [
            part._replace(start_s=part.start_s + offset_s, stop_s=part.stop_s + offset_s)
            for part in self.stretches
        ]
        details = self.details
        if details is not None:
            details = details.shifted(offset_s)
        return Detection(self.times_s + offset_s, moved, details)

    def as_series(self, **fields: Any) -> IBISeries:
        """Return the intervals, with a gap at each rejected stretch."""
        gaps_s = [(part.start_s, part.stop_s) for part in self.stretches if part.reason]
        series = IBISeries.from_beats(self.times_s, gaps_s, stretches=self.stretches, **fields)
        if self.details is None:
            return series
        return series.replace(details=self.details.at(series.beat_times_s))


def _split_at_defects(
    duration_s: float, defects: list[Stretch]
) -> tuple[list[Stretch], list[tuple[float, float]]]:
    """Return the defects without overlaps, and the spans between them."""
    merged: list[Stretch] = []
    spans, reached_s = [], 0.0
    for defect in sorted(defects):
        if defect.stop_s <= reached_s:
            continue
        if defect.start_s > reached_s:
            spans.append((reached_s, defect.start_s))
        merged.append(defect._replace(start_s=max(defect.start_s, reached_s)))
        reached_s = defect.stop_s
    if reached_s < duration_s:
        spans.append((reached_s, duration_s))
    return merged, spans


def grade(
    duration_s: float,
    defects: list[Stretch],
    beats_s: np.ndarray,
    times_s: np.ndarray,
    confidence: np.ndarray,
) -> list[Stretch]:
    """Tile a recording with stretches. Quality is the mean of `confidence`, given at `times_s`."""
    stretches, spans = _split_at_defects(duration_s, defects)
    running = np.r_[0, np.cumsum(confidence, dtype=float)]
    for start_s, stop_s in spans:
        edges_s = np.linspace(start_s, stop_s, max(1, round((stop_s - start_s) / _STRETCH_S)) + 1)
        at = np.searchsorted(times_s, edges_s)
        qualities = np.diff(running[at]) / np.maximum(np.diff(at), 1)
        expected = np.floor(np.diff(edges_s) * _SLOWEST_BPM / 60 + 0.5)
        silent = np.diff(np.searchsorted(beats_s, edges_s)) < np.maximum(expected, 1)
        for span_s, quality, is_silent in zip(
            pairwise(edges_s.tolist()), qualities.tolist(), silent.tolist()
        ):
            if is_silent:
                stretches.append(Stretch(*span_s, 0.0, NO_RHYTHM))
            elif quality < LOWEST_QUALITY:
                stretches.append(Stretch(*span_s, quality, NOISY))
            else:
                stretches.append(Stretch(*span_s, quality, None))
    return sorted(stretches)


def worse_of(first: list[Stretch], second: list[Stretch]) -> list[Stretch]:
    """Combine the stretches of two simultaneous signals, over the time that `first` covers."""
    inner_s = {
        part.start_s for part in (*first, *second) if first[0].start_s < part.start_s < first[-1].stop_s
    }
    combined = []
    for start_s, stop_s in pairwise(sorted({first[0].start_s, *inner_s, first[-1].stop_s})):
        both = [
            parts[max(0, bisect_right(parts, start_s, key=lambda p: p.start_s) - 1)]
            for parts in (first, second)
        ]
        combined.append(
            Stretch(start_s, stop_s, min(p.quality for p in both), both[0].reason or both[1].reason)
        )
    return combined
