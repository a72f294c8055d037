"""How often pedalling gets the verdict stress, and how often sitting is taken for exercise."""

from collections import Counter, defaultdict

import pandas as pd

from benchmarks._report import print_markdown
from recipes.reference import data_folder
from stressml import read_recording, score_recordings
from stressml.quality._activity import exercise_reason, recovery_reason
from stressml.windows import cut_windows

PEDALLING_S = (600, 1380)
HALVES = ("design", "held out")


def _half(person: str, cyclists: list[str]) -> str:
    """Every other person. One who both sat and cycled stays on one side."""
    return HALVES[(cyclists.index(person) if person in cyclists else int(person[1:])) % 2]


def _pedalling(cyclists: list[str]) -> dict[str, Counter[str]]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for person in cyclists:
        path = data_folder() / "hongn" / "cycling" / f"{person}.zip"
        record = read_recording(path, start_s=PEDALLING_S[0], stop_s=PEDALLING_S[1])
        # The movement is judged apart too, since a pulse that is too poor to score hides what it shows.
        minutes = cut_windows(record, 60)
        (score,) = score_recordings(None, [record])
        (blind,) = score_recordings(None, [record.replace(movement=None)])
        counts[_half(person, cyclists)].update(
            minutes=len(minutes),
            exercise=sum(bool(exercise_reason(minute)) for minute in minutes),
            stress=sum(window.verdict == "stress" for window in score.timeline),
            blind=sum(window.verdict == "stress" for window in blind.timeline),
        )
    return counts


def _seated(study: str, cyclists: list[str]) -> dict[str, Counter[str]]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for name, spans in pd.read_csv(data_folder() / study / "recordings.csv").groupby("path"):
        record = read_recording(data_folder() / study / name)
        parts = (record.crop(span.start, span.stop) for span in spans.itertuples())
        minutes = [minute for part in parts for minute in cut_windows(part, 60)]
        counts[_half(spans["subject"].iloc[0], cyclists)].update(
            minutes=len(minutes),
            exercise=sum(bool(exercise_reason(minute)) for minute in minutes),
            recovery=sum(bool(recovery_reason(minute)) and not exercise_reason(minute) for minute in minutes),
        )
    return counts


def _row(counts: Counter[str], *names: str) -> list[object]:
    return [counts["minutes"], *(f"{counts[name] / counts['minutes']:.1%}" for name in names)]


def main() -> None:
    cyclists = sorted(path.stem for path in data_folder().glob("hongn/cycling/*.zip"))
    pedalling = _pedalling(cyclists)
    print_markdown(
        "Pedalling",
        ["people", "minutes", "exercise", "verdict stress", "verdict stress without the movement"],
        ([half, *_row(pedalling[half], "exercise", "stress", "blind")] for half in HALVES),
    )
    seated = {"hongn": _seated("hongn", cyclists), "stress-predict": _seated("stress-predict", [])}
    print_markdown(
        "Seated",
        ["study", "people", "minutes", "exercise", "recovery"],
        (
            [study, half, *_row(seated[study][half], "exercise", "recovery")]
            for study in seated
            for half in HALVES
        ),
    )
