"""A recording's result, read back from its file as any recording is."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import stressml
from stressml._support.labels import means_stress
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
# The chart of the heart rate has a point for each step, and longer steps in a long recording.
_COURSE_STEP_S, _MOST_STEPS = 10.0, 200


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


def _course(part: Any) -> list[tuple[float, float | None]]:
    """Return times and heart rates through a phase. A step without beats has no rate."""
    n_steps = int(np.clip(part.duration_s // _COURSE_STEP_S, 1, _MOST_STEPS))
    edges_s = np.linspace(part.start_s, part.stop_s, n_steps + 1)
    counts = sums_bpm = np.zeros(n_steps)
    if isinstance(part, stressml.IBISeries) and part.n_intervals > 1:
        (series,) = stressml.IBICleaner(detrend=None).transform([part])
        counts = np.histogram(series.times_s, edges_s)[0]
        sums_bpm = np.histogram(series.times_s, edges_s, weights=60000 / series.intervals_ms)[0]
    course: list[tuple[float, float | None]] = []
    for middle_s, count, sum_bpm in zip((edges_s[:-1] + edges_s[1:]) / 2, counts, sums_bpm):
        rate_bpm = None
        if count:
            rate_bpm = round(sum_bpm / count, 1)
        course.append((round(middle_s, 2), rate_bpm))
    return course


def _explanation(score: Any, phase: dict[str, Any]) -> str:
    from stressml.scoring._titles import details_of

    if score.reason_kind == "baseline":
        return (
            "This model compares with the person's rest or session, and the reading holds too little of that."
        )
    if score.label is None:
        return (
            f"There is too little good signal. The cause is {REASON_KINDS.get(score.reason_kind, 'unknown')}."
        )
    if score.level and not score.explanation:
        return f"{details_of(score)} {_change_words(phase)}".strip()
    return details_of(score)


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
    for span, part, own in zip(spans, parts, measures):
        phase = {"name": span.name, "start_s": span.start_s, "stop_s": span.end_s, "is_rest": bool(span.role)}
        phase |= own
        for name, change_name in _CHANGES.items():
            if span.role or own[name] is None or at_rest[name] is None:
                phase[change_name] = None
            else:
                phase[change_name] = own[name] - at_rest[name]
        phases.append(phase | {"course": _course(part)})
    return phases


def _rest_words(rest: dict[str, Any], calibration: Any) -> str:
    """Say which part of the rest the scores compare with, if its heart rate is not that of the whole."""
    rate_bpm = _measures(calibration)["heart_rate_bpm"]
    if rate_bpm is None or round(rate_bpm) == round(rest["heart_rate_bpm"] or rate_bpm):
        return _IS_REST
    part = f"its first {calibration.duration_s:.0f} s, at {rate_bpm:.0f} bpm"
    return f"This is your rest. The scores compare with {part}."


def _score_parts(
    spans: list[Span], parts: list[Any], calibration: Any, model: Any, baseline: str | None
) -> list[Any]:
    """Score each phase. A rest that the others are compared with gets None."""
    from stressml.features._relative import baseline_of
    from stressml.scoring._phases import PhaseRecord, score_phases

    if baseline == "own" or (model is not None and baseline_of(model) != "calibration"):
        return stressml.score_recordings(model, parts, baseline=baseline)
    records = [
        PhaseRecord(part, calibration is not None and bool(span.role)) for span, part in zip(spans, parts)
    ]
    return score_phases(records, calibration, lambda record: stressml.score_recordings(model, [record])[0])


def _phase_results(
    record: Any, spans: list[Span], model: Any, baseline: str | None
) -> tuple[list[dict[str, Any]], list[str]]:
    """Return each phase with its measures and its score, and the notes on the scores."""
    from stressml.scoring._levels import BODY_NOT_MIND
    from stressml.scoring._phases import first_usable_calibration
    from stressml.scoring._titles import notes_of, title_of

    parts = [_cut_phase(record, span) for span in spans]
    calibration = first_usable_calibration(_cut_phase(record, span) for span in calibration_candidates(spans))
    notes = []
    if calibration is None and model is None and baseline is None:
        notes.append("There is no usable rest to compare with, so any score is against people in general.")
    phases = _measure_phases(spans, parts)
    for phase, score in zip(phases, _score_parts(spans, parts, calibration, model, baseline)):
        if score is None:
            phase |= {
                "verdict": None,
                "p_stress": None,
                "words": _rest_words(phase, calibration),
                "sureness": "",
            }
            phase |= {"level": None, "headline": None, "model": None}
            continue
        if score.label:
            notes += [*notes_of(score), BODY_NOT_MIND]
        phase |= {
            "verdict": score.verdict,
            "p_stress": score.p_stress,
            "words": f"{_change_words(phase)}{title_of(score)}.",
            "sureness": _explanation(score, phase),
            "level": score.level,
            "headline": title_of(score),
            "model": score.model,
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


def without_phases(summary: str) -> dict[str, Any]:
    """Return a result that only says why there is none."""
    lead = {"headline": "No result", "explanation": summary, "leading_phase": None}
    return {"summary": summary, "phases": [], "notes": []} | lead


def _lead(spans: list[Span], phases: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the one headline. It is that of the stressful task or, of several, of the one that scored highest."""
    compared = [phase for phase in phases if not phase["is_rest"]]
    if not compared:
        return {"headline": "No result", "explanation": _summary(phases), "leading_phase": None}
    tasks = [phase for span, phase in zip(spans, phases) if means_stress(span.label) and not span.role]
    phase = max(tasks or compared, key=lambda each: (each["level"] is not None, each["p_stress"] or 0))
    headline = phase["headline"]
    if len(phases) > 1:
        headline = f"{_capitalize(phase['name'])}: {headline[0].lower()}{headline[1:]}"
    return {"headline": headline, "explanation": phase["sureness"], "leading_phase": phase["name"]}


def result_of(
    path: Path, spans: list[Span], model: Any = None, baseline: str | None = None
) -> dict[str, Any]:
    """Return `summary`, `phases`, `notes` and the headline. None of their words holds a path."""
    try:
        record = stressml.read_recording(path).replace(source="the reading")
    except StampsError:
        return without_phases(_capitalize(TOO_MANY_INTERVALS))
    except StressMLError:
        return without_phases("The file cannot be read back. Was it moved?")
    if isinstance(model, str | Path):
        model = stressml.load_model(model)
    phases, score_notes = _phase_results(record, spans, model, baseline)
    notes = dict.fromkeys(_signal_notes(record) + score_notes)
    return {"summary": _summary(phases), "phases": phases, "notes": [*notes, NO_DIAGNOSIS]} | _lead(
        spans, phases
    )
