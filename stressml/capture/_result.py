"""A take's result, read back from its file as any recording is."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import stressml
from stressml.capture._rows import Span, calibration_of
from stressml.errors import REASON_KINDS, StressMLError, UnusableRecordingError
from stressml.io._guards import StampsError
from stressml.io.readers.recorder._tables import TOO_MANY_INTERVALS

NO_DIAGNOSIS = "This is no diagnosis. Coffee, talking, movement and illness change the heart as stress does."
_SOUNDS = (
    "Heart sounds are not validated for stress: the models learned from other signals, "
    "since no heart sounds with stress labels are public."
)
_FEATURES = {"heart_rate_bpm": "mean_hr_bpm", "rmssd_ms": "rmssd_ms"}


def verdict_words(verdict: str | None, is_against_rest: bool) -> str:
    if verdict is None:
        return "There is too little good signal for a verdict."
    if verdict == "unsure":
        return "It is unclear whether this is stress."
    return f"This looks like {verdict}{', compared with your rest' * is_against_rest}."


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _part(record: Any, span: Span) -> Any:
    """Return a phase as intervals, so that its beats are found once. If it has none, each step says why."""
    part = record.crop(span.start_s, record.stop_s if span.stop_s is None else span.stop_s)
    with suppress(StressMLError):
        return stressml.BeatDetector().transform([part])[0]
    return part


def _measures(part: Any) -> dict[str, Any]:
    (row,) = stressml.tabulate_hrv([part], list(_FEATURES.values()))[0].rows
    return {name: row[feature] for name, feature in _FEATURES.items()}


def _sureness(score: Any) -> str:
    if score.verdict is None:
        return f"The cause is {REASON_KINDS.get(score.reason_kind, 'unknown')}."
    chance = f"The model puts the probability of stress at {score.p_stress:.0%}."
    return f"{chance} {_sentence(score.unsure_reason or 'that is clear enough for a verdict.')}"


def _change_words(change_bpm: float | None) -> str:
    if change_bpm is None:
        return ""
    if not round(change_bpm):
        return "Your heart rate was the same as at rest. "
    return f"Your heart rate was {abs(change_bpm):.0f} bpm {'higher' if change_bpm > 0 else 'lower'} than at rest. "


def _yardstick(record: Any, spans: list[Span]) -> Any:
    """Return the calibration that the manifest has or, if that is unusable, the whole rest."""
    if (calibration := calibration_of(spans)) is None:
        return None
    for span in calibration, next(span for span in spans if span.role):
        part = _part(record, span)
        if stressml.score_recordings(None, [part.replace(calibration=part)])[0].verdict:
            return part
    return None


def _phases(record: Any, spans: list[Span], notes: list[str]) -> list[dict[str, Any]]:
    parts = [_part(record, span) for span in spans]
    yardstick, measures = _yardstick(record, spans), list(map(_measures, parts))
    at_rest = next((own for span, own in zip(spans, measures) if span.role), dict.fromkeys(_FEATURES))
    if yardstick is None:
        notes.append("There is no usable rest to compare with, so any verdict is against people in general.")
    phases = []
    for span, part, own in zip(spans, parts, measures):
        rate, rmssd = (
            None if span.role or None in (own[name], at_rest[name]) else own[name] - at_rest[name]
            for name in _FEATURES
        )
        phase = {"name": span.name, "start_s": span.start_s, "stop_s": span.end_s, "is_rest": bool(span.role)}
        phase |= own | {"heart_rate_change_bpm": rate, "rmssd_change_ms": rmssd}
        if span.role and yardstick is not None:
            words = "This is your rest, which the other phases are compared with."
            phases.append(phase | {"verdict": None, "p_stress": None, "words": words, "sureness": ""})
            continue
        score = stressml.score_recordings(None, [part.replace(calibration=yardstick)])[0]
        notes += map(_sentence, score.model_notes if score.verdict else ())
        shown_bpm = rate and round(own["heart_rate_bpm"]) - round(own["heart_rate_bpm"] - rate)
        words = _change_words(shown_bpm) + verdict_words(score.verdict, yardstick is not None)
        phases.append(
            phase
            | {
                "verdict": score.verdict,
                "p_stress": score.p_stress,
                "words": words,
                "sureness": _sureness(score),
            }
        )
    return phases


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
    """Whether neither a take nor any phase of it has beats. A file that cannot be read may have some."""
    try:
        record = stressml.read_recording(path)
        parts = (record.crop(span.start_s, min(span.end_s, record.stop_s)) for span in spans)
        return not _has_beats(record) and not (len(spans) > 1 and any(map(_has_beats, parts)))
    except StampsError:
        return True
    except StressMLError:
        return False


def result_of(path: Path, spans: list[Span]) -> dict[str, Any]:
    """Return `summary`, `phases` and `notes`. None of their words holds a path."""
    try:
        record = stressml.read_recording(path).replace(source="the reading")
    except StampsError:
        return {"summary": _sentence(TOO_MANY_INTERVALS), "phases": [], "notes": []}
    except StressMLError:
        return {"summary": "The file cannot be read back. Was it moved?", "phases": [], "notes": []}
    notes = [_SOUNDS] * (record.kind == "pcg")
    notes += ["The camera gave too few pictures a second, so trust only the heart rate."] * any(
        "too few" in note for note in record.notes
    )
    if record.kind == "ibi":
        notes += [f"{_sentence(note)}." for note in record.notes[1:]]
    phases = _phases(record, spans, notes)
    told = [phase for phase in phases if not phase["is_rest"]] or phases
    summary = " ".join(f"{_sentence(phase['name'])}: " * (len(phases) > 1) + phase["words"] for phase in told)
    if all(phase["is_rest"] for phase in phases):
        summary = "The test ended before there was anything to compare with your rest."
    return {"summary": summary, "phases": phases, "notes": [*dict.fromkeys(notes), NO_DIAGNOSIS]}
