"""From a recording's marks to its phases, and to its rows in a manifest."""

from collections import Counter
from typing import Any, NamedTuple

from stressml._support.words import normalize_name
from stressml.io.readers.recorder._details import phase_spans

# A scrap of a phase would count in an evaluation as much as a whole one.
_LEAST_LABELLED_S = 30.0
_LEAST_ROW_S = 1.0
_PLAIN = "reading"


class Span(NamedTuple):
    """A phase as far as it got. Without a stop, it lasts as long as the file."""

    name: str
    start_s: float
    stop_s: float | None
    length_s: float
    planned_s: float = float("inf")
    label: str | None = None
    role: str | None = None

    @property
    def is_long_enough(self) -> bool:
        return self.length_s >= min(_LEAST_LABELLED_S, 0.9 * self.planned_s)

    @property
    def end_s(self) -> float:
        return round(self.start_s + self.length_s, 6)


class RecordedPhase(NamedTuple):
    """A labelled part of a recording. It waits in the details under these keys while the manifest is locked."""

    task: str
    label: str | None
    role: str | None
    start: float | None
    stop: float | None


def spans_of(
    events: list[dict[str, Any]], plan: list[dict[str, Any]], end_s: float, label: str | None
) -> list[Span]:
    """Return the phases that the events mark. Without any, the whole recording is one."""
    planned = {normalize_name(phase["name"]): phase for phase in plan}
    uses: Counter[str] = Counter()
    spans = []
    for name, start_s, stop_s in phase_spans(events):
        if stop_s is None or stop_s > end_s:
            stop_s = None
            length_s = round(end_s - start_s, 6)
        else:
            length_s = round(stop_s - start_s, 6)
        if length_s < _LEAST_ROW_S:
            continue
        key = normalize_name(name)
        uses[key] += 1
        span = Span(name, start_s, stop_s, length_s)
        if phase := planned.get(key):
            span = span._replace(planned_s=phase["duration_s"], label=phase["label"], role=phase["role"])
        if uses[key] > 1:
            span = span._replace(name=f"{name} ({uses[key]})", role=None)
        spans.append(span)
    if spans:
        return spans
    if plan:
        # A guided test has its labels from its phases.
        label = None
    return [Span(_PLAIN, 0.0, None, end_s, label=label)]


def _halve_calibration(span: Span) -> list[Span]:
    """Halve a calibration that has a label too: no second may be both the baseline and a sample."""
    if not span.role or not span.label:
        return [span]
    half_s = span.planned_s / 2
    if span.length_s < half_s + _LEAST_ROW_S:
        return [span._replace(label=None, role=None)]
    middle_s = round(span.start_s + half_s, 6)
    return [
        Span(f"{span.name} calibration", span.start_s, middle_s, half_s, half_s, role=span.role),
        Span(span.name, middle_s, span.stop_s, span.length_s - half_s, half_s, span.label),
    ]


def calibration_of(spans: list[Span]) -> Span | None:
    parts = [part for span in spans for part in _halve_calibration(span)]
    return next((part for part in parts if part.role and part.is_long_enough and len(parts) > 1), None)


def calibration_candidates(spans: list[Span]) -> list[Span]:
    """Return the calibration that the manifest has, and then the whole rest, in case that is unusable."""
    calibration = calibration_of(spans)
    if calibration is None:
        return []
    return [calibration, next(span for span in spans if span.role)]


def _cut_to_length(part: Span, piece_s: float | None) -> list[Span]:
    """Cut a labelled phase to the length of the labelled rest, or length alone would give the label away."""
    if not piece_s or not part.label:
        return [part]
    n_planned = round(part.planned_s / piece_s)
    if n_planned < 2:
        return [part]
    n_begun = min(n_planned, int((part.length_s - _LEAST_ROW_S) // piece_s) + 1)
    starts_s = [round(part.start_s + number * piece_s, 6) for number in range(n_begun)]
    return [
        Span(f"{part.name} {number}", start_s, stop_s, (stop_s or part.end_s) - start_s, piece_s, part.label)
        for number, (start_s, stop_s) in enumerate(zip(starts_s, [*starts_s[1:], part.stop_s]), 1)
    ]


def rows_of(spans: list[Span], plan: list[dict[str, Any]]) -> list[RecordedPhase]:
    """Label only what `evaluate` can use with any config: without its calibration, a test has no labels."""
    calibration = calibration_of(spans)
    rows = []
    may_label = calibration is not None or not any(phase["role"] for phase in plan)
    half_s = next((phase["duration_s"] / 2 for phase in plan if phase["role"] and phase["label"]), 0)
    if half_s >= _LEAST_LABELLED_S:
        piece_s = half_s
    else:
        piece_s = None
    halves = [half for span in spans for half in _halve_calibration(span)]
    pieces = [piece for half in halves for piece in _cut_to_length(half, piece_s)]
    for part in pieces:
        if may_label and part.is_long_enough:
            label = part.label
        else:
            label = None
        if part == calibration:
            role = "calibration"
        elif label:
            role = None
        else:
            role = "unlabelled"
        # A recording without phases is no task, and would otherwise be compared with the phases as one.
        if part.name == _PLAIN and len(spans) == 1:
            task = label or ""
        else:
            task = part.name
        rows.append(RecordedPhase(task, label, role, part.start_s or None, part.stop_s))
    return rows


def has_lost_labels(spans: list[Span], plan: list[dict[str, Any]]) -> bool:
    """Whether any part of a labelled phase is unlabelled in the manifest."""
    starts_s = [row.start or 0 for row in rows_of(spans, plan) if row.role == "unlabelled"]
    labelled = [span for span in spans if span.label]
    return any(span.start_s <= start_s < span.end_s for start_s in starts_s for span in labelled)
