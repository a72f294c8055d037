"""Applying a person's edits to the beats that were found or read."""

import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import itemgetter

import numpy as np

from stressml._support.options import spell
from stressml._support.words import format_count
from stressml.beats._quality import Detection
from stressml.errors import Reason, StressMLWarning, reason_kind
from stressml.records import MAX_INTERVAL_MS, BeatDetails, Edit, Edits, IBISeries, Stretch
from stressml.records._edits import ON_BEATS, ON_SPANS, REACH_S, SAME_S, Spans, overlapping

REJECTED = Reason("rejected by hand", "rejected")
# There is nothing to look at here, so accepting it cannot show that no beat is missing.
_NO_SIGNAL = ("missing", "flat")
# In a gap, an interval of this many usual ones probably hides another beat.
_LONGEST_RATIO = 1.75
_LOCAL_BEATS = 10
_MOST_LISTED = 5


@dataclass(slots=True)
class _Beat:
    time_s: float
    # Its place among the beats as they were found, or -1 if it was added.
    origin: int = -1
    is_ectopic: bool = False


def _final_spans(edits: Sequence[Edit]) -> list[Edit]:
    """Return rejected and accepted spans that do not overlap. The later edit wins."""
    spans: list[tuple[float, float, str]] = []
    for new in (edit for edit in edits if edit.do in ON_SPANS):
        start_s, stop_s = new.span_s
        hit = slice(
            bisect_right(spans, start_s, key=itemgetter(1)), bisect_left(spans, stop_s, key=itemgetter(0))
        )
        before = [(first_s, start_s, do) for first_s, _, do in spans[hit] if first_s < start_s]
        after = [(stop_s, last_s, do) for _, last_s, do in spans[hit] if last_s > stop_s]
        spans[hit] = [*before, (start_s, stop_s, new.do), *after]
    return [Edit(do, None, start_s, stop_s) for start_s, stop_s, do in spans]


def _insertion_index(beats: list[_Beat], time_s: float) -> int:
    return bisect_left(beats, time_s, key=lambda beat: beat.time_s)


def _nearest(beats: list[_Beat], time_s: float) -> int | None:
    place = _insertion_index(beats, time_s)
    distances_s = {i: abs(beats[i].time_s - time_s) for i in (place - 1, place) if 0 <= i < len(beats)}
    near = [i for i in distances_s if distances_s[i] <= REACH_S + SAME_S]
    return min(near, key=distances_s.__getitem__, default=None)


def _apply_beat_edits(
    found_s: np.ndarray, edits: Sequence[Edit], start_s: float, stop_s: float
) -> tuple[list[_Beat], list[Edit], list[Edit]]:
    """Return the beats after the edits, the removals that took place, and the edits that found no beat."""
    beats = [_Beat(time_s, origin) for origin, time_s in enumerate(found_s.tolist())]
    added, removed, unmatched = [], [], []
    for edit in (edit for edit in edits if edit.do in ON_BEATS):
        time_s = edit.span_s[0]
        is_inside = bool(start_s - SAME_S <= time_s <= stop_s + SAME_S)
        if edit.do == "add":
            if is_inside:
                added.append(_Beat(time_s))
                beats.insert(_insertion_index(beats, time_s), added[-1])
            continue
        place = _nearest(beats, time_s)
        if place is None:
            if is_inside:
                unmatched.append(edit)
        elif edit.do == "ectopic":
            beats[place].is_ectopic = True
        else:
            beat = beats.pop(place)
            if beat.origin >= 0:
                removed.append(Edit("remove", beat.time_s))
    # A better detector may find a beat that was added, which must not then count twice.
    for beat in reversed(added):
        near = slice(
            _insertion_index(beats, beat.time_s - REACH_S), _insertion_index(beats, beat.time_s + REACH_S)
        )
        if any(other is beat for other in beats[near]):
            beat.is_ectopic = any(other.is_ectopic for other in beats[near])
            beats[near] = [beat]
    return beats, removed, unmatched


