"""The routes and the static files, behind the guard."""

import mimetypes
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from stressml._support.sharing import FileCache
from stressml.app._guard import Guard
from stressml.app._jobs import Jobs
from stressml.app._pages import render_page
from stressml.app._workspace import Workspace
from stressml.app.routes import (
    _opening,
    _phone,
    _questions,
    _record,
    _results,
    _sharing,
    _uploads,
    model,
    recording,
    study,
)
from stressml.app.routes.recording._open import Reviews

_STATIC = Path(__file__).with_name("static")
_MODULES = _opening, _phone, _questions, _results, _sharing, _uploads, recording, study, _record, model


def _page(request: Request) -> Response:
    if request.state.key.is_owner:
        return HTMLResponse(render_page("index.html"))
    return HTMLResponse(render_page("phone.html"))


def _no_such_route(request: Request, error: Any) -> Response:
    return JSONResponse({"error": f"{error.detail}."}, error.status_code)


def create_app(workspace: Workspace, guard: Guard) -> Starlette:
    # Windows takes these from its registry, where they are often wrong, and a browser then runs no module.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app = Starlette(
        routes=[
            Route("/", _page),
            *(route for module in _MODULES for route in module.routes),
            Mount("/static", StaticFiles(directory=_STATIC)),
        ],
        middleware=[Middleware(guard.around)],
        exception_handlers={HTTPException: _no_such_route},
    )
    app.state.workspace = workspace
    app.state.guard = guard
    app.state.jobs = Jobs()
    app.state.reviews = Reviews(workspace)
    app.state.uploads = {}
    app.state.study_rows = FileCache()
    app.state.last_table = FileCache(max_size=1)
    app.state.recorders = _record.Recorders()
    app.state.pairing = None
    app.state.scoring_model = None
    app.state.last_evaluation = None
    return app
