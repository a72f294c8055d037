"""Which model gives the scores. The choice holds until the app ends, whatever is opened meanwhile."""

from typing import TYPE_CHECKING, Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

import stressml
from stressml._support.files import atomic_write
from stressml.app.routes._common import as_json, endpoint, with_messages
from stressml.app.routes.model._files import model_files, model_path, new_file
from stressml.errors import StressMLError

if TYPE_CHECKING:
    from stressml.study import ScoringModel

_SHIPPED = {"": "The shipped model that fits", "own": "A shipped model, against the person's own session"}


def chosen_model(request: Request) -> "ScoringModel":
    """Return the model that scores, as it was when it was chosen."""
    state = request.app.state
    if state.scoring_model is None:
        state.scoring_model = stressml.study.ScoringModel()
    return state.scoring_model


def model_options(chosen: "ScoringModel") -> dict[str, Any]:
    """Return the options with which a command scores by the same model."""
    return {"model": chosen.path, "baseline": chosen.shipped_baseline}


def _choices(request: Request, body: dict[str, Any]) -> Any:
    chosen, files = chosen_model(request), model_files(request.app.state.workspace)
    choices = _SHIPPED | {path.name: f"Your model {path.name}" for path in files}
    value = chosen.baseline or ""
    if chosen.path in files and not chosen.is_stale:
        value = chosen.path.name
    elif chosen.path:
        value = "earlier"
        choices[value] = f"Your model {chosen.path.name}, as chosen earlier"
    return {"chosen": value, "choices": list(choices.items())}


def _choose(request: Request, body: dict[str, Any]) -> Any:
    state, value = request.app.state, str(body.get("model") or "")
    files = {path.name: path for path in model_files(state.workspace)}
    if value in _SHIPPED:
        state.scoring_model = stressml.study.ScoringModel(baseline=value or None)
    elif value in files:
        state.scoring_model = stressml.study.ScoringModel.load(files[value])
    elif value != "earlier":
        raise StressMLError("This model is not in the study's folder. Drop its file on the page.")
    return _choices(request, {})


def _keep(request: Request, content: bytes) -> Any:
    state = request.app.state
    wanted = model_path(state.workspace, request.query_params.get("name"))
    if wanted in model_files(state.workspace) and wanted.read_bytes() == content:
        state.scoring_model = stressml.study.ScoringModel.load(wanted)
    else:
        with new_file(state.workspace, wanted) as path:
            with atomic_write(path) as scratch:
                scratch.write_bytes(content)
            state.scoring_model = stressml.study.ScoringModel.load(path)
    return {"name": state.scoring_model.path.name}


async def _receive(request: Request) -> Response:
    return as_json(await run_in_threadpool(_keep, request, await request.body()))


routes = [
    Route("/api/model/scoring", endpoint(_choices)),
    Route("/api/model/scoring", endpoint(_choose), methods=["POST"]),
    Route("/api/model/file", with_messages(_receive), methods=["PUT"]),
]
