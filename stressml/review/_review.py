"""`Review`: one recording, open for looking at and correcting."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from functools import lru_cache, partial
from threading import RLock
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from stressml._engine.parallel import Progress
from stressml._support.files import PathLike
from stressml._support.options import spell
from stressml.errors import EditsChangedError, StressMLError, StressMLWarning
from stressml.features import HRVFeatures
from stressml.io import EditsFile
from stressml.io._options import ReadOptions, RowsLike
from stressml.io._recording import crop_record, open_with_answers
from stressml.io.edits._saving import edits_file_of
from stressml.manifests import Phase
from stressml.records import Edit, Edits, IBISeries, Record, Recording
from stressml.review._doubts import Doubt, doubts_within
from stressml.review._finding import Source, analyse, with_edits
from stressml.review._pages import Page, Pages
from stressml.review._rescoring import Rescorer
from stressml.review._snapping import REACH_S, snap_to_rhythm, snap_to_signal
from stressml.review._traces import Trace, intervals_between, spans_between
from stressml.scoring import Score
from stressml.scoring._phases import PhaseRecord, score_phases
from stressml.tabulation import Tabulated, tabulate_hrv

_MOST_PARTS_KEPT = 32
_PIXELS_PER_BEAT = 3


class Review:
    """One recording, open for looking at and correcting, as in the app.

    Beats are found once. Each edit is saved to the edits file at once, and all results follow it.

    Parameters
    ----------
    path : path-like
    kind, channel, fs, unit, rows
        See `read_recording`.
    edits : bool or path-like, default=True
        Where edits are kept: beside the recording, or in this folder. With False, none are read or made.
    model : Pipeline, str or path-like, optional
        See `score_recordings`.
    progress : callable, optional
        Called with a stage's name, the work done and the work in all.

    Attributes
    ----------
    record : Recording or IBISeries
        The recording without its edits.
    joins_conditions : bool
        It holds several conditions of a long table, so `read_recording` needs a span or `across_conditions`.

    Examples
    --------
    One interval is twice as long as the others, so a beat is added in its middle.

    >>> from pathlib import Path
    >>> from stressml.records import Edit
    >>> from stressml.review import Review
    >>> intervals_ms = [800, 820, 840, 810] * 10
    >>> intervals_ms[20] = 1620
    >>> _ = Path("rest.txt").write_text("\\n".join(map(str, intervals_ms)))
    >>> review = Review("rest.txt")
    >>> review.edit(Edit("add", review.snap(review.doubts[0].time_s)))
    >>> review.doubts
    []
    """

    def __init__(
        self,
        path: PathLike,
        *,
        kind: str | None = None,
        channel: str | int | None = None,
        fs: float | None = None,
        unit: str | None = None,
        rows: RowsLike = None,
        edits: bool | PathLike = True,
        model: BaseEstimator | PathLike | None = None,
        progress: Progress | None = None,
    ) -> None:
        report = progress or (lambda *_: None)
        report("Reading", 0, 1)
        options = ReadOptions(kind, channel, fs, unit, rows, edits)
        whole, table, options = open_with_answers(path, options)
        self.record = crop_record(whole, None, None, across_conditions=True)
        self.joins_conditions = len(self.record.notes) < len(whole.notes)
        self._read_edits: Callable[[], EditsFile | None] = lambda: None
        if edits is not False and self.record.kind != "eda":
            self._read_edits = partial(edits_file_of, path, self.record, options, table)
        self._file = self._read_edits()
        if self._file and self._file.warning:
            warnings.warn(f"{path}: {self._file.warning}", StressMLWarning, stacklevel=2)
        self._lock = RLock()
        self._undone: list[tuple[Edit, ...]] = []
        self._earlier: list[tuple[Edit, ...]] = []
        self._source = analyse(self.record, lambda share: report("Finding beats", round(100 * share), 100))
        self._pages: Pages | None = None
        if self.record.kind == "eda":
            signals = {"eda": self.record, "movement": self.record.movement}
        else:
            signals = {"signal": self._source, "eda": self.record.eda, "movement": self.record.movement}
            self._pages = Pages(self._source)
            for done, _ in enumerate(self._pages.each(self._edits)):
                report("Looking for doubtful places", done, len(self._pages.spans_s))
        self._traces = {name: Trace(each) for name, each in signals.items() if isinstance(each, Recording)}
        self._rescore = Rescorer(model)
        self._analysed_part = lru_cache(_MOST_PARTS_KEPT)(
            lambda start_s, stop_s: analyse(self.record.crop(start_s, stop_s))
        )
        self._edited_whole = lru_cache(1)(lambda edits: with_edits(self._source, edits))

    @property
    def _edits(self) -> Edits:
        file = self._file
        if file:
            return Edits(file.edits, file.reviewed)
        return Edits()

    @property
    def _page(self) -> Page:
        if self._pages is None:
            return Page(np.empty(0), np.empty((0, 3)), np.empty((0, 3)), [], [], [])
        return self._pages.whole(self._edits)

    @property
    def file(self) -> EditsFile | None:
        """The edits as they were last saved, or None where none can be made."""
        return self._file

    @property
    def beats_s(self) -> np.ndarray:
        """The time of each beat, with the edits applied."""
        return self._page.beats_s

    @property
    def doubts(self) -> list[Doubt]:
        """The places that a person should look at, in order of time."""
        return self._page.doubts

    def doubts_in(self, phases: Iterable[Phase]) -> list[Doubt]:
        """Return those of `doubts` that reach into some phases.

        Parameters
        ----------
        phases : iterable of Phase
            As `manifests.read_phases` gives them. A calibration in another recording is passed over.
        """
        spans_s = [(phase.start_s, phase.stop_s) for phase in phases if not phase.is_elsewhere]
        return doubts_within(self.doubts, spans_s)

    @property
    def can_redo(self) -> bool:
        """Whether `redo` has a step to make."""
        return bool(self._undone)

    @property
    def can_undo(self) -> bool:
        """Whether `undo` has a step to take back."""
        return bool(self._earlier or self._edits.items)

    def _save(self, edits: Iterable[Edit] | None = None, reviewed: bool | None = None) -> None:
        if self._file is None:
            if self.record.kind == "eda":
                raise StressMLError(
                    f"{self.record.name}: has no beats, so no edit can be made.", path=self.record.source
                )
            raise StressMLError(
                f"{self.record.name}: was opened with {spell('edits', False)}, so no edit can be made.",
                path=self.record.source,
                option="edits",
            )
        try:
            self._file = self._file.save(edits, reviewed=reviewed)
        except EditsChangedError:
            self.reload()
            raise

    def _change_to(self, edits: Iterable[Edit]) -> None:
        before, after = self._edits.items, tuple(edits)
        self._save(after)
        if after != before:
            self._earlier.append(before)
            self._undone.clear()

    def reload(self) -> None:
        """Take up what someone else has saved since. Undo then goes back through their edits."""
        with self._lock:
            before = self._edits
            self._file = self._read_edits()
            if self._edits.items != before.items:
                self._earlier.clear()
                self._undone.clear()

    def edit(self, *edits: Edit) -> None:
        """Make some edits, as one step for `undo`, and save them.

        Parameters
        ----------
        *edits : Edit

        Raises
        ------
        EditsChangedError
            If someone else has saved edits since. Theirs are taken up, and these are not made.
        """
        with self._lock:
            self._change_to([*self._edits.items, *edits])

    def discard(self, start_s: float, stop_s: float) -> None:
        """Take back the edits between two times. A rejected or accepted span keeps its parts outside them.

        Parameters
        ----------
        start_s, stop_s : float
        """
        with self._lock:
            kept = []
            for edit in self._edits.items:
                first_s, last_s = edit.span_s
                if last_s < start_s or first_s > stop_s:
                    kept.append(edit)
                elif edit.time_s is None:
                    ends_s = (first_s, start_s), (stop_s, last_s)
                    kept += [Edit(edit.do, None, a, b) for a, b in ends_s if a < b]
            self._change_to(kept)

    def undo(self) -> None:
        """Take back the last step. Edits that were made before this review go one at a time."""
        with self._lock:
            if self.can_undo:
                present = self._edits.items
                if self._earlier:
                    self._save(self._earlier[-1])
                    self._earlier.pop()
                else:
                    self._save(present[:-1])
                self._undone.append(present)

    def redo(self) -> None:
        """Make the step again that `undo` took back."""
        with self._lock:
            if self.can_redo:
                present = self._edits.items
                self._save(self._undone[-1])
                del self._undone[-1]
                self._earlier.append(present)

    def mark_reviewed(self, reviewed: bool = True) -> None:
        """Save that a person has looked the whole recording over, or that they have not.

        Parameters
        ----------
        reviewed : bool, default=True
        """
        with self._lock:
            self._save(reviewed=reviewed)

    def snap(self, time_s: float, reach_s: float | None = None) -> float:
        """Return the time of the beat that the signal shows near a time, for an "add".

        Parameters
        ----------
        time_s : float
            In a file of intervals, it goes to the nearest even split of an interval that is too long.
        reach_s : float, optional
            How far to look. By default 0.12 s, or 0.25 s in a pulse wave.
        """
        if isinstance(self._source, IBISeries) or self._source.kind not in REACH_S:
            return round(snap_to_rhythm(self.beats_s, time_s), 5)
        if reach_s is None:
            reach_s = REACH_S[self._source.kind]
        return round(snap_to_signal(self._source, self.beats_s, time_s, reach_s), 5)

    def part(self, start_s: float | None = None, stop_s: float | None = None) -> Recording | IBISeries:
        """Return the recording, or a span of it, with its edits, as `read_recording` would.

        Its beats are not searched for again when it goes through a pipeline.

        Parameters
        ----------
        start_s, stop_s : float, optional
            The span, on the recording's time axis. By default, all of it.

        Returns
        -------
        Recording or IBISeries
        """
        whole: Source = self._edited_whole(self._edits)
        if start_s is None and stop_s is None:
            return whole
        part = crop_record(whole, start_s, stop_s)
        if isinstance(part, IBISeries):
            return part
        return self._analysed_part(part.start_s, part.stop_s).replace(edits=part.edits)

    def figures(
        self,
        start_s: float | None = None,
        stop_s: float | None = None,
        features: HRVFeatures | str | Sequence[str] | None = None,
    ) -> Tabulated:
        """Return the HRV of the recording or a span, as `tabulate_hrv` would.

        Parameters
        ----------
        start_s, stop_s : float, optional
            The span, on the recording's time axis. By default, all of it.
        features : HRVFeatures, str or sequence of str, optional
            See `tabulate_hrv`.

        Returns
        -------
        Tabulated
        """
        return tabulate_hrv([self.part(start_s, stop_s)], features)[0]

    def score(
        self, start_s: float | None = None, stop_s: float | None = None, calibration: Record | None = None
    ) -> Score:
        """Return the score of the recording or a span, as `score_recordings` would.

        Parameters
        ----------
        start_s, stop_s : float, optional
            The span, on the recording's time axis. By default, all of it.
        calibration : Recording or IBISeries, optional
            The same person at rest.

        Returns
        -------
        Score
        """
        return self._score_part(self.part(start_s, stop_s).replace(calibration=calibration))

    def use_model(self, model: BaseEstimator | PathLike | None, baseline: str | None = None) -> None:
        """Score with another model from now on.

        Parameters
        ----------
        model, baseline
            See `score_recordings`.
        """
        self._rescore = Rescorer(model, baseline)

    def score_session(
        self, spans: Iterable[tuple[float | None, float | None]], others: Iterable[Record] = ()
    ) -> list[Score]:
        """Score spans together, so that a model of the person's own baseline forms it from them all.

        Parameters
        ----------
        spans : iterable of (start_s, stop_s)
        others : iterable of records, optional
            The person's other recordings, which count towards the baseline.

        Returns
        -------
        list of Score
            One for each span.
        """
        parts = [self.part(*span) for span in spans]
        return self._rescore.dispatcher([*parts, *others])[: len(parts)]

    def _score_part(self, part: Any) -> Score:
        is_whole = (part.start_s, part.stop_s) == (self.record.start_s, self.record.stop_s)
        return self._rescore(part, is_whole)

    def score_phases(self, phases: Iterable[Phase], calibration: Record | None = None) -> list[Score | None]:
        """Return the score of each of the recording's phases.

        Parameters
        ----------
        phases : iterable of Phase
            As `manifests.read_phases` gives them.
        calibration : Recording or IBISeries, optional
            The same person at rest.

        Returns
        -------
        list of Score or None
            None for a phase that is a calibration.
        """
        parts = (PhaseRecord(self.part(phase.start_s, phase.stop_s), bool(phase.role)) for phase in phases)
        return score_phases(parts, calibration, self._score_part)

    def view(self, start_s: float, stop_s: float, n_pixels: int = 1000) -> dict[str, Any]:
        """Return what there is to draw between two times, reduced to what so many pixels can show.

        Parameters
        ----------
        start_s, stop_s : float
        n_pixels : int, default=1000
            The width of the drawing.

        Returns
        -------
        dict
            The traces "signal", "eda" and "movement", where there are any; the intervals "unedited" and
            "corrected"; "beats_s", or None where they are too many; and lists of "rejected" stretches,
            "edits" and "doubts".
        """
        if not (start_s < stop_s and np.isfinite(stop_s - start_s) and n_pixels > 0):
            raise StressMLError(f"cannot show {start_s:g} to {stop_s:g} s. Give a start before the stop.")
        page = self._page
        where = start_s, stop_s, n_pixels
        first, stop = np.searchsorted(page.beats_s, [start_s, stop_s])
        beats_s = None
        if stop - first <= n_pixels / _PIXELS_PER_BEAT:
            beats_s = page.beats_s[first:stop]

        def shown(first_s: float, last_s: float) -> bool:
            return last_s >= start_s and first_s <= stop_s

        return {name: trace.between(*where) for name, trace in self._traces.items()} | {
            "unedited": intervals_between(page.unedited, *where),
            "corrected": intervals_between(page.corrected, *where),
            "beats_s": beats_s,
            "rejected": [[*part[:2], part.reason] for part in page.rejected if shown(*part[:2])],
            "edits": [asdict(edit) for edit in page.edits if shown(*edit.span_s)],
            "doubts": spans_between(page.doubts, *where),
        }
