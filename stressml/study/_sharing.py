"""`preview_answer`: what an answer about one file would make of the others that ask the same."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

import stressml
from stressml._engine.parallel import Progress
from stressml.errors import StressMLError
from stressml.io import list_channels
from stressml.io._options import OPTION_NAMES, ReadOptions
from stressml.io._recording import open_unedited
from stressml.io.edits._finding import edits_files
from stressml.records import Recording
from stressml.study._recordings import StudyRecording

if TYPE_CHECKING:
    from stressml.study._study import Study

_LOOKED_AT_S = 60.0
_LOWEST_BPM, _HIGHEST_BPM = 45.0, 150.0
# Wrong sampling rates are mostly off by a factor of two. People and phases seldom differ by as much.
_MOST_FILE_FACTOR = 1.7
_MOST_FOLDER_FACTOR = 1.5
# Larger files take too long to be read just for the names of their columns.
_MOST_BYTES = 2**25


@dataclass(frozen=True)
class _Preview:
    """What one recording would get. See `preview_answer`."""

    recording: StudyRecording
    options: dict[str, Any]
    heart_rate_bpm: float | None
    is_plausible: bool
    is_suggested: bool
    has_edits: bool


def _question(recording: StudyRecording) -> Hashable | None:
    """Return a value that files share if they ask the same question, or None if a file asks none."""
    refusal = recording.refusal(recording.listed_options)
    if refusal is None or refusal.option not in OPTION_NAMES:
        return None
    channels: list[str] = []
    with suppress(StressMLError, OSError):
        if recording.path.stat().st_size <= _MOST_BYTES:
            channels = [channel.name for channel in list_channels(recording.path)]
    return recording.path.suffix.lower(), refusal.option, tuple(refusal.choices or ()), tuple(channels)


def _heart_rate_bpm(recording: StudyRecording, options: Mapping[str, Any]) -> float | None:
    """Return the heart rate of a list of beats, or that of the middle minute of a waveform."""
    try:
        record, _ = open_unedited(recording.path, ReadOptions(**options, edits=False))
        if isinstance(record, Recording):
            start_s = record.start_s + max(0, record.duration_s - _LOOKED_AT_S) / 2
            record = stressml.BeatDetector().detect(record.crop(start_s, start_s + _LOOKED_AT_S))
    except StressMLError:
        return None
    if math.isnan(record.heart_rate_bpm):
        return None
    return record.heart_rate_bpm


def _is_within(factor: float, first_bpm: float, second_bpm: float) -> bool:
    return 1 / factor <= first_bpm / second_bpm <= factor


def _plausible_ids(rates_bpm: list[tuple[StudyRecording, float | None]]) -> set[str]:
    """Judge each rate by itself, and with its folder against the folder of the first, which was answered."""
    known = [(recording, rate_bpm) for recording, rate_bpm in rates_bpm if rate_bpm is not None]
    by_folder: dict[Path, list[float]] = defaultdict(list)
    for recording, rate_bpm in known:
        by_folder[recording.path.parent].append(rate_bpm)
    medians_bpm = {folder: median(own_bpm) for folder, own_bpm in by_folder.items()}
    usual_bpm = medians_bpm.get(rates_bpm[0][0].path.parent)
    return {
        recording.id
        for recording, rate_bpm in known
        if usual_bpm is not None
        and _LOWEST_BPM <= rate_bpm <= _HIGHEST_BPM
        and _is_within(_MOST_FILE_FACTOR, rate_bpm, usual_bpm)
        and _is_within(_MOST_FOLDER_FACTOR, medians_bpm[recording.path.parent], usual_bpm)
    }


def _has_edits(recording: StudyRecording) -> bool:
    return bool(edits_files(recording.path, ReadOptions(edits=recording.edits).edits))


def preview_answer(
    study: "Study", recording: StudyRecording, progress: Progress | None = None
) -> list[_Preview]:
    """List the recordings that ask what one was asked, with the heart rate that its answer would give them.

    Nothing is changed. Give those that you choose their `options` with `Study.answer`.

    Parameters
    ----------
    study : Study
    recording
        One of `study.recordings()`, which has been answered.
    progress : callable, optional
        Called with a stage's name, the steps done and their total.

    Returns
    -------
    list
        Each has its `recording`, the `options` and `heart_rate_bpm` that it would get, and whether it
        `has_edits`. A rate `is_plausible` from 45 to 150 bpm, if it is also like those in the answered file's
        folder. It `is_suggested` if, besides, the recording has no answer yet.

    Examples
    --------
    >>> from pathlib import Path
    >>> from stressml.study import Study, preview_answer
    >>> for name, step in ("a.txt", 200), ("b.txt", 210), ("c.txt", 420):
    ...     _ = Path(name).write_text("".join(f"{step * i + i % 3}\\n" for i in range(1, 99)))
    >>> study = Study(".")
    >>> _ = study.answer(study.recordings()[0], {"kind": "beats", "unit": "samples", "fs": 250})
    >>> [(round(each.heart_rate_bpm), each.is_suggested) for each in preview_answer(study, study.recordings()[0])]
    [(71, True), (36, False)]
    """
    recording = study.recording(recording.id) or recording
    if (question := _question(recording)) is None:
        return []
    listed = recording.listed_options
    changed = {name: value for name, value in recording.options.items() if value != listed.get(name)}
    others = [other for other in study.recordings() if other.id != recording.id]
    rates_bpm = [(recording, _heart_rate_bpm(recording, recording.options))]
    for done, other in enumerate(others):
        if progress:
            progress("Looking at the other files", done, len(others))
        options = other.listed_options | changed
        if _question(other) == question and other.refusal(options) is None:
            rates_bpm.append((other, _heart_rate_bpm(other, options)))
    plausible = _plausible_ids(rates_bpm)
    return [
        _Preview(
            other,
            other.listed_options | changed,
            rate_bpm,
            is_plausible=other.id in plausible,
            is_suggested=other.id in plausible and other.answer is None,
            has_edits=_has_edits(other),
        )
        for other, rate_bpm in rates_bpm[1:]
    ]
