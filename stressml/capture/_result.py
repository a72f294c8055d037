"""A recording's result, read back from its file as any recording is."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import stressml
from stressml.capture._rows import Span, calibration_candidates
from stressml.errors import REASON_KINDS, StressMLError, UnusableRecordingError, reason_kind
from stressml.io._guards import StampsError
from stressml.io.readers.recorder._tables import TOO_MANY_INTERVALS

NO_DIAGNOSIS = "This is no diagnosis. Coffee, talking, movement and illness change the heart as stress does."
_SOUNDS = (
    "Heart sounds are not validated for stress: the models learned from other signals, "
    "since no heart sounds with stress labels are public."
)
_IS_REST = "This is your rest, which the other phases are compared with."
_FEATURES = {"heart_rate_bpm": "mean_hr_bpm", "rmssd_ms": "rmssd_ms"}
_CHANGES = {"heart_rate_bpm": "heart_rate_change_bpm", "rmssd_ms": "rmssd_change_ms"}


def verdict_words(verdict: str | None, is_against_rest: bool) -> str:
    if verdict is None:
        return "There is too little good signal for a verdict."
    if verdict == "unsure":
        return "It is unclear whether this is stress."
    if is_against_rest:
        return f"This looks like {verdict}, compared with your rest."
    return f"This looks like {verdict}."


def _capitalize(text: str) -> str:
    return text[:1].upper() + text[1:]


def _cut_phase(record: Any, span: Span) -> Any:
    """Return a phase as intervals, so that its beats are found once. If it has none, each step says why."""
    stop_s = span.stop_s
    if stop_s is None:
        stop_s = record.stop_s
    part = record.crop(span.start_s, stop_s)
    with suppress(StressMLError):
        return stressml.BeatDetector().transform([part])[0]
    return part


def _measures(part: Any) -> dict[str, Any]:
    (row,) = stressml.tabulate_hrv([part], list(_FEATURES.values()))[0].rows
    return {name: row[feature] for name, feature in _FEATURES.items()}


def _confidence_words(score: Any) -> str:
    if score.verdict is None:
        return f"The cause is {REASON_KINDS.get(score.reason_kind, 'unknown')}."
    chance = f"The model puts the probability of stress at {score.p_stress:.0%}."
    return f"{chance} {_capitalize(score.unsure_reason or 'that is clear enough for a verdict.')}"


def _change_words(phase: dict[str, Any]) -> str:
    """Say how the heart rate differs from that at rest, in the whole numbers that the page shows."""
    if phase["heart_rate_change_bpm"] is None:
        return ""
    rate_bpm = phase["heart_rate_bpm"]
    change_bpm = round(rate_bpm) - round(rate_bpm - phase["heart_rate_change_bpm"])
    if change_bpm > 0:
        return f"Your heart rate was {change_bpm} bpm higher than at rest. "
    if change_bpm < 0:
        return f"Your heart rate was {-change_bpm} bpm lower than at rest. "
    return "Your heart rate was the same as at rest. "


def _measure_phases(spans: list[Span], parts: list[Any]) -> list[dict[str, Any]]:
    """Return each phase's name, times and measures, with their changes from the whole rest."""
    measures = [_measures(part) for part in parts]
    at_rest = next((own for span, own in zip(spans, measures) if span.role), dict.fromkeys(_FEATURES))
    phases = []
    for span, own in zip(spans, measures):
        phase = {"name": span.name, "start_s": span.start_s, "stop_s": span.end_s, "is_rest": bool(span.role)}
        phase |= own
        for name, change_name in _CHANGES.items():
            if span.role or own[name] is None or at_rest[name] is None:
                phase[change_name] = None
            else:
                phase[change_name] = own[name] - at_rest[name]
        phases.append(phase)
    return phases


def _phase_results(record: Any, spans: list[Span]) -> tuple[list[dict[str, Any]], list[str]]:
    """Return each phase with its measures and its verdict, and the notes on the verdicts."""
    from stressml.scoring._phases import PhaseRecord, first_usable_calibration, score_phases

    parts = [_cut_phase(record, span) for span in spans]
    calibration = first_usable_calibration(_cut_phase(record, span) for span in calibration_candidates(spans))
    has_calibration = calibration is not None
    notes = []
    if not has_calibration:
        notes.append("There is no usable rest to compare with, so any verdict is against people in general.")
    records = [PhaseRecord(part, has_calibration and bool(span.role)) for span, part in zip(spans, parts)]
    phases = _measure_phases(spans, parts)
    for phase, score in zip(phases, score_phases(records, calibration)):
        if score is None:
            phase |= {"verdict": None, "p_stress": None, "words": _IS_REST, "sureness": ""}
            continue
        if score.verdict:
            notes += [_capitalize(note) for note in score.model_notes]
        phase |= {
            "verdict": score.verdict,
            "p_stress": score.p_stress,
            "words": _change_words(phase) + verdict_words(score.verdict, has_calibration),
            "sureness": _confidence_words(score),
        }
    return phases, notes


def warm_up() -> None:
    """Load the models and the compiled loops that a result needs."""
    series = stressml.IBISeries(850 + 40 * np.sin(1.3 * np.arange(70)) + 20 * np.sin(0.5 * np.arange(70)))
    stressml.score_recordings(None, [series, series.replace(calibration=series)])
    _measures(series)


def _has_beats(record: Any) -> bool:
    # An odd rhythm is still a person's.
    detector = stressml.BeatDetector(check_rhythm=False, min_intervals=0)
    try:
        return detector.transform([record])[0].n_intervals > 0
    except UnusableRecordingError:
        return False


def lacks_beats(path: Path, spans: list[Span]) -> bool:
    """Whether neither a recording nor any phase of it has beats. A file that cannot be read may have some."""
    try:
        record = stressml.read_recording(path)
        parts = (record.crop(span.start_s, min(span.end_s, record.stop_s)) for span in spans)
        return not _has_beats(record) and not (len(spans) > 1 and any(map(_has_beats, parts)))
    except StampsError:
        return True
    except StressMLError:
        return False


def _signal_notes(record: Any) -> list[str]:
    if record.kind == "pcg":
        return [_SOUNDS]
    if record.kind == "ibi":
        # The first note says only how the file was read.
        return [f"{_capitalize(note)}." for note in record.notes[1:]]
    if any(reason_kind(note) == "poor_timing" for note in record.notes):
        return ["The camera gave too few pictures a second, so trust only the heart rate."]
    return []


def _summary(phases: list[dict[str, Any]]) -> str:
    compared = [phase for phase in phases if not phase["is_rest"]]
    if not compared:
        return "The test ended before there was anything to compare with your rest."
    if len(phases) == 1:
        return phases[0]["words"]
    return " ".join(f"{_capitalize(phase['name'])}: {phase['words']}" for phase in compared)


def result_of(path: Path, spans: list[Span]) -> dict[str, Any]:
    """Return `summary`, `phases` and `notes`. None of their words holds a path."""
    try:
        record = stressml.read_recording(path).replace(source="the reading")
    except StampsError:
        return {"summary": _capitalize(TOO_MANY_INTERVALS), "phases": [], "notes": []}
    except StressMLError:
        return {"summary": "The file cannot be read back. Was it moved?", "phases": [], "notes": []}
    phases, verdict_notes = _phase_results(record, spans)
    notes = dict.fromkeys(_signal_notes(record) + verdict_notes)
    return {"summary": _summary(phases), "phases": phases, "notes": [*notes, NO_DIAGNOSIS]}
