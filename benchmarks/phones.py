"""Heart sounds from phones, which no network learned from: python -m benchmarks.phones"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks._report import print_markdown
from recipes.reference import data_folder, matches
from stressml import BeatDetector, Recording, UnusableRecordingError, read_recording

_SHORTEST_S = 6.0
_TOLERANCE_S = 0.1


class PhoneScores(NamedTuple):
    n_hearts: int
    n_hearts_with_beats: int
    n_artifacts: int
    n_artifacts_with_beats: int
    n_annotated: int
    s1_f1: float


def _beats_s(recording: Recording) -> np.ndarray:
    """A refused recording has no beats."""
    try:
        return BeatDetector().transform([recording])[0].beat_times_s
    except UnusableRecordingError:
        return np.empty(0)


def pascal_scores() -> PhoneScores:
    folder = data_folder() / "pascal"
    recordings = {path.name: read_recording(path) for path in sorted(folder.glob("*.flac"))}
    found_s = {name: _beats_s(recording) for name, recording in recordings.items()}
    long_enough = [name for name, recording in recordings.items() if recording.duration_s >= _SHORTEST_S]
    hearts = [len(found_s[name]) > 0 for name in long_enough if not name.startswith("artifact")]
    artifacts = [len(found_s[name]) > 0 for name in long_enough if name.startswith("artifact")]
    timing, n_hits, n_beats = pd.read_csv(folder / "timing.csv"), 0, 0
    for name, marks in timing.groupby("path"):
        true_s, beats_s = np.sort(marks.time_s[marks.sound == "S1"]), found_s[str(name)]
        first_s, last_s = marks.time_s.min() - _TOLERANCE_S, marks.time_s.max() + _TOLERANCE_S
        beats_s = beats_s[(beats_s >= first_s) & (beats_s <= last_s)]
        n_hits += len(matches(beats_s, true_s, _TOLERANCE_S))
        n_beats += len(beats_s) + len(true_s)
    return PhoneScores(
        len(hearts), sum(hearts), len(artifacts), sum(artifacts), timing.path.nunique(), 2 * n_hits / n_beats
    )


def print_tables() -> None:
    scores = pascal_scores()
    print_markdown(
        "Phones: PASCAL set A",
        ["what", "recordings", "result"],
        [
            [
                f"hearts of {_SHORTEST_S:g} s or more with beats found",
                scores.n_hearts,
                scores.n_hearts_with_beats,
            ],
            ["other sounds with beats found", scores.n_artifacts, scores.n_artifacts_with_beats],
            [
                "S1 F1 within 100 ms, a refusal counting as misses",
                scores.n_annotated,
                f"{100 * scores.s1_f1:.1f}",
            ],
        ],
    )


if __name__ == "__main__":
    print_tables()
