"""The places in a recording that a person should look at."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from stressml.errors import StressMLError, reason_kind
from stressml.records import IBISeries
from stressml.records._edits import SAME_S, overlapping

_LOCAL_BEATS = 11
# Against the usual interval. Breathing alone seldom leads outside these.
_SHORT, _LONG = 0.65, 1.55
# Two neighbours that add up to less than these are about one usual interval, or two.
_ONE_INTERVAL, _TWO_INTERVALS = 1.3, 2.25
# Chosen on the design half of `python -m benchmarks.doubts`.
_LEAST_CERTAINTY = 0.9
# So long a time without a beat probably hides one.
_LONGEST_GAP = 1.75
_REJECTIONS = {
    "noisy": "the signal is too noisy",
    "no_rhythm": "no heart rhythm was found",
    "clipped": "the signal is clipped",
    "flat": "the signal is flat",
    "missing": "the signal is missing",
}


@dataclass(frozen=True)
class Doubt:
    """A place where the beats may be wrong.

    Attributes
    ----------
    start_s, stop_s : float
    time_s : float
        Where to look.
    reason : str
        A few plain words, such as "a beat may be missing".

    Examples
    --------
    >>> from pathlib import Path
    >>> from stressml.review import Review
    >>> intervals_ms = [800, 820, 840, 810] * 10
    >>> intervals_ms[20] = 1620
    >>> _ = Path("rest.txt").write_text("\\n".join(map(str, intervals_ms)))
    >>> Review("rest.txt").doubts[0].reason
    'a beat may be missing'
    """

    start_s: float
    stop_s: float
    time_s: float
    reason: str


class _Candidates(NamedTuple):
    """Places that are in doubt for one reason."""

    starts_s: np.ndarray
    stops_s: np.ndarray
    times_s: np.ndarray
    reason: str


def _gap_candidates(found: IBISeries, starts_s: np.ndarray, usual_s: np.ndarray) -> Iterator[_Candidates]:
    """Find the time that has no intervals, and that nobody has rejected or accepted."""
    edited_s = np.empty((0, 2))
    if found.edits:
        edited_s = np.reshape(found.edits.spans_s("reject", "accept"), (-1, 2))
    firsts_s = np.r_[-np.inf, starts_s, edited_s[:, 0], found.stop_s]
    order = np.argsort(firsts_s, kind="stable")
    lasts_s = np.r_[found.start_s, found.times_s, edited_s[:, 1], np.inf][order]
    from_s, to_s = np.maximum.accumulate(lasts_s)[:-1], firsts_s[order][1:]
    is_open = to_s - from_s > SAME_S
    from_s, to_s = from_s[is_open], to_s[is_open]
    rejected = [part for part in found.stretches if part.reason]
    for kind, reason in _REJECTIONS.items():
        spans_s = [part[:2] for part in rejected if reason_kind(part.reason) == kind]
        at = overlapping(from_s, to_s, spans_s, -SAME_S)
        yield _Candidates(from_s[at], to_s[at], (from_s + to_s)[at] / 2, reason)
    # At an end, or beside an edited span, part of an interval is always left over.
    is_whole = np.isin(from_s, found.times_s) & np.isin(to_s, starts_s)
    if found.n_intervals:
        near_s = np.interp(from_s, found.times_s, usual_s)
    else:
        near_s = 1.0
    at = to_s - from_s > np.where(is_whole, 0.5, _LONGEST_GAP) * near_s
    yield _Candidates(from_s[at], to_s[at], (from_s + to_s)[at] / 2, "there are no beats here")


def _changed_intervals(found: IBISeries, cleaned: IBISeries) -> np.ndarray:
    """Mark the intervals that cleaning did not leave as they were."""
    if not cleaned.n_intervals:
        return np.ones(found.n_intervals, bool)
    same = np.searchsorted(cleaned.times_s, found.times_s - SAME_S).clip(max=cleaned.n_intervals - 1)
    is_moved = np.abs(cleaned.times_s[same] - found.times_s) > SAME_S
    return is_moved | (np.abs(cleaned.intervals_ms[same] - found.intervals_ms) > 1000 * SAME_S)


def _interval_candidates(
    found: IBISeries, cleaned: IBISeries, starts_s: np.ndarray, usual_s: np.ndarray
) -> Iterator[_Candidates]:
    stops_s, ratios = found.times_s, found.intervals_ms / 1000 / usual_s
    is_open = found.is_normal & ~found._touching("accept", "ectopic")
    middles_s = (starts_s + stops_s) / 2

    def candidates(marks: np.ndarray, times_s: np.ndarray, reason: str) -> _Candidates:
        at = marks & is_open
        return _Candidates(starts_s[at], stops_s[at], times_s[at], reason)

    pairs = np.where(found.gap_before[1:], np.nan, ratios[:-1] + ratios[1:])
    yield candidates(np.r_[pairs < _ONE_INTERVAL, False], stops_s, "a beat may be extra")
    # The pause after an early beat is long too, but the two add up to two intervals.
    is_pause = np.r_[False, pairs < _TWO_INTERVALS]
    yield candidates((ratios > _LONG) & ~is_pause, middles_s, "a beat may be missing")
    yield candidates(ratios < _SHORT, stops_s, "a beat comes early")
    if found.details is not None and len(found.details.times_s):
        first, last = found.details.at(starts_s), found.details.at(stops_s)
        # What the detector could not decide, a person has.
        is_edited = found._touching("add", "remove")
        yield candidates(
            (first.certainty < _LEAST_CERTAINTY) & ~is_edited, starts_s, "a beat is hard to make out"
        )
        unsure_s = np.where(first.is_doubtful, starts_s, stops_s)
        yield candidates(first.is_doubtful | last.is_doubtful, unsure_s, "a beat's time is unsure")
    yield candidates(_changed_intervals(found, cleaned), stops_s, "the cleaner changed an interval")


def _merge(candidates: list[_Candidates]) -> list[Doubt]:
    """Join the places that touch. Of their reasons, the one that is listed first stands."""
    ranks = np.repeat(np.arange(len(candidates)), [len(each.times_s) for each in candidates])
    if not len(ranks):
        return []
    table = np.hstack([each[:3] for each in candidates])
    order = np.argsort(table[0], kind="stable")
    (starts_s, stops_s, times_s), ranks = table[:, order], ranks[order]
    is_first = np.r_[True, starts_s[1:] > np.maximum.accumulate(stops_s)[:-1] + SAME_S]
    firsts = np.flatnonzero(is_first)
    leading = np.lexsort((ranks, is_first.cumsum()))[firsts]
    columns = starts_s[firsts], np.maximum.reduceat(stops_s, firsts), times_s[leading], ranks[leading]
    return [
        Doubt(start_s, stop_s, time_s, candidates[rank].reason)
        for start_s, stop_s, time_s, rank in zip(*(column.tolist() for column in columns))
    ]


def doubtful_places(found: IBISeries, cleaned: IBISeries) -> list[Doubt]:
    """List the places where beats may be wrong, and which no edit has settled.

    Parameters
    ----------
    found : IBISeries
        What `BeatDetector` found, or a file of intervals, with its edits applied.
    cleaned : IBISeries
        The same after `IBICleaner`, neither detrended nor resampled.

    Returns
    -------
    list of Doubt
        In time order. Places that touch are joined.
    """
    if found.resampled_hz or cleaned.resampled_hz:
        raise StressMLError("resampled intervals have no beats to doubt. Clean them without resample_hz.")
    starts_s = found._starts_s()
    usual_s = median_filter(found.intervals_ms, _LOCAL_BEATS, mode="mirror") / 1000
    candidates = list(_gap_candidates(found, starts_s, usual_s))
    if found.n_intervals:
        candidates += _interval_candidates(found, cleaned, starts_s, usual_s)
    return _merge(candidates)


def doubts_within(doubts: list[Doubt], spans_s: list[tuple[float | None, float | None]]) -> list[Doubt]:
    """Keep the places that reach into any span. None stands for an edge of the recording."""
    return [
        doubt
        for doubt in doubts
        if any(
            (start_s is None or doubt.stop_s > start_s) and (stop_s is None or doubt.start_s < stop_s)
            for start_s, stop_s in spans_s
        )
    ]
