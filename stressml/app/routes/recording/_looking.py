"""Opening a recording, and looking and listening in it."""

import io
from dataclasses import asdict
from typing import Any

from starlette.requests import Request
from starlette.responses import Response

import stressml
from stressml._support.display import as_sentence
from stressml.app._wording import SIGNAL_NAMES
from stressml.app.routes.recording._editing import describe_edits, doubts_in_phases
from stressml.app.routes.recording._open import how_read, number, opened_by
from stressml.errors import StressMLError

# The share of the whole wait at which each stage starts and ends.
_STAGES = {"Finding beats": (0.05, 0.8), "Looking for doubtful places": (0.8, 1.0)}
_MOST_PIXELS = 8000
_LONGEST_SOUND_S = 120.0
_SOUND_HZ = 8000


def about(request: Request, body: dict[str, Any]) -> dict[str, Any]:
    state = request.app.state
    entry = state.workspace.entry(request.path_params["id"])

    def work(report: Any) -> Any:
        def progress(stage: str, done: int, total: int) -> None:
            low, high = _STAGES.get(stage, (0, 0))
            report(low + (high - low) * done / max(1, total), f"{entry.name}: {stage.lower()}…")

        report(0, f"{entry.name}: reading…")
        return state.reviews.open(entry, progress)

    job = state.jobs.once(("recording", how_read(entry)), work)
    if not job["done"]:
        return job
    review = job["result"].review
    record = review.record
    notes = list(record.notes)
    edits_warning = None
    if review.file and review.file.warning:
        edits_warning = as_sentence(review.file.warning)
    if review.file:
        notes.append(f"Edits are kept in {state.workspace.shown(review.file.path)}.")
    facts = {
        "name": entry.name,
        "kind": record.kind,
        "signal": SIGNAL_NAMES[record.kind],
        "fs": getattr(record, "fs", None),
        "start_s": record.start_s,
        "stop_s": record.stop_s,
        "has_eda": record.kind == "eda" or record.eda is not None,
        "has_movement": record.movement is not None,
        "events": [asdict(event) for event in record.events],
        "notes": notes,
        "edits_warning": edits_warning,
        "can_edit": review.file is not None,
        "has_others": len(state.workspace.entries()) > 1,
        "state": describe_edits(job["result"]),
    }
    return job | {"result": facts}


def view(request: Request, body: dict[str, Any]) -> dict[str, Any]:
    n_pixels = int(min(number(body, "n_pixels"), _MOST_PIXELS))
    return opened_by(request).review.view(number(body, "start_s"), number(body, "stop_s"), n_pixels)


def doubt(request: Request, body: dict[str, Any]) -> dict[str, Any]:
    """Find the next doubtful place in a direction. After the last comes the first."""
    opened = opened_by(request)
    doubts = opened.review.doubts
    if body.get("in_phases") == "true" and (in_phases := doubts_in_phases(opened)) is not None:
        doubts = in_phases
    is_forward = number(body, "direction") > 0
    if not doubts:
        return {"count": 0}
    places = list(range(len(doubts)))
    if not is_forward:
        places.reverse()
    ahead = places
    if "from_s" in body:
        from_s = number(body, "from_s")
        if is_forward:
            ahead = [i for i in places if doubts[i].time_s > from_s]
        else:
            ahead = [i for i in places if doubts[i].time_s < from_s]
    place = (ahead or places)[0]
    return {"count": len(doubts), "place": place, "doubt": asdict(doubts[place]), "has_wrapped": not ahead}


def sound(request: Request, body: dict[str, Any]) -> Response:
    """Give a stretch of a heart sound as a WAV, at a rate that browsers play and as loud as it can be."""
    import numpy as np
    import soundfile
    from scipy.signal import resample

    record, start_s = opened_by(request).review.record, number(body, "start_s")
    if not isinstance(record, stressml.Recording) or record.kind != "pcg":
        raise StressMLError(f"{record.name}: is no heart sound, so there is nothing to listen to.")
    samples = np.asarray(record.crop(start_s, min(number(body, "stop_s"), start_s + _LONGEST_SOUND_S)).signal)
    if len(samples) < record.fs / 20 or not np.isfinite(samples).any():
        raise StressMLError(f"{record.name}: has no sound there. Choose another stretch.")
    centred = np.where(np.isfinite(samples), samples - np.nanmedian(samples), 0)
    even = resample(centred, round(len(samples) * _SOUND_HZ / record.fs))
    # One knock on the microphone must not make all else faint.
    loud = np.clip(0.9 * even / (np.quantile(np.abs(even), 0.999) or 1), -1, 1)
    soundfile.write(file := io.BytesIO(), loud, _SOUND_HZ, "PCM_16", format="WAV")
    return Response(file.getvalue(), media_type="audio/wav")