def _set_stretch_reason(
    stretches: Sequence[Stretch], spans: Spans, reason: str | None, kept: tuple[str, ...] = ()
) -> list[Stretch]:
    """Give the spans a reason, or none, except where the present reason is of a kind that is kept."""
    if not spans or not stretches:
        return list(stretches)
    edges_s = np.unique(spans)
    parts: list[Stretch] = []
    for part in stretches:
        inner_s = edges_s[
            np.searchsorted(edges_s, part.start_s, "right") : np.searchsorted(edges_s, part.stop_s)
        ]
        cuts_s = [part.start_s, *inner_s.tolist(), part.stop_s]
        parts += [part._replace(start_s=start_s, stop_s=stop_s) for start_s, stop_s in pairwise(cuts_s)]
    middles_s = np.array([(part.start_s + part.stop_s) / 2 for part in parts])
    for i in np.flatnonzero(overlapping(middles_s, middles_s, spans)).tolist():
        if reason_kind(parts[i].reason) not in kept:
            parts[i] = parts[i]._replace(reason=reason)
    return parts


def _intervals_in_gaps(
    times_s: np.ndarray, is_added: np.ndarray, is_open: np.ndarray, is_whole: np.ndarray
) -> list[int]:
    """Return the steps in a gap that are intervals: between added beats, or of a usual length beside one."""
    steps_s, whole = np.diff(times_s), np.flatnonzero(is_whole)
    found = []
    for i in np.flatnonzero(is_open & (is_added[:-1] | is_added[1:])).tolist():
        place = int(np.searchsorted(whole, i))
        around_s = steps_s[whole[max(0, place - _LOCAL_BEATS) : place + _LOCAL_BEATS]]
        if is_added[i : i + 2].all() or (len(around_s) and steps_s[i] < _LONGEST_RATIO * np.median(around_s)):
            found.append(i)
    return found


def _edited_details(details: BeatDetails, times_s: np.ndarray, edits: Edits) -> BeatDetails:
    """Return each beat's details. An added beat has none, and no time that a person vouched for is in doubt."""
    if len(details.times_s):
        columns = vars(details.at(times_s))
    else:
        columns = vars(BeatDetails.of(times_s))
    is_added = overlapping(times_s, times_s, edits.spans_s("add"), SAME_S)
    columns = {name: np.where(is_added, np.nan, values) for name, values in columns.items()}
    columns["times_s"][is_added] = times_s[is_added]
    if np.isfinite(details.confidence).any():
        columns["confidence"][overlapping(times_s, times_s, edits.spans_s("add", "accept"), SAME_S)] = 1.0
    return BeatDetails(**columns)


def _warn_unmatched(name: str, unmatched: Sequence[Edit]) -> None:
    if not unmatched:
        return
    listed = ", ".join(map(str, unmatched[:_MOST_LISTED]))
    if len(unmatched) > _MOST_LISTED:
        listed += ", ..."
    warnings.warn(
        f"{name}: {format_count(len(unmatched), 'edit')} found no beat within {REACH_S} s, and did nothing: "
        f"{listed}. To see the beats as they were found, list them with {spell('edits', False)}.",
        StressMLWarning,
        stacklevel=4,
    )


