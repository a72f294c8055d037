"""Checks of the spans, wherever they came from."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median

from stressml._support.columns import GROUPS
from stressml.manifests.builder._scanned import Entry, Span
from stressml.records import MAX_INTERVAL_MS

# A length is odd if it is off by a factor of two, or by both a quarter and four robust standard deviations.
_ODD_FACTOR, _ODD_SHARE, _ODD_DEVIATIONS = 2.0, 0.25, 4 * 1.4826
_SHORTEST_S = 10


def _fault(entry: Entry, span: Span) -> str | None:
    # A list of beats ends at its last beat, a little before the recording did.
    if entry.is_waveform:
        slack_s = 1.0
    else:
        slack_s = MAX_INTERVAL_MS / 1000
    if span.stop_s <= span.start_s:
        if span.stop_s < span.start_s:
            return "runs backwards"
        return "has no length"
    if span.stop_s > entry.stop_s + slack_s or span.start_s >= entry.stop_s:
        return f"runs past the end of the recording, at {entry.stop_s:.1f} s"
    if span.start_s < max(min(0, entry.start_s), entry.start_s - slack_s) or span.stop_s <= entry.start_s:
        return f"starts before the recording, which begins at {entry.start_s:.1f} s"
    return None


def drop_impossible(entry: Entry) -> None:
    """Turn each span that a manifest could not hold into a problem."""
    faults = {span: fault for span in entry.spans if (fault := _fault(entry, span))}
    possible = [span for span in entry.spans if span not in faults]
    for rest in (span for span in possible if span.is_calibration):
        for span in possible:
            if not span.is_calibration and max(rest.start_s, span.start_s) < min(rest.stop_s, span.stop_s):
                faults[span] = f"overlaps the calibration {rest}"
    entry.problems += [f"{span} {fault}" for span, fault in faults.items()]
    entry.spans = sorted((span for span in entry.spans if span not in faults), key=lambda span: span.start_s)


def odd_units(entries: Sequence[Entry]) -> list[str]:
    """Name a log's phases that are too short to analyse, as when minutes or 10.05 were taken for seconds."""
    lengths_s = defaultdict(list)
    for span in (span for entry in entries for span in entry.spans):
        lengths_s[span.task].append(span.stop_s - span.start_s)
    fit_as_minutes = all(60 * (span.stop_s - 1) <= entry.stop_s for entry in entries for span in entry.spans)
    return [
        f"{task} {median(own):.2g} s"
        for task, own in lengths_s.items()
        if median(own) < _SHORTEST_S * (3 if fit_as_minutes else 1)
    ]


def in_several_groups(entries: Sequence[Entry]) -> list[str]:
    """Name the codes that recur across groups, as when each group is numbered from 1."""
    groups = defaultdict(set)
    for entry in entries:
        for name in entry.fields.keys() & GROUPS:
            groups[entry.subject, name].add(entry.fields[name].casefold())
    return list(dict.fromkeys(subject for (subject, _), values in groups.items() if len(values) > 1))


def odd_lengths(entries: Sequence[Entry]) -> list[str]:
    """Name the phases that are far longer or shorter than other people's."""
    groups = defaultdict(list)
    for entry in entries:
        for span in entry.spans:
            groups[span.peers].append((entry, span.task, span.stop_s - span.start_s))
    found = []
    for group in (group for group in groups.values() if len(group) > 2):
        usual_s = median(length_s for *_, length_s in group)
        spread_s = median(abs(length_s - usual_s) for *_, length_s in group)
        for entry, task, length_s in group:
            is_far = abs(length_s - usual_s) > max(_ODD_SHARE * usual_s, _ODD_DEVIATIONS * spread_s)
            if is_far or not 1 / _ODD_FACTOR <= length_s / usual_s <= _ODD_FACTOR:
                found.append(f"{entry}: {task} lasts {length_s:.0f} s, where {usual_s:.0f} s is usual")
    return found
