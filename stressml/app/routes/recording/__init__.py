"""The routes of the recording view."""

from starlette.routing import Route

from stressml.app.routes._common import endpoint
from stressml.app.routes.recording import _editing, _looking, _moving, _results

_BASE = "/api/recording/{id}"
routes = [
    Route(_BASE, endpoint(_looking.about)),
    Route(f"{_BASE}/view", endpoint(_looking.view)),
    Route(f"{_BASE}/doubt", endpoint(_looking.doubt)),
    Route(f"{_BASE}/sound", endpoint(_looking.sound)),
    Route(f"{_BASE}/state", endpoint(_editing.state)),
    Route(f"{_BASE}/edit", endpoint(_editing.edit), methods=["POST"]),
    Route(f"{_BASE}/results", endpoint(_results.results)),
    Route(f"{_BASE}/phases", endpoint(_results.phases)),
    Route(f"{_BASE}/phases", endpoint(_results.change_phase), methods=["POST"]),
    Route(f"{_BASE}/phases/move", endpoint(_moving.move_phase), methods=["POST"]),
]
