"""`Recorder`."""

import threading
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from stressml._support.files import PathLike
from stressml._support.serialization import to_jsonable
from stressml._version import __version__
from stressml.capture._checks import as_count, as_event, as_list, as_name, as_number, as_object
from stressml.capture._disk import WriteError
from stressml.capture._feedback import plain_fault, trace_of
from stressml.capture._live import Live
from stressml.capture._naming import claim, release
from stressml.capture._plan import MOST_PHASES, checked_plan
from stressml.capture._result import lacks_beats, result_of
from stressml.capture._rows import Span, rows_of, spans_of
from stressml.capture._saving import Saved
from stressml.capture._sources import SOURCES
from stressml.errors import StressMLError, check_choice
from stressml.io.readers.recorder._details import FORMAT_VERSION

_MOST_EVENTS = 10_000
_STALLED_S = 4.0
_LOOK_EVERY_S = 0.5
_NOTHING = "Nothing is arriving from the sensor. Check that it is on and connected."


class Recorder:
    """One reading, saved as it comes. Its memory does not grow. See docs/reference/saved-readings.md.

    Parameters
    ----------
    folder : path-like or None
        Where the files go. With None, nothing is saved.
    source : {"microphone", "camera", "strap"}
    fs : int, optional
        The microphone's sampling rate, Hz.
    subject : str, optional
        The person's code. By default, a new one.
    label : str, optional
        The label of a plain reading.
    phases : list of dict, optional
        The plan of a guided test, as `read_plan` gives it. Events mark when each phase starts.
    settings : dict, optional
        Anything to keep about the device.
    manifest : path-like, optional
        By default, manifest.csv in the folder.
    idle_s : float, default=600
        After so long without a call of `add`, the take ends by itself.
    check : callable, optional
        Called with each path before it is written. It may raise.

    Attributes
    ----------
    subject : str or None
    is_ended : bool
    """

    def __init__(
        self,
        folder: PathLike | None,
        source: str,
        *,
        fs: int | None = None,
        subject: str | None = None,
        label: str | None = None,
        phases: Sequence[Mapping[str, Any]] | None = None,
        settings: Mapping[str, Any] | None = None,
        manifest: PathLike | None = None,
        idle_s: float = 600.0,
        check: Callable[[Path], object] | None = None,
    ) -> None:
        check_choice("source", str(source), SOURCES)
        self._source, self.subject = SOURCES[source](fs), as_name(subject, "The person's code")
        self._details: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "stressml": __version__,
            "source": source,
            "started": datetime.now().astimezone().isoformat(timespec="milliseconds"),
            "subject": self.subject,
            "label": as_name(label, "The label"),
            "device_fs": as_count(fs, "fs", 0, 2**31) if source == "microphone" else None,
            "settings": as_object({} if settings is None else settings, "The settings"),
            "plan": [] if phases in (None, []) else checked_plan(phases),
            "events": [],
        }
        self._idle_s, self._added_at = as_number(idle_s, "idle_s", 0, 86_400), time.monotonic()
        self._saved = None
        if folder is not None:
            place = Path(folder).resolve()
            listing = Path(manifest or place / "manifest.csv").absolute()
            self.subject = self._details["subject"] = claim(place, listing, self.subject)
            self._saved = Saved(place, listing, self._source, self._details, check or (lambda path: None))
        self._live: Live | None = Live(self._source)
        self._number, self._clock_s, self._has_data, self._has_lost = -1, 0.0, False, False
        self._notes: list[str] = []
        self._result: dict[str, Any] | None = None
        self._lock, self._stopping, self._is_wanted = threading.RLock(), threading.Lock(), threading.Event()
        self.is_ended = self._lacks_beats = False
        threading.Thread(target=self._watch, name="take", daemon=True).start()

    @property
    def path(self) -> Path | None:
        """The signal's file, once there is one."""
        if not self._saved:
            return None
        return self._saved.path

    @property
    def manifest_problem(self) -> str | None:
        """Why the manifest did not take the rows as they were meant, if it did not."""
        if not self._saved:
            return None
        return self._saved.manifest_problem

    def _write(self, data: bytes) -> None:
        if self._saved:
            self._saved.write(data)
        self._has_data = self._has_data or bool(data)

    def _spans(self) -> list[Span]:
        details = self._details
        return spans_of(details["events"], details["plan"], self._source.stop_s, details["label"])

    def _with_news(self, events: Any, settings: Any) -> dict[str, Any]:
        """Return the events and settings as they would be. An event that came before is left out."""
        known = self._details["events"]
        new = [event for event in map(as_event, as_list(events, "The events")) if event not in known]
        if (
            len(known) + len(new) > _MOST_EVENTS
            or sum(bool(e.get("phase")) for e in known + new) > 4 * MOST_PHASES
        ):
            raise StressMLError("This take has too many events. Stop it, and begin another.")
        merged = self._details["settings"] | as_object({} if settings is None else settings, "The settings")
        return {"events": known + new, "settings": as_object(merged, "The settings")}

    def _note(self, news: dict[str, Any]) -> None:
        is_same = all(self._details[name] == value for name, value in news.items())
        self._details.update(news)
        if self._saved:
            self._saved.are_details_saved &= is_same
            if self._lacks_beats:
                rows = []
            else:
                rows = rows_of(self._spans(), self._details["plan"])
            self._saved.save_rows(rows, is_last=self.is_ended)
            self._saved.save_details()

    def add(
        self,
        *,
        samples: ArrayLike | None = None,
        first_sample: int | None = None,
        frames: ArrayLike | None = None,
        beats: Sequence[Any] | None = None,
        events: Sequence[Mapping[str, Any]] = (),
        settings: Mapping[str, Any] | None = None,
        number: int | None = None,
        time_s: float | None = None,
    ) -> None:
        """Save a piece. It is on disk when this returns. All times count from the take's start.

        Parameters
        ----------
        samples, first_sample : optional
            A microphone's samples, and how many came before them. Those that are skipped are a gap.
        frames : array-like of shape (n, 4), optional
            A camera's rows of time_s, red, green and blue, from 0 to 255.
        beats : list, optional
            A strap's messages, each `(arrival_s, [rr_ms, ...], contact or None)`.
        events : list of dict
            Each has `time_s` and `name`. With `"phase": "start"` it starts a phase, and with "end" ends it.
        settings : dict, optional
            Settings that have changed.
        number : int, optional
            Counts the pieces from 0, so that one can be sent twice without harm.
        time_s : float, optional
            The time now, by which `feedback` tells that the sensor has fallen silent.

        Raises
        ------
        WriteError
            If the disk is full. The piece can be added again.
        StressMLError
            If the piece is bad. Nothing of it is saved, and the take goes on.
        """
        given = {"samples": samples, "frames": frames, "beats": beats}
        with self._lock:
            if self.is_ended:
                raise StressMLError("This take has ended. What it held is saved. Begin another.")
            self._added_at, data = time.monotonic(), given.pop(self._source.field)
            if any(other is not None for other in given.values()):
                raise StressMLError(
                    f"A {self._details['source']} gives {self._source.field}, and nothing else."
                )
            if number is None:
                number = self._number + 1
            else:
                number = as_count(number, "The number", 0, 2**31)
            if time_s is None:
                clock_s = 0.0
            else:
                clock_s = as_number(time_s, "time_s", 0, 2**31)
            news = self._with_news(events, settings)
            if number > self._number:
                self._has_lost, stop_s = self._has_lost or number > self._number + 1, self._source.stop_s
                if data is not None:
                    self._source.add(data, first_sample, self._has_lost, self._write)
                self._number, self._clock_s = number, clock_s
                self._has_lost = self._has_lost and self._source.stop_s == stop_s
            self._is_wanted.set()
            self._note(news)

    def feedback(self) -> dict[str, Any]:
        """Say how the take is going, without waiting: beats and verdicts are found in the background.

        Returns
        -------
        dict
            `elapsed_s`, `trace`, `beats_s`, `is_usable` (None until it is known), `advice`, `heart_rate_bpm`,
            `notes`, and `window`: the last that `LiveScorer` gave, or None.
        """
        with self._lock:
            if (live := self._live) is None:
                raise StressMLError("This take has ended. What it held is saved. Begin another.")
            found = live.check | {"elapsed_s": self._source.stop_s, "window": live.window, "trace": None}
            if self._has_data:
                found["trace"] = trace_of(self._source)
            if self._clock_s > self._source.stop_s + _STALLED_S:
                found |= {"is_usable": False, "advice": _NOTHING, "heart_rate_bpm": None, "window": None}
            elif self._has_data and not found["is_usable"] and (fault := plain_fault(self._source)):
                found |= {"is_usable": False, "advice": fault}
            return to_jsonable(found | {"notes": self._all_notes()})

    def _all_notes(self) -> list[str]:
        if not self._saved or not self.manifest_problem:
            return list(self._notes)
        if self._saved.are_rows_waiting:
            if self._saved.is_locked:
                remedy = "Close it in Excel."
            else:
                remedy = "Check its folder."
            said = "The signal and its labels are saved, but the manifest cannot be written."
            return [*self._notes, f"{said} {remedy} Its rows are kept for another try."]
        if self._saved.rows:
            what = "has its rows without their labels"
        else:
            what = "could not take its rows"
        return [*self._notes, f"The signal is saved, but the manifest {what}."]

    def _watch(self) -> None:
        """Find beats and verdicts, for at most half of the time, and end a take that was left."""
        is_warm = False
        while (live := self._live) and time.monotonic() - self._added_at < self._idle_s:
            began_at = time.monotonic()
            try:
                if not is_warm:
                    is_warm = True
                    live.warm_up()
                    continue
                if not self._is_wanted.wait(min(1.0, self._idle_s)) or self.is_ended:
                    continue
                self._is_wanted.clear()
                began_at = time.monotonic()
                live.update(self.path, self._spans())
            except Exception:
                # The saving must go on, whatever the analysis meets. Ending frees what it was reading.
                if not self.is_ended and not self._notes:
                    traceback.print_exc()
                    self._notes.append("The live view failed for a while. The saving was not affected.")
            time.sleep(min(2.0, max(_LOOK_EVERY_S, time.monotonic() - began_at)))
        self.close()

    def close(self, events: Sequence[Mapping[str, Any]] = ()) -> None:
        """End the take with any last events, and free its memory.

        Parameters
        ----------
        events : sequence of dict, optional
            As in `add`.
        """
        with self._lock:
            if self.is_ended:
                return
            news = self._with_news(events, None)
            self.is_ended, self._live = True, None
            try:
                for step in lambda: self._source.finish(self._write), lambda: self._note(news), self._judge:
                    try:
                        step()
                    except WriteError as error:
                        self._notes += {str(error)} - {*self._notes}
            finally:
                self._source.forget()
                self._is_wanted.set()
                if self._saved:
                    self._saved.end()
                    release(self._saved.folder, self._details["subject"])

    def _judge(self) -> None:
        """Recorder a reading without beats out of the manifest, where it would count as a person."""
        if self.path and lacks_beats(self.path, self._spans()):
            self._lacks_beats = True
            self._note({})

    def stop(self, events: Sequence[Mapping[str, Any]] = ()) -> dict[str, Any]:
        """End the take, and read its result from the file. A second call returns the same.

        Parameters
        ----------
        events : sequence of dict, optional
            Any last events, as in `add`.

        Returns
        -------
        dict
            `subject`, `duration_s`, `summary`, `notes` and `phases`. A phase has `name`, `start_s`, `stop_s`,
            `is_rest`, `heart_rate_bpm`, `rmssd_ms`, `heart_rate_change_bpm`, `rmssd_change_ms`, `verdict`,
            `p_stress`, `words` and `sureness`. With `lacks_beats`, the file is kept but has no rows in the manifest.
        """
        self.close(events)
        with self._stopping:
            if self._result is None:
                if self._saved:
                    summary = "No signal arrived, so nothing was saved."
                else:
                    summary = "Nothing was saved."
                found: dict[str, Any] = {"summary": summary, "phases": [], "notes": []}
                if self._saved and self.path:
                    found = result_of(self.path, spans := self._spans())
                    rows, meant = (
                        rows_of(spans, self._details["plan"]),
                        [span for span in spans if span.label],
                    )
                    if not self._lacks_beats and any(
                        row.role == "unlabelled" and span.start_s <= (row.start or 0) < span.end_s
                        for row in rows
                        for span in meant
                    ):
                        self._notes.append("What was cut short has no label in the manifest.")
                found["notes"] = self._all_notes() + found["notes"]
                found["lacks_beats"] = self._lacks_beats
                self._result = to_jsonable(
                    {"subject": self.subject, "duration_s": self._source.stop_s} | found
                )
            return self._result


# Its former name, which programs may still use.
Take = Recorder
