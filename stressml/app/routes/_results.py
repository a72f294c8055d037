"""The routes of the results view: the measures with their tests, the settings, and one row's spectrum."""

from typing import Any

from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml._support.options import use_spelling
from stressml.app._wording import as_result_field
from stressml.app._workspace import Progress
from stressml.app.routes._common import advise_on_read_only, endpoint
from stressml.app.routes.model._choosing import chosen_model
from stressml.app.routes.study._downloads import Downloads
from stressml.app.routes.study._shared import run_job
from stressml.errors import StressMLError


def _results(request: Request, body: dict[str, Any]) -> Any:
    """Compute the results. Settings that come with the request are kept with the study first."""
    study = request.app.state.workspace.study

    def work(progress: Progress) -> Any:
        not_kept = None
        if "settings" not in body:
            settings = stressml.study.ResultSettings.read(study)
        elif not isinstance(body["settings"], dict):
            raise StressMLError("The settings must be a JSON object.")
        else:
            settings = stressml.study.ResultSettings.from_dict(body["settings"])
            try:
                with advise_on_read_only():
                    settings.write(study)
            except StressMLError as error:
                not_kept = f"These settings are not kept, so the downloads do not follow them. {error}"
        with use_spelling(as_result_field):
            results = study.results(settings, progress=progress)
        downloads = Downloads(study, {"features": "chosen"}, chosen_model(request), settings)
        names = ["hrv.csv", "hrv_wide.csv", "hrv.html"]
        if results.comparison:
            names.insert(0, f"compare_{results.grouping.column}.html")
        offers = {offer.name: downloads.describe(offer) for offer in downloads.offers()}
        unsaved = [each.name for each in downloads.recordings if downloads.manifest and each.is_answered]
        return results.to_dict() | {
            "not_kept": not_kept,
            "unsaved": unsaved,
            "offers": [offers[name] for name in names if name in offers],
        }

    return run_job(request, body, work)


def _shape(request: Request, body: dict[str, Any]) -> Any:
    """Give the spectrum and the Poincaré plot of one `row` of the results, or of a whole `recording`."""
    workspace = request.app.state.workspace
    study = workspace.study

    def work(progress: Progress) -> Any:
        settings = None
        if isinstance(body.get("settings"), dict):
            settings = stressml.study.ResultSettings.from_dict(body["settings"])
        if "row" not in body:
            (record,) = study.find_beats([workspace.entry(body.get("recording"))])
            return study.shape(record, settings)
        records = study.samples(every_row=True)
        if type(body["row"]) is not int or not 0 <= body["row"] < len(records):
            raise StressMLError("The study has no such row. Load the page again.")
        return study.shape(records[body["row"]], settings)

    return run_job(request, body, work)


routes = [
    Route("/api/results", endpoint(_results), methods=["POST"]),
    Route("/api/results/shape", endpoint(_shape), methods=["POST"]),
]
