"""The figures and scores of a recording, a span and its phases, with the commands that give them."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from starlette.requests import Request

import stressml
from stressml._support.display import as_sentence
from stressml._support.files import atomic_write
from stressml.app.routes._commands import read_options, show_command
from stressml.app.routes._common import advise_on_read_only
from stressml.app.routes.model._choosing import model_options
from stressml.app.routes.recording._open import Opened, file_states, number, opened_by, opened_to_score
from stressml.errors import StressMLError

_FEATURES = ["mean_hr_bpm", "rmssd_ms", "sdnn_ms", "pnn50", "lf_ms2", "hf_ms2"]
_SCORE_FIELDS = ("label", "verdict", "p_stress", "level")
_WINDOW_FIELDS = ("start_s", "stop_s", *_SCORE_FIELDS)
Span = tuple[float | None, float | None]
_WHOLE: Span = (None, None)


def _phases(opened: Opened) -> list[Any]:
    entry = opened.entry
    if not opened.manifest.exists():
        return []
    return stressml.manifests.read_phases(
        opened.workspace.inside(opened.manifest), entry.path, options=entry.options
    )


def _calibration_among(phases: list[Any]) -> Any:
    """Return the calibration to score against. A recording that is one as a whole has none."""
    found = (phase for phase in phases if phase.role == "calibration")
    return next((each for each in found if each.is_elsewhere or (each.start_s, each.stop_s) != _WHOLE), None)


def _rest_among(opened: Opened, phases: list[Any]) -> Any:
    """Return the calibration or else a rest phase. That is looked for again only if phases or edits have changed."""
    from stressml.scoring import NamedSpan, find_rest

    if opened.scoring.baseline == "calibration":
        return _calibration_among(phases)
    # As in the commands, a rest phase stands in only where stressml picks the model.
    if not opened.scoring.is_default:
        return None
    if (calibration := _calibration_among(phases)) is not None:
        return calibration
    key = repr(phases), opened.review.part().edits
    if opened.rest_phase[0] != key:
        spans = [NamedSpan(phase.name, phase.label, _span_of(phase)) for phase in phases]
        rest = None
        if found := find_rest(spans, lambda position: opened.review.part(*spans[position].span)):
            rest = phases[found[0]]
        opened.rest_phase = key, rest
    return opened.rest_phase[1]


def _span_of(phase: Any) -> Span:
    return phase.start_s, phase.stop_s


def _rest_for(span: Span, rest: Any) -> Any:
    """Return the rest to score a span against. A rest phase is no baseline for any of its own seconds."""
    from stressml.scoring import overlap

    if rest is not None and not rest.role and overlap(span, _span_of(rest)):
        return None
    return rest


def _read_calibration(opened: Opened, phase: Any) -> Any:
    """Return the same record for as long as nothing in it changes, so that scores against it can be kept."""
    if phase is None:
        return None
    workspace, span = opened.workspace, {"start_s": phase.start_s, "stop_s": phase.stop_s}
    record, key = None, None
    if phase.is_elsewhere:
        workspace.check_recording(phase.path)
        key = repr(phase), file_states(phase.path, workspace.edits)
    else:
        record = opened.review.part(**span)
        key = repr(phase), record.edits
    if opened.calibration[0] != key:
        record = record or stressml.read_recording(phase.path, **phase.options, **span, edits=workspace.edits)
        opened.calibration = key, record
    return opened.calibration[1]


def _sentence(opened: Opened, message: str) -> str:
    return as_sentence(message, opened.review.record.name)


def _figures(opened: Opened, span: Span) -> dict[str, Any]:
    table = opened.review.figures(*span, _FEATURES)
    row = table.rows[0]
    figures = {name: row[name] for name in (*_FEATURES, "n_intervals")} | {"changed_percent": None}
    if row["changed_share"] is not None:
        figures["changed_percent"] = 100 * row["changed_share"]
    undefined = row["undefined"]
    if row["reason"]:
        undefined = {"mean_hr_bpm": _sentence(opened, row["reason"])}
    return {
        "figures": figures,
        "undefined_because": undefined,
        "warnings": [_sentence(opened, words) for words in table.warnings()],
    }


def _score_fields(opened: Opened, score: Any) -> dict[str, Any]:
    from stressml.scoring import details_of, notes_of, title_of

    if score.label:
        summary = score.summary(with_caveat=False)
    else:
        summary = _sentence(opened, score.reason or "")
    timeline = [
        {name: getattr(window, name) for name in _WINDOW_FIELDS} | {"headline": title_of(window)}
        for window in score.timeline
    ]
    return {name: getattr(score, name) for name in _SCORE_FIELDS} | {
        "summary": summary,
        "scored_by": opened.scoring.describe(score.model),
        "headline": title_of(score),
        "explanation": details_of(score),
        "notes": notes_of(score),
        "warnings": [_sentence(opened, warning) for warning in score.warnings],
        "timeline": timeline,
    }


def _rest_of_session(opened: Opened) -> list[Any]:
    return stressml.study.other_recordings_of_person(
        opened.workspace.study, opened.entry, opened.scoring.model
    )


def _score_span(opened: Opened, span: Span, calibration: Any) -> tuple[Any, bool]:
    """Return a span's score, and whether other rows of the manifest went into its own baseline."""
    from stressml.scoring import overlap

    if opened.scoring.baseline != "own":
        return opened.review.score(*span, _read_calibration(opened, calibration)), False
    spans = [_span_of(phase) for phase in _phases(opened) if not (phase.role or phase.is_elsewhere)]
    apart, others = [each for each in spans if not overlap(each, span)], _rest_of_session(opened)
    return opened.review.score_session([span, *apart], others)[0], bool(apart or others)


