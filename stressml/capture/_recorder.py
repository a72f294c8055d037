"""`Recorder`."""

import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from stressml._support.files import PathLike
from stressml._support.serialization import to_jsonable
from stressml._version import __version__
from stressml.capture._checks import as_count, as_event, as_list, as_name, as_number, as_object
from stressml.capture._disk import WriteError
from stressml.capture._feedback import sensor_fault, trace_of
from stressml.capture._live import LiveAnalysis
from stressml.capture._naming import claim, release
from stressml.capture._plan import MOST_PHASES, check_plan
from stressml.capture._result import lacks_beats, result_of, without_phases
from stressml.capture._rows import Span, has_lost_labels, rows_of, spans_of
from stressml.capture._saving import RecordingWriter
from stressml.capture._sources import SOURCES
from stressml.errors import StressMLError, check_choice
from stressml.io.readers.recorder._details import FORMAT_VERSION

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

_MOST_EVENTS = 10_000
_STALLED_S = 4.0
_ANALYSE_EVERY_S = 0.5
_ENDED = "This recording has ended. What it held is saved. Begin another."
_NOTHING = "Nothing is arriving from the sensor. Check that it is on and connected."


def _as_settings(settings: Any) -> dict[str, Any]:
    if settings is None:
        return {}
    return as_object(settings, "The settings")


