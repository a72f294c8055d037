"""Checks of the spans, wherever they came from."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median

from stressml._support.columns import GROUPS
from stressml.manifests.builder._scanned import PhaseSpan, ScannedRecording
from stressml.records import MAX_INTERVAL_MS

# A length is odd if it is off by a factor of two, or by both a quarter and four robust standard deviations.
_ODD_FACTOR = 2.0
_ODD_SHARE = 0.25
_ODD_DEVIATIONS = 4 * 1.4826
_SHORTEST_S = 10


def _span_problem(recording: ScannedRecording, span: PhaseSpan) -> str | None:
    # A list of beats ends at its last beat, a little before the recording did.
    if recording.is_waveform:
        slack_s = 1.0
    else:
        slack_s = MAX_INTERVAL_MS / 1000
    if span.stop_s < span.start_s:
        return "runs backwards"
    if span.stop_s == span.start_s:
        return "has no length"
    if span.stop_s > recording.stop_s + slack_s or span.start_s >= recording.stop_s:
        return f"runs past the end of the recording, at {recording.stop_s:.1f} s"
    if (
        span.start_s < max(min(0, recording.start_s), recording.start_s - slack_s)
        or span.stop_s <= recording.start_s
    ):
        return f"starts before the recording, which begins at {recording.start_s:.1f} s"
    return None


def drop_impossible(recording: ScannedRecording) -> None:
    """Turn each span that a manifest could not hold into a problem."""
    faults = {span: fault for span in recording.spans if (fault := _span_problem(recording, span))}
    possible = [span for span in recording.spans if span not in faults]
    for calibration in (span for span in possible if span.is_calibration):
        for span in possible:
            if not span.is_calibration and max(calibration.start_s, span.start_s) < min(
                calibration.stop_s, span.stop_s
            ):
                faults[span] = f"overlaps the calibration {calibration}"
    recording.problems += [f"{span} {fault}" for span, fault in faults.items()]
    recording.spans = sorted(
        (span for span in recording.spans if span not in faults), key=lambda span: span.start_s
    )


def too_short_phases(recordings: Sequence[ScannedRecording]) -> list[str]:
    """Name a log's phases that are too short to analyse, as when minutes or 10.05 were taken for seconds."""
    lengths_s = defaultdict(list)
    for span in (span for recording in recordings for span in recording.spans):
        lengths_s[span.task].append(span.stop_s - span.start_s)
    fit_as_minutes = all(
        60 * (span.stop_s - 1) <= recording.stop_s for recording in recordings for span in recording.spans
    )
    shortest_s = _SHORTEST_S
    if fit_as_minutes:
        shortest_s *= 3
    return [f"{task} {median(own):.2g} s" for task, own in lengths_s.items() if median(own) < shortest_s]


def in_several_groups(recordings: Sequence[ScannedRecording]) -> list[str]:
    """Name the codes that recur across groups, as when each group is numbered from 1."""
    groups = defaultdict(set)
    for recording in recordings:
        for name in recording.fields.keys() & GROUPS:
            groups[recording.subject, name].add(recording.fields[name].casefold())
    return list(dict.fromkeys(subject for (subject, _), values in groups.items() if len(values) > 1))


def odd_lengths(recordings: Sequence[ScannedRecording]) -> list[str]:
    """Name the phases that are far longer or shorter than other people's."""
    groups = defaultdict(list)
    for recording in recordings:
        for span in recording.spans:
            groups[span.peers].append((recording, span.task, span.stop_s - span.start_s))
    found = []
    for group in (group for group in groups.values() if len(group) > 2):
        usual_s = median(length_s for *_, length_s in group)
        spread_s = median(abs(length_s - usual_s) for *_, length_s in group)
        for recording, task, length_s in group:
            is_far = abs(length_s - usual_s) > max(_ODD_SHARE * usual_s, _ODD_DEVIATIONS * spread_s)
            if is_far or not 1 / _ODD_FACTOR <= length_s / usual_s <= _ODD_FACTOR:
                found.append(f"{recording}: {task} lasts {length_s:.0f} s, where {usual_s:.0f} s is usual")
    return found
