"""What a study allows of models, and the jobs that evaluate and save one."""

import io
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml._support.display import as_sentence, typed_path
from stressml.app._workspace import Progress
from stressml.app.routes._commands import show_command
from stressml.app.routes._common import endpoint
from stressml.app.routes.model._files import model_path, new_file
from stressml.errors import StressMLError

if TYPE_CHECKING:
    from stressml.evaluation import Evaluation
    from stressml.study import Study
    from stressml.study._designs import Design

_STAGES = {"Folds": "Testing the folds", "Shipped model": "Scoring with the shipped model"}


def _job_key(body: dict[str, Any]) -> tuple[str, str]:
    return "model", str(body.get("ticket"))


def _as_job(work: Callable[[Request, dict[str, Any], Progress], Any]) -> Any:
    """Make a route that polls the job which the page named with a `ticket`."""

    def poll(request: Request, body: dict[str, Any]) -> Any:
        def run(report: Any) -> Any:
            def progress(stage: str, done: int, total: int) -> None:
                stage = _STAGES.get(stage, stage)
                if total:
                    report(done / total, f"{stage}: {done} of {total}")
                else:
                    report(None, stage)

            return work(request, body, progress)

        return request.app.state.jobs.once(_job_key(body), run)

    return endpoint(poll)


def _cancel(request: Request, body: dict[str, Any]) -> Any:
    request.app.state.jobs.cancel(_job_key(body))
    return {}


def _positive(body: dict[str, Any]) -> str | None:
    return str(body.get("positive") or "") or None


def _tried(study: "Study") -> dict[str, Any]:
    try:
        return {"tried": stressml.study.designs_tried(study), "tried_problem": None}
    except StressMLError as error:
        return {"tried": [], "tried_problem": str(error)}


def _choices(request: Request, body: dict[str, Any], progress: Progress) -> Any:
    study = request.app.state.workspace.study
    try:
        choices = stressml.study.design_choices(study, _positive(body), progress)
    except StressMLError as error:
        labels = None
        if error.option == "positive":
            labels = error.choices
        return {"problem": str(error), "labels": labels}
    defaults = {"default_config": choices.default_config, "n_trials": stressml.pipelines.DEFAULT_TRIALS}
    return asdict(choices) | defaults | _tried(study) | {"problem": None}


def _design(study: "Study", body: dict[str, Any], progress: Progress) -> "tuple[Design, list[str]]":
    """Return the design that was asked for, and the manifest's warnings."""
    choices = stressml.study.design_choices(study, _positive(body), progress)
    return choices.design(body.get("config"), body.get("window_s"), body.get("n_trials")), choices.notes


def _command(name: str, study: "Study", design: "Design", **more: Any) -> str:
    assert study.manifest is not None
    return show_command(name, study.manifest, **asdict(design), **study.options, edits=study.edits, **more)


def _outcome(study: "Study", design: "Design", result: "Evaluation", notes: list[str]) -> dict[str, Any]:
    """Note the design as tried, and return what the page shows of it."""
    summary = stressml.reports.summarize_evaluation(result)
    warnings = [*notes, *summary["warnings"]]
    try:
        stressml.study.note_design(study, design, result)
    except StressMLError as error:
        warnings.append(f"This design is missing from the list of those tried. {error}")
    ids = {Path(each.path): each.id for each in study.recordings()}
    for person in summary["people"]:
        for recording in person["recordings"]:
            recording["id"] = ids.get(Path(recording["path"] or "").resolve())
    warnings = [as_sentence(words) for words in dict.fromkeys(warnings)]
    return summary | _tried(study) | {"design": asdict(design), "warnings": warnings}


def _evaluate(request: Request, body: dict[str, Any], progress: Progress) -> Any:
    study = request.app.state.workspace.study
    design, notes = _design(study, body, progress)
    result = study.evaluate(
        design.estimator(), positive=design.positive, window_s=design.window_s, progress=progress
    )
    progress("Finding the features that count", 0, 0)
    request.app.state.last_evaluation = study, design, result
    return _outcome(study, design, result, notes) | {"command": _command("evaluate", study, design)}


def _save(request: Request, body: dict[str, Any], progress: Progress) -> Any:
    workspace = request.app.state.workspace
    study, wanted = workspace.study, model_path(workspace, body.get("name"))
    design, notes = _design(study, body, progress)
    training = study.train(
        design.estimator(), positive=design.positive, window_s=design.window_s, progress=progress
    )
    progress("Saving the model", 0, 0)
    with new_file(workspace, wanted) as path:
        stressml.save_model(training.model, path)
    last = request.app.state.last_evaluation
    # An evaluation of the same design has the shipped model beside it too.
    if last is None or last[:2] != (study, design) or not last[2].scores.equals(training.evaluation.scores):
        request.app.state.last_evaluation = study, design, training.evaluation
    else:
        notes = [*notes, *training.evaluation.notes]
    taken = None
    if path != wanted:
        taken = wanted.name
    return _outcome(study, design, request.app.state.last_evaluation[2], notes) | {
        "saved": {"name": path.name, "path": typed_path(path), "taken": taken},
        "command": _command("train", study, design, out=path),
    }


def _report(request: Request, body: dict[str, Any], progress: Progress) -> Any:
    workspace = request.app.state.workspace
    study, design, result = request.app.state.last_evaluation or (None, None, None)
    if (
        design is None
        or result is None
        or study is not workspace.study
        or body.get("design", asdict(design)) != asdict(design)
    ):
        raise StressMLError("These figures are no longer at hand. Press Evaluate again.")
    progress("Drawing the report", 0, 0)
    file = io.StringIO()
    stressml.reports.write_evaluation_report(
        file,
        result,
        f"Evaluation of the stress model “{design.config}”",
        study=workspace.folder.name,
        n_designs=len(_tried(study)["tried"]),
    )
    return {"text": file.getvalue().encode(errors="backslashreplace").decode()}


routes = [
    Route("/api/model/choices", _as_job(_choices), methods=["POST"]),
    Route("/api/model/evaluate", _as_job(_evaluate), methods=["POST"]),
    Route("/api/model/save", _as_job(_save), methods=["POST"]),
    Route("/api/model/report", _as_job(_report), methods=["POST"]),
    Route("/api/model/cancel", endpoint(_cancel), methods=["POST"]),
]
