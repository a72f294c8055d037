"""The beats of a study's recordings, kept without their waveforms."""

import os
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from joblib import cpu_count, delayed

from stressml._engine.parallel import Progress, run_all
from stressml._support.sharing import FileCache, FilesState, is_unchanged, recent_files
from stressml.beats import BeatDetector
from stressml.beats._analysed import Analysed
from stressml.beats._blocks import _BLOCK_S
from stressml.errors import StressMLError
from stressml.io._recording import FilePart, is_transient, recording_state
from stressml.io.readers._registry import files_of
from stressml.records import Deferred, LazySignal, Record, Recording

# A record with its beats, or why the file was refused.
Outcome = Record | StressMLError
# Waveforms are large, so they all have one key among the recent files, and each replaces the last.
_LAST_WAVEFORM = "last waveform"
# Reading a file takes a few times its size in memory, so large ones are read by fewer threads.
_MOST_BYTES_AT_ONCE = 2**27
# Gives the further parts whose beats are to be found while a part's file is open.
Alongside = Callable[[FilePart], Iterable[FilePart]]


def _heart_signals(recording: Recording) -> list[Recording]:
    signals = [recording, *recording.alternatives]
    if recording.ecg is not None:
        signals.append(recording.ecg)
    return signals


@dataclass(frozen=True)
class _SampleReader:
    """Reads one of a recording's heart signals again, for the few uses that need samples, such as a plot."""

    part: FilePart
    state: FilesState
    position: int

    def __call__(self, first: int, stop: int) -> np.ndarray:
        if not is_unchanged(self.state):
            raise StressMLError(
                f"{self.part.path}: has changed since its beats were found. Try again.", path=self.part.path
            )
        recording = recent_files.get_or_make(_LAST_WAVEFORM, (self.part, self.state), self.part)
        assert isinstance(recording, Recording)
        return np.asarray(_heart_signals(recording)[self.position].signal[first:stop])


def _without_samples(recording: Recording, part: FilePart, state: FilesState) -> Recording:
    """Leave the heart signals on disk. Features need conductance and movement, so those stay in memory."""
    first, *others = (
        each.replace(signal=LazySignal(_SampleReader(part, state, position), 0, len(each.signal)))
        for position, each in enumerate(_heart_signals(recording))
    )
    ecg = None
    if recording.ecg is not None:
        ecg = others.pop()
    return first.replace(alternatives=tuple(others), ecg=ecg)


def _keys(part: FilePart, detector: BeatDetector) -> tuple[Hashable, Hashable, Hashable]:
    """Return the keys of beats that hold for any detector, for its methods, and for all its settings."""
    *methods, align_blocks = detector._search_settings
    return part, (part, *methods), (part, *methods, align_blocks)


def _with_detection(on_disk: Recording, recording: Recording, detector: BeatDetector) -> Recording:
    try:
        return Analysed.of(on_disk, *detector._analyse(recording))
    except StressMLError:
        # The step that needs its beats then fails in the same way, and names the recording.
        return on_disk


def _read_and_detect(detector: BeatDetector, deferred: Deferred) -> dict[Hashable, Outcome]:
    """Return the outcome under the widest key that is right, so that other detectors find the beats too."""
    part = deferred.loader
    assert isinstance(part, FilePart)
    for_any_detector, for_methods, _ = _keys(part, detector)
    try:
        state = recording_state(part.path)
        record = part()
    except StressMLError as error:
        if is_transient(error):
            return {for_any_detector: error}
        # A copy has no traceback, which would hold the file's content.
        return {for_any_detector: copy(error)}
    if not isinstance(record, Recording) or record.kind == "eda":
        return {for_any_detector: record}
    on_disk = _without_samples(record, part, state)
    if record.kind == "ppg":
        return {for_any_detector: _with_detection(on_disk, record, detector)}
    if record.kind != "ecg" or round(record.duration_s / _BLOCK_S) <= 1:
        return {for_methods: _with_detection(on_disk, record, detector)}
    # An ECG of several blocks depends on how they are aligned. Tables use one way and models the other.
    outcomes: dict[Hashable, Outcome] = {}
    for align_blocks in detector.align_blocks, not detector.align_blocks:
        each = copy(detector).set_params(align_blocks=align_blocks)
        outcomes[_keys(part, each)[-1]] = _with_detection(on_disk, record, each)
    return outcomes


def _for_all(outcomes: Sequence[Outcome], detectors: Sequence[BeatDetector]) -> Outcome:
    """Join what several detectors found in one part into a record that gives each its own beats."""
    if all(outcome is outcomes[0] for outcome in outcomes):
        return outcomes[0]
    by_settings = {}
    for outcome, detector in zip(outcomes, detectors):
        if not isinstance(outcome, Analysed):
            return outcome
        by_settings[detector._search_settings] = outcome.detection, outcome.detection_notes
        joined = outcome
    return joined.replace(by_settings=by_settings)


