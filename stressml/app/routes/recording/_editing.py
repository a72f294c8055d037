"""Making edits. A tab says which edits it has seen, so that it never acts on beats that have changed."""

import hashlib
import math
from contextlib import suppress
from http import HTTPStatus
from typing import TYPE_CHECKING, Any

from starlette.requests import Request

import stressml
from stressml._support.sharing import files_state
from stressml.app.routes._common import advise_on_read_only, as_json
from stressml.app.routes.recording._open import Opened, how_read, number, opened_by
from stressml.errors import EditsChangedError, StressMLError, check_choice

if TYPE_CHECKING:
    from stressml.review import Doubt, Review

_ACTIONS = ("add", "remove", "move", "ectopic", "reject", "accept", "discard", "undo", "redo", "review")
# A dragged beat snaps only to what is right there, or it would jump back.
_DRAGGED_REACH_S = 0.04
_MAP_STEPS = 500


def _version(opened: Opened) -> str:
    file = opened.review.file
    return hashlib.sha256(repr((opened.read_as, file and file.edits)).encode()).hexdigest()[:16]


def doubts_in_phases(opened: Opened) -> "list[Doubt] | None":
    """Return the doubtful places in the recording's phases, or None if it is not cut into any."""
    if opened.phases[0] != (manifest_state := files_state([opened.manifest])):
        entry, phases = opened.entry, []
        # The list of phases says what is wrong with a manifest.
        with suppress(StressMLError):
            manifest = opened.workspace.inside(opened.manifest)
            phases = stressml.manifests.read_phases(manifest, entry.path, options=entry.options)
        opened.phases = manifest_state, [phase for phase in phases if not phase.is_elsewhere]
    if all(phase.start_s is None and phase.stop_s is None for phase in opened.phases[1]):
        return None
    return opened.review.doubts_in(opened.phases[1])


def _describe_doubts(opened: Opened, doubts: "list[Doubt]") -> dict[str, Any]:
    record = opened.review.record
    steps = {round(_MAP_STEPS * (doubt.time_s - record.start_s) / record.duration_s) for doubt in doubts}
    return {"n_doubts": len(doubts), "doubts_at": [step / _MAP_STEPS for step in sorted(steps)]}


def describe_edits(opened: Opened) -> dict[str, Any]:
    review = opened.review
    file = review.file
    in_phases = None
    if (doubts := doubts_in_phases(opened)) is not None:
        in_phases = _describe_doubts(opened, doubts)
    n_edits = 0
    if file:
        n_edits = len(file.edits)
    return {
        "version": _version(opened),
        "n_edits": n_edits,
        "reviewed": bool(file and file.reviewed),
        "can_undo": review.can_undo,
        "can_redo": review.can_redo,
        **_describe_doubts(opened, review.doubts),
        "in_phases": in_phases,
    }


def state(request: Request, body: dict[str, Any]) -> dict[str, Any]:
    return describe_edits(opened_by(request))


def _new_time_s(review: "Review", body: dict[str, Any], name: str, reach_s: float | None) -> float:
    time_s, record = number(body, name), review.record
    if not record.start_s <= time_s <= record.stop_s:
        raise StressMLError(f"{time_s:.3f} s is outside the recording. Choose a time in it.")
    has_signal = record.kind != "ibi"
    if body.get("snap") and (has_signal or not reach_s):
        return review.snap(time_s, reach_s)
    return round(time_s, 5)


def _apply_edit(review: "Review", body: dict[str, Any]) -> float | None:
    """Do what the request says, and return the time of the beat that it placed, if any."""
    Edit = stressml.records.Edit
    action = body.get("do")
    check_choice("edit", action, _ACTIONS)
    placed_s = None
    if action == "add":
        placed_s = _new_time_s(review, body, "time_s", None)
        if abs(review.beats_s - placed_s).min(initial=1) < _DRAGGED_REACH_S and body.get("snap"):
            raise StressMLError(f"There is a beat at {placed_s:.3f} s already. Click its dot to pick it.")
        review.edit(Edit("add", placed_s))
    elif action == "move":
        placed_s = _new_time_s(review, body, "to_s", _DRAGGED_REACH_S)
        review.edit(Edit("remove", round(number(body, "time_s"), 5)), Edit("add", placed_s))
    elif action in ("remove", "ectopic"):
        review.edit(Edit(action, round(number(body, "time_s"), 5)))
    elif action in ("reject", "accept"):
        # Rounded inwards, or a span that ends on a beat would reach into the next interval.
        start_s, stop_s = math.ceil(number(body, "start_s") * 1e5), math.floor(number(body, "stop_s") * 1e5)
        review.edit(Edit(action, None, start_s / 1e5, stop_s / 1e5))
    elif action == "discard":
        review.discard(number(body, "start_s"), number(body, "stop_s"))
    elif action == "review":
        review.mark_reviewed(bool(body.get("reviewed")))
    elif action == "undo":
        review.undo()
    else:
        review.redo()
    return placed_s


def edit(request: Request, body: dict[str, Any]) -> Any:
    opened = opened_by(request)
    with opened.editing:
        if body.get("version") != _version(opened):
            raise EditsChangedError(
                "This recording was changed in another tab. That now shows here: look, and then repeat your edit."
            )
        try:
            with advise_on_read_only():
                placed_s = _apply_edit(opened.review, body)
        except StressMLError:
            if how_read(opened.entry) == opened.read_as:
                raise
            words = "The file has changed on disk, so your last edit was not made. It was opened again."
            return as_json({"error": words}, HTTPStatus.GONE)
        return {"time_s": placed_s, "state": describe_edits(opened)}