def _manifest_command(opened: Opened, name: str, **options: Any) -> str:
    return show_command(name, manifest=opened.manifest, edits=opened.entry.edits, **options)


def _commands(opened: Opened, span: Span, calibration: Any, uses_session: bool) -> list[str]:
    by_model = model_options(opened.scoring)
    entry, record = opened.entry, opened.review.record
    if span == _WHOLE and opened.review.joins_conditions:
        span = record.start_s, record.stop_s
    options = read_options(entry) | {"start_s": span[0], "stop_s": span[1]}
    if uses_session:
        score = _manifest_command(opened, "score", **by_model)
    elif calibration is None:
        score = show_command("score", entry.path, **options, **by_model)
    elif not calibration.role:
        # Only the report takes a rest phase for a calibration.
        score = show_command("score", manifest=opened.manifest, edits=entry.edits, report=Path("scores.html"))
    elif (calibration.start_s, calibration.stop_s) == _WHOLE and calibration.options == entry.options:
        score = show_command("score", entry.path, **options, calibration=Path(calibration.path), **by_model)
    else:
        score = _manifest_command(opened, "score", **by_model)
    return [score, show_command("hrv", entry.path, **options)]


def _requested_span(opened: Opened, body: dict[str, Any]) -> tuple[float, float]:
    record = opened.review.record
    start_s = max(round(number(body, "start_s"), 3), record.start_s)
    return start_s, min(round(number(body, "stop_s"), 3), record.stop_s)


def results(request: Request, body: dict[str, Any]) -> dict[str, Any]:
    from stressml.scoring import BODY_NOT_MIND

    opened = opened_to_score(request)
    span = _WHOLE
    if "start_s" in body:
        span = _requested_span(opened, body)
    troubles = []
    try:
        calibration = _rest_among(opened, _phases(opened))
        # Of the whole recording's windows, only those between the phases are shown.
        if span != _WHOLE:
            calibration = _rest_for(span, calibration)
        _read_calibration(opened, calibration)
    except StressMLError as error:
        calibration, troubles = None, [f"The manifest's calibration is not used. {error}"]
    found = _figures(opened, span)
    scored, uses_session = _score_span(opened, span, calibration)
    score = _score_fields(opened, scored)
    return found | {
        "score": score,
        "warnings": list(dict.fromkeys([*troubles, *score["warnings"], *found["warnings"]])),
        "commands": _commands(opened, span, calibration, uses_session),
        "recording_warnings": [*troubles, *found["warnings"]],
        "body_not_mind": BODY_NOT_MIND,
    }


def _rate_bpm(opened: Opened, rest: Any) -> float | None:
    (result,) = stressml.tabulate_hrv([_read_calibration(opened, rest)], ["mean_hr_bpm"])
    return result.rows[0]["mean_hr_bpm"]


def _session_scores(opened: Opened, phases: list[Any]) -> dict[Span, Any]:
    """Score the phases together, if the model compares them with the person's own session."""
    if opened.scoring.baseline != "own":
        return {}
    spans = []
    for phase in phases:
        # A phase that cannot be cut says so in its own row.
        with suppress(StressMLError):
            if not phase.role:
                opened.review.part(*_span_of(phase))
                spans.append(_span_of(phase))
    if not spans:
        return {}
    return dict(zip(spans, opened.review.score_session(spans, _rest_of_session(opened))))


def _phase_answer(opened: Opened, phase: Any, rest: Any, in_session: dict[Span, Any]) -> dict[str, Any]:
    """Score one phase by itself, so that an error costs only its own row. The rest gets no score."""
    if phase.role or phase == rest:
        return {"score": None, "rest_bpm": None}
    if score := in_session.get(_span_of(phase)):
        return {"score": _score_fields(opened, score), "rest_bpm": None}
    rest = _rest_for(_span_of(phase), rest)
    (score,) = opened.review.score_phases([phase], _read_calibration(opened, rest))
    rest_bpm = None
    if rest is not None:
        rest_bpm = _rate_bpm(opened, rest)
    return {"score": _score_fields(opened, score), "rest_bpm": rest_bpm}


