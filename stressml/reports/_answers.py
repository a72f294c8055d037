"""What the score report says of each recording or phase, in words and in its table."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from stressml._support.columns import phase_of, row_name
from stressml._support.display import as_sentence
from stressml.reports._page import Page
from stressml.scoring import Score
from stressml.scoring._basis import format_signals
from stressml.scoring._phases import recording_of, rescore_against_rest
from stressml.scoring._titles import details_of, title_of
from stressml.tabulation import tabulate_hrv

_HEADINGS = (
    "file",
    "person",
    "phase",
    "answer",
    "heart rate (bpm)",
    "change from rest (bpm)",
    "probability of stress (%)",
    "length (s)",
    "signal quality (%)",
    "based on",
)


@dataclass(eq=False)
class Answer:
    """A recording or phase with its score. A rest that others are compared with has none."""

    sample: Any
    score: Score | None
    # The file, without the folder that all of them share.
    file: str = ""
    # As in the table of HRV. A score's own heart rate is of the intervals before they were cleaned.
    rate_bpm: float | None = None
    rest_bpm: float | None = None

    @property
    def columns(self) -> dict[str, str] | None:
        return getattr(self.sample, "columns", None)

    @property
    def subject(self) -> str | None:
        return getattr(self.sample, "subject", None)

    @property
    def name(self) -> str:
        return row_name(self.file, self.subject, self.columns)

    @property
    def headline(self) -> str:
        if self.score is None:
            return "The person's rest"
        return title_of(self.score)

    def words(self) -> str:
        if self.score is None:
            return f"{self.headline}, which the other phases are compared with."
        return f"{self.headline}. {details_of(self.score)}".strip()


def by_recording(answers: Sequence[Answer]) -> list[list[Answer]]:
    recordings: dict[Hashable, list[Answer]] = defaultdict(list)
    for position, answer in enumerate(answers):
        if answer.columns is None:
            recordings[position].append(answer)
        else:
            recordings[recording_of(answer.sample)].append(answer)
    return list(recordings.values())


def _rate_bpm(sample: Any) -> float | None:
    return tabulate_hrv([sample], ["mean_hr_bpm"])[0].rows[0]["mean_hr_bpm"]


def _add_rates(phases: list[Answer]) -> None:
    for answer in phases:
        score = answer.score
        if score is None or score.heart_rate_bpm is not None:
            answer.rate_bpm = _rate_bpm(answer.sample)
        if score and score.baseline == "calibration" and answer.rate_bpm is not None:
            answer.rest_bpm = _rate_bpm(answer.sample.calibration)


def _short_names(paths: Sequence[str | None]) -> list[str]:
    files = [PurePath(path or "recording") for path in paths]
    if not files:
        return []
    for folder in files[0].parents:
        if all(file.is_relative_to(folder) for file in files):
            return [str(file.relative_to(folder)) for file in files]
    return [str(file) for file in files]


def answers_of(
    samples: Sequence[Any], scores: Sequence[Score], is_model_given: bool, **lengths_s: float | None
) -> list[Answer]:
    """Pair samples and scores. Where stressml picks the model, a rest phase stands in for a missing calibration."""
    files = _short_names([score.path for score in scores])
    shown: Sequence[tuple[Any, Score | None]] = list(zip(samples, scores))
    if not is_model_given:
        shown = rescore_against_rest(samples, scores, **lengths_s)
    answers = [Answer(sample, score, file) for (sample, score), file in zip(shown, files)]
    for phases in by_recording(answers):
        _add_rates(phases)
    return answers


def count_words(answers: Sequence[Answer]) -> str:
    """Count the answers of each phase, or of all recordings."""
    counts: dict[str | None, Counter[str]] = defaultdict(Counter)
    for answer in answers:
        if answer.score:
            counts[phase_of(answer.columns)][answer.headline.lower()] += 1
    sentences = []
    for phase, own in counts.items():
        found = "; ".join(f"{headline}, {n}" for headline, n in own.most_common())
        sentences.append(f"{as_sentence(phase or 'recordings')} ({own.total()} in all): {found}.")
    return " ".join(sentences)


def _cells(answer: Answer) -> dict[str, Any]:
    score = answer.score
    cells: dict[str, Any] = {
        "file": answer.file,
        "person": answer.subject,
        "phase": phase_of(answer.columns),
        "answer": answer.headline,
        "heart rate (bpm)": answer.rate_bpm,
    }
    if score is None:
        return cells
    if answer.rate_bpm is not None and answer.rest_bpm is not None:
        # The figures that are shown must add up.
        cells["change from rest (bpm)"] = round(answer.rate_bpm, 1) - round(answer.rest_bpm, 1)
    if score.level is None:
        cells["answer"] = answer.words()
    for heading, share in (
        ("probability of stress (%)", score.p_stress),
        ("signal quality (%)", score.quality),
    ):
        if share is not None:
            cells[heading] = round(100 * share)
    if score.duration_s is not None:
        cells["length (s)"] = round(score.duration_s)
    if score.rested_on:
        cells["based on"] = format_signals(score.rested_on)
    return cells


def add_table(page: Page, answers: Sequence[Answer]) -> None:
    rows = [_cells(answer) for answer in answers]
    header = [heading for heading in _HEADINGS if any(row.get(heading) is not None for row in rows)]
    page.table(header, [[row.get(heading) for heading in header] for row in rows], decimals=1)
