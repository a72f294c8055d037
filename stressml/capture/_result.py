"""A take's result, read back from its file as any recording is."""

from pathlib import Path
from typing import Any

import stressml
from stressml.capture._rows import Span, calibration_of
from stressml.errors import REASON_KINDS, StressMLError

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


def _part(record: Any, span: Span) -> Any:
    return record.crop(span.start_s, record.stop_s if span.stop_s is None else span.stop_s)


def _measures(part: Any) -> dict[str, Any]:
    rows = stressml.tabulate_hrv([part], list(_FEATURES.values()))[0].rows
    values = {name: rows[0].get(feature) if rows else None for name, feature in _FEATURES.items()}
    return {name: value if value == value else None for name, value in values.items()}


def _sureness(score: Any) -> str:
    if score.verdict is None:
        return f"The cause is {REASON_KINDS.get(score.reason_kind, 'unknown')}."
    chance = f"The model puts the probability of stress at {score.p_stress:.0%}."
    return f"{chance} {score.unsure_reason or 'That is clear enough for a verdict.'}"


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
    yardstick, measures = _yardstick(record, spans), [_measures(_part(record, span)) for span in spans]
    at_rest = next((own for span, own in zip(spans, measures) if span.role), dict.fromkeys(_FEATURES))
    if yardstick is None:
        notes.append("There is no usable rest to compare with, so any verdict is against people in general.")
    phases = []
    for span, own in zip(spans, measures):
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
        score = stressml.score_recordings(None, [_part(record, span).replace(calibration=yardstick)])[0]
        notes += score.model_notes if score.verdict else ()
        words = _change_words(rate) + verdict_words(score.verdict, yardstick is not None)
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


def result_of(path: Path, spans: list[Span]) -> dict[str, Any]:
    """Return `summary`, `phases` and `notes`. None of their words holds a path."""
    try:
        record = stressml.read_recording(path).replace(source="the reading")
    except StressMLError:
        return {"summary": "The file cannot be read back. Was it moved?", "phases": [], "notes": []}
    notes = [_SOUNDS] * (record.kind == "pcg")
    notes += ["The camera gave too few pictures a second, so trust only the heart rate."] * any(
        "too few" in note for note in record.notes
    )
    phases = _phases(record, spans, notes)
    told = [phase for phase in phases if not phase["is_rest"]] or phases
    summary = " ".join(f"{phase['name']}: " * (len(phases) > 1) + phase["words"] for phase in told)
    return {"summary": summary, "phases": phases, "notes": [*dict.fromkeys(notes), NO_DIAGNOSIS]}
