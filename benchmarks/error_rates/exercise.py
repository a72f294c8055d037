"""How often pedalling gets the verdict stress, and how often sitting is taken for exercise."""

from collections import Counter, defaultdict

import pandas as pd

from benchmarks._report import print_markdown
from recipes.reference import data_folder
from stressml import read_recording, score_recordings
from stressml.quality._activity import exercise_reason, exercise_s, recovery_reason
from stressml.windows import cut_windows

PEDALLING_S = (600, 1380)
HALVES = ("design", "held out")
# Every other person gives 11 of the 34 who sat. Every third of the others who did not cycle makes it 17.
ALSO_IN_DESIGN = ("S03", "S09", "S15", "f03", "f11", "f17")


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


def _seated_half(study: str, person: str, cyclists: list[str]) -> str:
    if study != "hongn":
        return HALVES[1]
    if person in ALSO_IN_DESIGN:
        return HALVES[0]
    return _half(person, cyclists)


def _seated(study: str, cyclists: list[str]) -> dict[str, Counter[str]]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for name, spans in pd.read_csv(data_folder() / study / "recordings.csv").groupby("path"):
        record = read_recording(data_folder() / study / name)
        for span in spans.itertuples():
            phase = record.crop(span.start, span.stop)
            # As training does, which leaves out a minute of exercise or of recovery.
            are_lost = [bool(recovery_reason(minute)) for minute in cut_windows(phase, 60)]
            counts[_seated_half(study, span.subject, cyclists)].update(
                phases=1,
                lost=int(all(are_lost)),
                exercise=int(exercise_s(phase) > 0),
                touched=int(bool(recovery_reason(phase))),
            )
    return counts


def _row(counts: Counter[str], whole: str, *names: str) -> list[object]:
    return [counts[whole], *(f"{counts[name] / counts[whole]:.1%}" for name in names)]


def main() -> None:
    cyclists = sorted(path.stem for path in data_folder().glob("hongn/cycling/*.zip"))
    pedalling = _pedalling(cyclists)
    print_markdown(
        "Pedalling",
        ["people", "minutes", "exercise", "verdict stress", "verdict stress without the movement"],
        ([half, *_row(pedalling[half], "minutes", "exercise", "stress", "blind")] for half in HALVES),
    )
    seated = {"hongn": _seated("hongn", cyclists), "stress-predict": _seated("stress-predict", [])}
    print_markdown(
        "Seated",
        [
            "study",
            "people",
            "phases",
            "lost to training",
            "with any exercise",
            "with any exercise or recovery",
        ],
        (
            [study, half, *_row(seated[study][half], "phases", "lost", "exercise", "touched")]
            for study in seated
            for half in sorted(seated[study])
        ),
    )