def _phase_row(opened: Opened, phase: Any, rest: Any, in_session: dict[Span, Any]) -> dict[str, Any]:
    record, span = opened.review.record, (phase.start_s, phase.stop_s)
    row = {
        "name": phase.name,
        "role": phase.role,
        "listed_start_s": phase.start_s,
        "start_s": phase.start_s,
        "stop_s": phase.stop_s,
    }
    if phase.start_s is None:
        row["start_s"] = record.start_s
    if phase.stop_s is None:
        row["stop_s"] = record.stop_s
    try:
        return row | _figures(opened, span) | _phase_answer(opened, phase, rest, in_session)
    except StressMLError as error:
        failed = stressml.scoring.Score(opened.review.record.name, None, reason=str(error), is_error=True)
        return row | {"figures": {}, "score": _score_fields(opened, failed), "rest_bpm": None}


def _compared_with(opened: Opened, rest: Any) -> str:
    if opened.scoring.baseline == "own":
        return "Scores are against what is usual in the person's own recordings."
    if opened.scoring.path and opened.scoring.baseline is None:
        return "This model judges each phase by itself."
    if opened.scoring.path and rest is None:
        return "This model needs a calibration, and there is none."
    if rest is None:
        return "There is no usable rest to compare with, so the scores are against people in general."
    if rest.is_elsewhere:
        return f"Scores are against the calibration in {opened.workspace.shown(rest.path)}."
    return f"Scores are against the phase “{rest.name}”."


def phases(request: Request, body: dict[str, Any]) -> dict[str, Any]:
    opened = opened_to_score(request)
    listed, workspace = _phases(opened), opened.workspace
    rest, own = _rest_among(opened, listed), [phase for phase in listed if not phase.is_elsewhere]
    note = f"Phases are kept in {workspace.shown(opened.manifest)}. "
    if rest is None:
        note += "A calibration is a stretch of rest, of a minute or more, that the others are scored against."
    else:
        note += _compared_with(opened, rest)
    commands = []
    if own:
        commands.append(_manifest_command(opened, "hrv"))
    in_session = _session_scores(opened, own)
    return {
        "phases": [_phase_row(opened, phase, rest, in_session) for phase in own],
        "note": note,
        "commands": commands,
        "is_by_phase": any(
            not phase.role and (phase.start_s or None, phase.stop_s) != _WHOLE for phase in own
        ),
        "compared_with": _compared_with(opened, rest),
    }


def _beside(opened: Opened, span: tuple[float, float]) -> tuple[str, tuple[float, float]]:
    """Return the longer of the parts that a span leaves of the recording, and on which side it lies."""
    record = opened.review.record
    if record.stop_s - span[1] >= span[0] - record.start_s:
        return "after", (span[1], record.stop_s)
    return "before", (record.start_s, span[0])


def _add_phase(opened: Opened, manifest: Path, name: str, body: dict[str, Any]) -> str | None:
    """Add the row, or return what to ask first: a row for the whole file must give way to a calibration."""
    path, options, role = opened.entry.path, opened.entry.options, body.get("role")
    add = partial(stressml.manifests.add_phase, manifest, path, options=options)
    span = _requested_span(opened, body)
    side, left = _beside(opened, span)
    own = [phase for phase in _phases(opened) if not (phase.role or phase.is_elsewhere)]
    whole = next((phase for phase in own if (phase.start_s or None, phase.stop_s) == _WHOLE), None)
    if (
        role != "calibration"
        or whole is None
        or whole.name.casefold() == name.casefold()
        or left[0] >= left[1]
    ):
        add(name, *span, role=role)
        return None
    if not body.get("shorten"):
        return (
            "The manifest has a row for all of this recording, and a calibration must lie apart from what is "
            f"scored. Shorten that row to the part {side} the calibration, {left[0]:g} to {left[1]:g} s?"
        )
    before = manifest.read_bytes()
    try:
        add(whole.name or f"{side} calibration", *left)
        if not whole.name:
            stressml.manifests.remove_phase(manifest, path, "", options=options)
        add(name, *span, role=role)
    except StressMLError:
        if manifest.read_bytes() != before:
            with atomic_write(manifest) as scratch:
                scratch.write_bytes(before)
        raise
    return None


def change_phase(request: Request, body: dict[str, Any]) -> dict[str, Any]:
    opened = opened_by(request)
    entry, workspace, name = opened.entry, opened.workspace, str(body.get("name", ""))
    opened.find_manifest()
    manifest = workspace.inside(opened.manifest)
    with opened.editing, advise_on_read_only():
        if body.get("do") == "remove":
            start_s = None
            if body.get("start_s") is not None:
                start_s = number(body, "start_s")
            stressml.manifests.remove_phase(
                manifest, entry.path, name, start_s=start_s, options=entry.options
            )
        elif question := _add_phase(opened, manifest, name, body):
            return {"question": question}
    workspace.refresh()
    return {"manifest": workspace.shown(manifest)}
