"""The beats of a study's recordings, kept without their waveforms."""

from collections.abc import Hashable, Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from joblib import delayed

from stressml._engine.parallel import Progress, run_all
from stressml._support.sharing import FileCache, FilesState, is_unchanged, recent_files
from stressml.beats import BeatDetector
from stressml.beats._analysed import Analysed
from stressml.beats._blocks import _BLOCK_S
from stressml.errors import StressMLError
from stressml.io._recording import FilePart, is_transient, recording_state
from stressml.records import Deferred, LazySignal, Record, Recording

# A record with its beats, or why the file was refused.
Outcome = Record | StressMLError
# Waveforms are large, so they all have one key among the recent files, and each replaces the last.
_LAST_WAVEFORM = "last waveform"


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


def _read_and_detect(detector: BeatDetector, deferred: Deferred) -> Outcome:
    part = deferred.loader
    assert isinstance(part, FilePart)
    try:
        state = recording_state(part.path)
        record = part()
    except StressMLError as error:
        return error
    if not isinstance(record, Recording) or record.kind == "eda":
        return record
    on_disk = _without_samples(record, part, state)
    try:
        return Analysed.of(on_disk, *detector._analyse(record))
    except StressMLError:
        # The step that needs its beats then fails in the same way, and names the recording.
        return on_disk


def _keys(part: FilePart, detector: BeatDetector) -> tuple[Hashable, Hashable, Hashable]:
    """Return the keys of beats that hold for any detector, for its methods, and for all its settings."""
    methods = detector.ecg_method, detector.s1_timing, detector.gate
    return part, (part, methods), (part, methods, detector.align_blocks)


def _key_for(outcome: Outcome, part: FilePart, detector: BeatDetector) -> Hashable:
    """Return the widest key that is right, so that other detectors find the beats too."""
    for_any_detector, for_methods, for_settings = _keys(part, detector)
    if not isinstance(outcome, Recording) or outcome.kind in ("ppg", "eda"):
        return for_any_detector
    # Only an ECG of several blocks depends on how they are aligned.
    if outcome.kind == "ecg" and round(outcome.duration_s / _BLOCK_S) > 1:
        return for_settings
    return for_methods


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

    def attach(
        self,
        records: list[Record],
        detector: BeatDetector,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> list[Record]:
        """Return the same lazy records, which now load with their beats and read no file."""
        by_part = {
            each.loader: each
            for each in _with_companions(records)
            if isinstance(each, Deferred) and isinstance(each.loader, FilePart)
        }
        outcomes = self._outcomes(by_part, detector, n_jobs, progress)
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

    def _outcomes(
        self,
        by_part: dict[FilePart, Deferred],
        detector: BeatDetector,
        n_jobs: int | None,
        progress: Progress | None,
    ) -> dict[FilePart, Outcome]:
        outcomes: dict[FilePart, Outcome] = {}
        # Each state is taken before the file is read, so that an edit made meanwhile outdates the beats.
        unread: dict[FilePart, FilesState] = {}
        for part in by_part:
            try:
                state = part.state()
            except StressMLError as error:
                outcomes[part] = error
                continue
            if (stored := self._stored(part, state, detector)) is None:
                unread[part] = state
            else:
                outcomes[part] = stored
        if not unread:
            return outcomes
        calls = [delayed(_read_and_detect)(detector, Deferred(part, by_part[part].reads)) for part in unread]
        for part, outcome in zip(unread, list(run_all("Finding beats", calls, n_jobs, progress))):
            outcomes[part] = outcome
            if isinstance(outcome, StressMLError):
                if is_transient(outcome):
                    continue
                outcome = copy(outcome)
            self._cache.put(_key_for(outcome, part, detector), unread[part], outcome)
        return outcomes