def _apply_edits(
    series: IBISeries,
    found_s: np.ndarray,
    lengths_ms: np.ndarray,
    gaps_s: Spans,
    details: BeatDetails | None,
    letters: np.ndarray | None = None,
) -> IBISeries:
    """Rebuild a series from the beats that were found, the length of each step between them, and its edits."""
    assert series.edits is not None
    edits = series.edits.between(series.start_s, series.stop_s) or Edits()
    beats, removed, unmatched = _apply_beat_edits(found_s, edits.items, series.start_s, series.stop_s)
    _warn_unmatched(series.name, unmatched)
    spans = Edits(tuple(_final_spans(edits.items)))
    stretches = _set_stretch_reason(series.stretches, spans.spans_s("accept"), None, _NO_SIGNAL)
    stretches = _set_stretch_reason(stretches, spans.spans_s("reject"), REJECTED)
    gaps_s = [*gaps_s, *spans.spans_s("reject"), *(part[:2] for part in stretches if part.reason)]

    times_s = np.array([beat.time_s for beat in beats])
    origins = np.array([beat.origin for beat in beats], int)
    is_shown = (origins < 0) | ~overlapping(times_s, times_s, gaps_s)
    times_s, origins = times_s[is_shown], origins[is_shown]
    steps_ms = np.diff(times_s) * 1000
    is_allowed = ~overlapping(times_s[:-1], times_s[1:], spans.spans_s("reject"))
    is_allowed &= steps_ms <= MAX_INTERVAL_MS
    is_broken = overlapping(times_s[:-1], times_s[1:], gaps_s)
    bridges = _intervals_in_gaps(times_s, origins < 0, is_broken & is_allowed, ~is_broken)
    is_broken[bridges] = False

    if len(found_s) > 1:
        # A device's intervals need not be the differences of its time stamps. Splitting or joining keeps their sum.
        surplus_ms = np.r_[0, np.cumsum(lengths_ms - np.diff(found_s) * 1000)]
        steps_ms = steps_ms + np.diff(np.interp(times_s, found_s, surplus_ms))
    steps_ms = np.maximum(np.round(steps_ms, 6), 0)
    is_untouched = (origins[:-1] >= 0) & (np.diff(origins) == 1)
    steps_ms[is_untouched] = lengths_ms[origins[:-1][is_untouched]]
    beat_labels = None
    if letters is not None:
        # An added beat has the origin -1, and so counts as normal.
        own = np.append(letters, "N")[origins]
        beat_labels = np.char.add(own[:-1], own[1:])

    done = [Edit("add", beat.time_s) for beat in beats if beat.origin < 0] + removed
    done += [Edit("ectopic", beat.time_s) for beat in beats if beat.is_ectopic]
    applied = replace(edits, items=(*done, *spans.items), are_applied=True, unmatched=tuple(unmatched))
    series = series.replace(
        intervals_ms=np.where(is_broken, np.nan, steps_ms),
        times_s=times_s[1:],
        gap_before=None,
        beat_labels=beat_labels,
        stretches=_set_stretch_reason(stretches, [(times_s[i], times_s[i + 1]) for i in bridges], None),
        edits=applied,
    )
    if details is not None:
        details = _edited_details(details, series.beat_times_s, applied)
    return series.replace(details=details)


def edited_detection(series: IBISeries, detection: Detection) -> IBISeries:
    """Apply the edits to a waveform's beats. Accepting a stretch brings back those that were found in it."""
    return _apply_edits(
        series, detection.times_s, np.round(np.diff(detection.times_s) * 1000, 6), [], detection.details
    )


def edited_intervals(series: IBISeries) -> IBISeries:
    """Apply the edits that a series has yet to get."""
    if series.edits is None or series.edits.are_applied:
        return series
    firsts = np.array([run.start for run in series.runs()], int)
    found_s = series.beat_times_s
    starts = firsts + np.arange(len(firsts))
    # By coarse time stamps, a run may seem to start before the one before it has ended.
    later = starts[1:]
    room_s = np.minimum(SAME_S / 2, (found_s[later + 1] - found_s[later - 1]) / 2)
    found_s[later] = np.maximum(found_s[later], found_s[later - 1] + room_s)
    lengths_ms = np.insert(series.intervals_ms, firsts[1:], (found_s[later] - found_s[later - 1]) * 1000)
    gaps_s = list(zip([-np.inf, *found_s[later - 1], *found_s[-1:]], [*found_s[starts], np.inf]))
    letters = None
    labels = series.beat_labels
    if labels is not None:
        letters = np.insert(np.array([pair[1] for pair in labels], str), firsts, labels[firsts].astype("U1"))
    return _apply_edits(series, found_s, lengths_ms, gaps_s, series.details, letters)