class Recorder:
    """Save a sensor's data as it comes, in memory that does not grow. See docs/reference/saved-readings.md.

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
        The label of a recording without phases.
    phases : list of dict, optional
        The plan of a guided test, as `read_plan` gives it. Events mark when each phase starts.
    settings : dict, optional
        Anything to keep about the device.
    manifest : path-like, optional
        By default, manifest.csv in the folder.
    idle_s : float, default=600
        After so long without a call of `add`, the recording ends by itself.
    check : callable, optional
        Called with each path before it is written. It may raise.

    Attributes
    ----------
    subject : str or None
    is_ended : bool

    Examples
    --------
    A chest strap sends one interval of 1000 ms each second.

    >>> from stressml.capture import Recorder
    >>> recorder = Recorder("readings", "strap", subject="P001")
    >>> recorder.add(beats=[(1.0, [1000], True), (2.0, [1000], True)])
    >>> recorder.close()
    >>> recorder.path.name
    'P001_..._strap.csv'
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
        check_choice("source", str(source), SOURCES, option="source")
        self._source = SOURCES[source](fs)
        self.subject = as_name(subject, "The person's code")
        self._details: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "stressml": __version__,
            "source": source,
            "started": datetime.now().astimezone().isoformat(timespec="milliseconds"),
            "subject": self.subject,
            "label": as_name(label, "The label"),
            "device_fs": None,
            "settings": _as_settings(settings),
            "plan": [],
            "events": [],
        }
        if source == "microphone":
            self._details["device_fs"] = as_count(fs, "fs", 0, 2**31)
        if phases not in (None, []):
            self._details["plan"] = check_plan(phases)
        self._idle_s = as_number(idle_s, "idle_s", 0, 86_400)
        self._added_at = time.monotonic()
        self._writer = None
        if folder is not None:
            place = Path(folder).resolve()
            listing = Path(manifest or place / "manifest.csv").absolute()
            self.subject = self._details["subject"] = claim(place, listing, self.subject)
            self._writer = RecordingWriter(
                place, listing, self._source, self._details, check or (lambda path: None)
            )
        self._live: LiveAnalysis | None = LiveAnalysis(self._source)
        self._number = -1
        self._clock_s = 0.0
        self._has_data = False
        self._has_lost = False
        self._notes: list[str] = []
        self._result: dict[str, Any] | None = None
        self._lock = threading.RLock()
        self._result_lock = threading.Lock()
        self._has_new_data = threading.Event()
        self.is_ended = self._lacks_beats = False
        threading.Thread(target=self._analyse_live, name="recorder", daemon=True).start()

    @property
    def path(self) -> Path | None:
        """The signal's file, once there is one."""
        if not self._writer:
            return None
        return self._writer.path

    @property
    def manifest_problem(self) -> str | None:
        """Why the manifest did not accept the rows as they were meant, if it did not."""
        if not self._writer:
            return None
        return self._writer.manifest_problem

    def _write(self, data: bytes) -> None:
        if self._writer:
            self._writer.write(data)
        self._has_data = self._has_data or bool(data)

    def _spans(self) -> list[Span]:
        details = self._details
        return spans_of(details["events"], details["plan"], self._source.stop_s, details["label"])

    def _merge_details(self, events: Any, settings: Any) -> dict[str, Any]:
        """Return the events and settings as they would be. An event that came before is left out."""
        known = self._details["events"]
        new = [event for event in map(as_event, as_list(events, "The events")) if event not in known]
        n_phase_marks = sum(bool(event.get("phase")) for event in known + new)
        if len(known) + len(new) > _MOST_EVENTS or n_phase_marks > 4 * MOST_PHASES:
            raise StressMLError("This recording has too many events. Stop it, and begin another.")
        merged = self._details["settings"] | _as_settings(settings)
        return {"events": known + new, "settings": as_object(merged, "The settings")}

    def _save_details(self, changes: dict[str, Any]) -> None:
        is_same = all(self._details[name] == value for name, value in changes.items())
        self._details.update(changes)
        if self._writer:
            self._writer.are_details_saved &= is_same
            if self._lacks_beats:
                rows = []
            else:
                rows = rows_of(self._spans(), self._details["plan"])
            self._writer.save_rows(rows, is_last=self.is_ended)
            self._writer.save_details()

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
        """Save a piece. It is on disk when this returns. All times count from the recording's start.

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
            If the piece is bad. Nothing of it is saved, and the recording goes on.
        """
        given = {"samples": samples, "frames": frames, "beats": beats}
        with self._lock:
            if self.is_ended:
                raise StressMLError(_ENDED)
            self._added_at = time.monotonic()
            data = given.pop(self._source.field)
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
            changes = self._merge_details(events, settings)
            if number > self._number:
                if number > self._number + 1:
                    self._has_lost = True
                stop_s = self._source.stop_s
                if data is not None:
                    self._source.add(data, first_sample, self._has_lost, self._write)
                self._number, self._clock_s = number, clock_s
                if self._source.stop_s != stop_s:
                    self._has_lost = False
            self._has_new_data.set()
            self._save_details(changes)

    def feedback(self) -> dict[str, Any]:
        """Say how the recording is going, without waiting: beats and scores are found in the background.

        Returns
        -------
        dict
            `elapsed_s`, `trace`, `beats_s`, `is_usable` (None until it is known), `advice`, `heart_rate_bpm`,
            `notes`, and `window`: the last that `LiveScorer` gave, or None.
        """
        with self._lock:
            if (live := self._live) is None:
                raise StressMLError(_ENDED)
            found = live.check | {"elapsed_s": self._source.stop_s, "window": live.window, "trace": None}
            if self._has_data:
                found["trace"] = trace_of(self._source)
            if self._clock_s > self._source.stop_s + _STALLED_S:
                found |= {"is_usable": False, "advice": _NOTHING, "heart_rate_bpm": None, "window": None}
            elif self._has_data and not found["is_usable"] and (fault := sensor_fault(self._source)):
                found |= {"is_usable": False, "advice": fault}
            return to_jsonable(found | {"notes": self._all_notes()})

    def _all_notes(self) -> list[str]:
        if not self._writer or not self.manifest_problem:
            return list(self._notes)
        if self._writer.are_rows_waiting:
            if self._writer.is_locked:
                remedy = "Close it in Excel."
            else:
                remedy = "Check its folder."
            said = "The signal and its labels are saved, but the manifest cannot be written."
            return [*self._notes, f"{said} {remedy} Its rows are kept for another try."]
        if self._writer.rows:
            what = "has its rows without their labels"
        else:
            what = "could not take its rows"
        return [*self._notes, f"The signal is saved, but the manifest {what}."]

    def _analyse_live(self) -> None:
        """Find beats and scores, for at most half of the time, and end a recording that was left."""
        is_warm = False
        while (live := self._live) and time.monotonic() - self._added_at < self._idle_s:
            began_at = time.monotonic()
            try:
                if not is_warm:
                    is_warm = True
                    live.warm_up()
                    continue
                if not self._has_new_data.wait(min(1.0, self._idle_s)) or self.is_ended:
                    continue
                self._has_new_data.clear()
                began_at = time.monotonic()
                live.update(self.path, self._spans())
            except Exception:
                # The saving must go on, whatever the analysis meets. Ending frees what it was reading.
                if not self.is_ended and not self._notes:
                    traceback.print_exc()
                    self._notes.append("The live view failed for a while. The saving was not affected.")
            time.sleep(min(2.0, max(_ANALYSE_EVERY_S, time.monotonic() - began_at)))
        self.close()

    def close(self, events: Sequence[Mapping[str, Any]] = ()) -> None:
        """End the recording with any last events, and free its memory.

        Parameters
        ----------
        events : sequence of dict, optional
            As in `add`.
        """
        with self._lock:
            if self.is_ended:
                return
            changes = self._merge_details(events, None)
            self.is_ended = True
            self._live = None
            try:
                with self._noting_write_errors():
                    self._source.finish(self._write)
                with self._noting_write_errors():
                    self._save_details(changes)
                with self._noting_write_errors():
                    self._unlist_if_no_beats()
            finally:
                self._source.forget()
                self._has_new_data.set()
                if self._writer:
                    self._writer.end()
                    release(self._writer.folder, self._details["subject"])

    @contextmanager
    def _noting_write_errors(self) -> Iterator[None]:
        try:
            yield
        except WriteError as error:
            if str(error) not in self._notes:
                self._notes.append(str(error))

    def _unlist_if_no_beats(self) -> None:
        """Remove a recording without beats from the manifest, where it would count as a person."""
        if self.path and lacks_beats(self.path, self._spans()):
            self._lacks_beats = True
            self._save_details({})

    def stop(
        self,
        events: Sequence[Mapping[str, Any]] = (),
        *,
        model: "BaseEstimator | PathLike | None" = None,
        baseline: str | None = None,
    ) -> dict[str, Any]:
        """End the recording, and read its result from the file. A second call returns the same.

        Parameters
        ----------
        events : sequence of dict, optional
            Any last events, as in `add`.
        model, baseline : optional
            See `score_recordings`.

        Returns
        -------
        dict
            `subject`, `started`, `duration_s`, `summary`, `notes` and `phases`, and the `headline` and `explanation`
            of the phase that `leading_phase` names. A phase has `name`, `start_s`, `stop_s`, `is_rest`,
            `heart_rate_bpm`, `rmssd_ms`, `heart_rate_change_bpm`, `rmssd_change_ms`, `verdict`, `p_stress`,
            `level`, `headline`, `words`, `sureness`, `model` and `course`, which is pairs of a time and a heart rate.
            With `lacks_beats`, the file is kept but has no rows in the manifest.
        """
        self.close(events)
        with self._result_lock:
            if self._result is None:
                self._result = to_jsonable(self._read_result(model, baseline))
            return self._result

    def _read_result(self, model: Any, baseline: str | None) -> dict[str, Any]:
        found = without_phases("Nothing was saved.")
        if self.path:
            spans = self._spans()
            found = result_of(self.path, spans, model, baseline)
            if not self._lacks_beats and has_lost_labels(spans, self._details["plan"]):
                self._notes.append("What was cut short has no label in the manifest.")
        elif self._writer:
            found = without_phases("No signal arrived, so nothing was saved.")
        found["notes"] = self._all_notes() + found["notes"]
        found["lacks_beats"] = self._lacks_beats
        found["started"] = self._details["started"]
        return {"subject": self.subject, "duration_s": self._source.stop_s} | found


# Its former name, which programs may still use.
Take = Recorder
