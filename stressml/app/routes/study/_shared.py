"""What the study's routes share: work with progress."""

from collections.abc import Callable
from typing import Any

from starlette.requests import Request

from stressml.app._workspace import Progress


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