def _thread_count(parts: Iterable[FilePart]) -> int:
    """Use every core, as far as there are files and their size allows."""
    paths, largest_bytes = {part.path for part in parts}, 1
    for path in paths:
        with suppress(OSError):
            largest_bytes = max(largest_bytes, sum(file.stat().st_size for file in files_of(path)))
    return max(1, min(cpu_count(), len(paths), _MOST_BYTES_AT_ONCE // largest_bytes))


def _with_companions(records: Iterable[Record]) -> Iterator[Record]:
    """Yield each record, with its skin conductance and its calibration."""
    for record in records:
        yield record
        yield from _with_companions(each for each in (record.eda, record.calibration) if each is not None)


def _return_or_raise(outcome: Outcome) -> Record:
    if isinstance(outcome, StressMLError):
        # A copy, since raising attaches a traceback, and that holds memory.
        raise copy(outcome)
    return outcome


class BeatStore:
    """Finds the beats of each part of a file once, and keeps them until the file or its edits change."""

    def __init__(self) -> None:
        self._cache = FileCache()
        # Whoever wants beats that are being found waits for them, and does not read the file as well.
        self._reading = threading.Lock()

    def attach(
        self,
        records: list[Record],
        detectors: Sequence[BeatDetector],
        n_jobs: int | None = None,
        progress: Progress | None = None,
        alongside: Alongside = lambda part: (),
    ) -> list[Record]:
        """Return the same lazy records, which now load with the beats of these detectors and read no file."""
        parts = dict.fromkeys(
            each.loader
            for each in _with_companions(records)
            if isinstance(each, Deferred) and isinstance(each.loader, FilePart)
        )
        found = [self._outcomes(parts, detector, n_jobs, progress, alongside) for detector in detectors]
        outcomes = {part: _for_all([each[part] for each in found], detectors) for part in parts}
        # Samples that share a calibration go on sharing it, so that its features are computed once.
        attached: dict[Record, Record] = {}

        def with_beats(record: Any) -> Any:
            if not isinstance(record, Deferred):
                return record
            if record not in attached:
                loader = record.loader
                if isinstance(loader, FilePart):
                    loader = partial(_return_or_raise, outcomes[loader])
                attached[record] = record.replace(
                    loader=loader, eda=with_beats(record.eda), calibration=with_beats(record.calibration)
                )
            return attached[record]

        return [with_beats(record) for record in records]

    def _stored(self, part: FilePart, state: FilesState, detector: BeatDetector) -> Outcome | None:
        for key in _keys(part, detector):
            if (outcome := self._cache.get(key, state)) is not None:
                return outcome
        return None

    def _look_up(
        self, parts: Iterable[FilePart], detector: BeatDetector
    ) -> tuple[dict[FilePart, Outcome], dict[FilePart, FilesState]]:
        """Return the outcomes that are known, and the state of each part that is yet to be read."""
        known: dict[FilePart, Outcome] = {}
        unread: dict[FilePart, FilesState] = {}
        states: dict[Hashable, FilesState] = {}
        for part in parts:
            file = part.path, part.options
            try:
                if file not in states:
                    states[file] = part.state()
            except StressMLError as error:
                known[part] = error
                continue
            if (stored := self._stored(part, states[file], detector)) is None:
                unread[part] = states[file]
            else:
                known[part] = stored
        return known, unread

    def _outcomes(
        self,
        parts: Iterable[FilePart],
        detector: BeatDetector,
        n_jobs: int | None,
        progress: Progress | None,
        alongside: Alongside,
    ) -> dict[FilePart, Outcome]:
        outcomes, unread = self._look_up(parts, detector)
        if not unread:
            return outcomes
        wanted = [each for part in unread for each in (part, *alongside(part))]
        with self._reading:
            # Each state is taken before the file is read, so that an edit made meanwhile outdates the beats.
            found_meanwhile, unread = self._look_up(wanted, detector)
            outcomes |= found_meanwhile
            calls = [
                delayed(_read_and_detect)(
                    detector, Deferred(part, (os.path.abspath(part.path), part.options))
                )
                for part in unread
            ]
            # A process takes seconds to start, and as much memory as the beats of thousands of files.
            results = run_all("Finding beats", calls, n_jobs or _thread_count(unread), progress, "threads")
            for part, by_key in zip(unread, list(results)):
                outcomes[part] = next(iter(by_key.values()))
                for key, outcome in by_key.items():
                    if not (isinstance(outcome, StressMLError) and is_transient(outcome)):
                        self._cache.put(key, unread[part], outcome)
        return outcomes
