"""Work that outlasts a request. The page asks again until it is done."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from stressml._support.cancelling import Cancelled, cancelled_by, stop_if_cancelled
from stressml._support.options import keep_spelling

Progress = Callable[[float | None, str], None]
_QUICK_S = 0.2


@dataclass
class _Job:
    share: float | None = 0.0
    text: str = ""
    result: Any = None
    error: BaseException | None = None
    ended: threading.Event = field(default_factory=threading.Event)
    cancellation: threading.Event = field(default_factory=threading.Event)

    def report(self, share: float | None, text: str = "") -> None:
        stop_if_cancelled()
        self.share, self.text = share, text

    def run(self, work: Callable[[Progress], Any]) -> None:
        try:
            with cancelled_by(self.cancellation):
                self.result = work(self.report)
        except Cancelled:
            self.result = None
        except BaseException as error:
            self.error = error
        self.ended.set()


class Jobs:
    def __init__(self) -> None:
        self._jobs: dict[Hashable, _Job] = {}
        self._lock = threading.Lock()

    @property
    def is_running(self) -> bool:
        with self._lock:
            return not all(job.ended.is_set() for job in self._jobs.values())

    def poll(self, key: Hashable, work: Callable[[Progress], Any]) -> dict[str, Any]:
        """Start `work` once for a key, and say how far it is. A result is kept until `forget`, an error is not."""
        with self._lock:
            if (job := self._jobs.get(key)) is None:
                job = self._jobs[key] = _Job()
                threading.Thread(target=keep_spelling(job.run), args=[work], daemon=True).start()
        if not job.ended.wait(_QUICK_S):
            return {"done": False, "share": job.share, "text": job.text}
        if job.error:
            with self._lock:
                if self._jobs.get(key) is job:
                    del self._jobs[key]
            raise job.error
        return {"done": True, "result": job.result}

    def cancel(self, key: Hashable) -> None:
        """Stop a job at its next step. It is then done, with None as its result."""
        with self._lock:
            if (job := self._jobs.get(key)) is None:
                # The request that starts it may still be on its way.
                job = self._jobs[key] = _Job()
                job.ended.set()
            job.cancellation.set()

    def forget(self, key: Hashable) -> None:
        with self._lock:
            self._jobs.pop(key, None)

    def clear(self) -> None:
        with self._lock:
            self._jobs.clear()

    def once(self, key: Hashable, work: Callable[[Progress], Any]) -> dict[str, Any]:
        """Like `poll`, but the result is given once, and asking again starts the work anew."""
        state = self.poll(key, work)
        if state["done"]:
            self.forget(key)
        return state
