"""What the study's routes share: work with progress, and the grid."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from starlette.requests import Request

import stressml
from stressml.app._workspace import Progress, Workspace

if TYPE_CHECKING:
    from stressml.study import Grid


def grid_of(workspace: Workspace) -> "Grid":
    return stressml.study.Grid(workspace.study, workspace.manifest_to_write)


def run_job(request: Request, body: dict[str, Any], work: Callable[[Progress], Any]) -> dict[str, Any]:
    """Poll the job that the page named with a `ticket`. Its result is handed over once."""

    def run(report: Any) -> Any:
        def progress(stage: str, done: int, total: int) -> None:
            if total:
                report(done / total, f"{stage.capitalize()}: {done} of {total}")
            else:
                report(None, stage)

        return work(progress)

    return request.app.state.jobs.once((request.url.path, str(body.get("ticket"))), run)
