"""The report of `stressml score`."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import pandas as pd
from sklearn.base import BaseEstimator, clone

from stressml import plots
from stressml._engine.parallel import Progress
from stressml._engine.samples import as_samples
from stressml._support.columns import phase_of
from stressml._support.files import PathLike
from stressml._support.sharing import sharing
from stressml.decomposition import EMDDecomposer
from stressml.errors import StressMLError
from stressml.plots._results import draw_contributions
from stressml.plots._timeline import Part, draw_timeline, timeline_height
from stressml.preprocessing import IBICleaner
from stressml.preprocessing._cleaner import cleaner_of
from stressml.records import IBISeries, Record, Recording
from stressml.records._events import merged_events
from stressml.reports._answers import Answer, add_table, answers_of, by_recording, count_words
from stressml.reports._page import MOST_IN_DETAIL, Page, Target
from stressml.reports.methods._describe import add_description, describe_study
from stressml.scoring import Score
from stressml.scoring._basis import signal_of
from stressml.scoring._batch import Dispatcher
from stressml.scoring._levels import BODY_NOT_MIND
from stressml.scoring._phases import recording_of
from stressml.scoring._scorer import Scorer
from stressml.scoring._titles import notes_of

_CLOSE_UP_S = 10
_REST_PHASES = (
    "Where a person has no calibration, this report compares their phases with their rest phase. The terminal and "
    "its CSV compare them with people in general, unless the manifest gives the rest the role “calibration”."
)
_SIGNAL_WORDS = {
    "heart_rate": "heart rate",
    "variability": "heart rate variability",
    "breathing": "breathing",
    "sounds": "heart sounds",
    "conductance": "skin conductance",
    "other": "other features",
}
_CAPTION = (
    "On one time axis. Each bar of the probability is a window: it rises for stress, and its colour is its level. "
    "The line of the intervals is as corrected, and breaks where beats are missing. Rejected stretches are hatched."
)


class _Row(NamedTuple):
    answer: Answer
    score: Score
    scorer: Scorer
    as_scored: Any


def _part(sample: Any, scorer: Scorer, score: Score | None) -> Part:
    record = sample.load().replace(calibration=None)
    if record.kind == "eda":
        series = IBISeries([])
    elif isinstance(record, Recording):
        series = scorer.detector.detect(record)
    else:
        series = record
    cleaner = clone(cleaner_of(scorer.extractor) or IBICleaner("none")).set_params(detrend=None)
    if series.n_intervals > 1:
        cleaned = cleaner.transform([series])[0]
    else:
        cleaned = series
    phase = phase_of(getattr(sample, "columns", None))
    if score is None and phase_of(sample.columns, ["role"]) == "calibration":
        phase = "calibration"
    return Part(phase, record, series, cleaned, score)


def _add_details(page: Page, part: Part, score: Score, scorer: Scorer, as_scored: Any) -> None:
    if part.record.kind == "eda":
        return
    if isinstance(part.record, Recording):
        if part.series.n_intervals:
            start_s = part.series.times_s[0] - 1
        else:
            start_s = part.record.start_s
        close_up = part.record.crop(start_s, start_s + _CLOSE_UP_S)
        page.wide("The first beats.", plots.plot_beats, close_up, part.series, height=2.3)
    if score.label is None:
        return
    cleaner = cleaner_of(scorer.extractor) or IBICleaner("none")
    windows = list(zip(scorer.cut(as_scored), score.timeline))
    timed = [window for window, row in windows if "variability" in row.rested_on]
    for step in scorer.extractor:
        if timed and isinstance(step, EMDDecomposer):
            parts = step.transform(cleaner.transform(timed[:1]))[0]
            page.wide(
                "Components of the first scored window that has them.", plots.plot_imfs, parts, height=3.4
            )
    if score.contributions:
        by_signal = (
            pd.Series(score.contributions).groupby(lambda name: _SIGNAL_WORDS[signal_of(str(name))]).sum()
        )
        caption = "What moved the score, summed over each signal's features. To the right is towards stress."
        page.wide(caption, draw_contributions, by_signal, height=1 + 0.3 * len(by_signal))


def _add_recording(page: Page, rows: Sequence[_Row], is_summarised: bool, has_details: bool) -> None:
    """Say what was found in each phase of a recording, unless the page opens with that, and draw them all."""
    parts = [_part(row.answer.sample, row.scorer, row.score) for row in rows]
    for row, part in zip(rows, parts):
        if len(rows) > 1 and part.phase:
            where = f"{part.phase}: "
        else:
            where = ""
        if not is_summarised:
            page.finding(where + row.answer.words())
        for warning in row.score.warnings:
            page.warning(where + warning)
        if row.score.probabilities and len(row.score.probabilities) > 2:
            page.table(["label", "probability"], row.score.probabilities.items())
        if part.series.edits:
            page.text(f"{where}Edits in this span: {part.series.edits.summary()}.")
    drawn = list(parts)
    sample = rows[0].answer.sample
    calibration = getattr(sample, "calibration", None)
    if (
        calibration is not None
        and calibration.columns is not None
        and recording_of(calibration) == recording_of(sample)
    ):
        with suppress(StressMLError):
            drawn.insert(0, _part(calibration, rows[0].scorer, None))
    caption = _CAPTION
    if any(part.eda is not None for part in drawn):
        caption += " Skin conductance and its responses lie below."
    page.at_two_widths(caption, partial(draw_timeline, parts=drawn), timeline_height(drawn))
    page.events(merged_events(part.record.events for part in drawn))
    if not has_details:
        return
    for row, part in zip(rows, parts):
        heading = "A closer look"
        if part.phase:
            heading += f" at {part.phase}"
        with page.folded(f"{heading}, and what moved the score"):
            _add_details(page, part, row.score, row.scorer, row.as_scored)


def _drawn_rows(dispatcher: Dispatcher, answers: Sequence[Answer], drawn: set[Answer]) -> dict[Answer, _Row]:
    samples = [answer.sample for answer in answers]
    found = {}
    for positions in dispatcher.batches(samples):
        own = [answers[i] for i in positions]
        if drawn.intersection(own):
            scorer, batch = dispatcher.scorer_for([answer.sample for answer in own])
            for answer, series in zip(own, scorer.series_of(batch)):
                if answer.score:
                    found[answer] = _Row(answer, answer.score, scorer, series)
    return found


def _add_findings(page: Page, answers: Sequence[Answer]) -> None:
    if len(answers) <= MOST_IN_DETAIL:
        for answer in answers:
            page.finding(f"{answer.name}: {answer.words()}")
    else:
        page.finding(count_words(answers))


def _add_figures(page: Page, answers: Sequence[Answer]) -> None:
    add_table(page, answers)
    scores = [answer.score for answer in answers if answer.score]
    if any(score.level for score in scores):
        page.text(BODY_NOT_MIND)
    if len(scores) < len(answers):
        page.text(_REST_PHASES)
    for note in dict.fromkeys(note for score in scores for note in notes_of(score)):
        page.text(note)


def _recording_heading(phases: Sequence[Answer]) -> str:
    first = phases[0]
    if len(phases) == 1:
        return f"{first.name}: {first.headline.lower()}"
    if first.subject:
        return f"{first.file} ({first.subject})"
    return first.file


def write_score_report(
    path: Target,
    model: BaseEstimator | PathLike | None,
    X: Sequence[Record],
    scores: Sequence[Score],
    *,
    window_s: float | None = None,
    step_s: float | None = None,
    progress: Progress | None = None,
) -> None:
    """Write the report of scores, as `stressml score` does.

    With `model=None`, the phases of a recording that has no calibration are scored again, against its
    rest phase if it has one. That phase then gets no score.

    Parameters
    ----------
    path : path-like or open text file
    model, X, window_s, step_s
        As they were given to `score_recordings`.
    scores : list of Score
        What it returned.
    progress : callable, optional
        See `evaluate`.

    Examples
    --------
    Drawing the pictures takes some seconds.

    >>> from stressml import load_model, score_recordings
    >>> from stressml.datasets import simulate_cohort
    >>> from stressml.reports import write_score_report
    >>> model = load_model("general")
    >>> X = simulate_cohort(1, duration_s=60).X[:1]
    >>> write_score_report("score.html", model, X, score_recordings(model, X))
    """
    page = Page("Stress scores")
    lengths_s = {"window_s": window_s, "step_s": step_s}
    with sharing():
        answers = answers_of(as_samples(X), scores, model is not None, **lengths_s)
    is_alone = len(scores) == 1 and not scores[0].is_error
    is_study = len(scores) > 1 or any(score.columns is not None for score in scores)
    if not is_alone:
        _add_findings(page, answers)
        _add_figures(page, answers)
    scored = [answer for answer in answers if answer.score]
    recordings = by_recording([answer for answer in scored if answer.score and not answer.score.is_error])
    drawn = recordings[:MOST_IN_DETAIL]
    if len(recordings) > MOST_IN_DETAIL:
        page.text(f"Only the first {MOST_IN_DETAIL} recordings are drawn.")
    dispatcher = Dispatcher.behind(scores, model, window_s, step_s)
    with sharing():
        rows = _drawn_rows(dispatcher, scored, {answer for own in drawn for answer in own})
        for done, (n_before, own) in enumerate(zip(accumulate(map(len, drawn), initial=0), drawn)):
            if progress:
                progress("Drawing", done, len(drawn))
            page.section(_recording_heading(own))
            _add_recording(
                page,
                [rows[answer] for answer in own],
                is_summarised=1 < len(scores) <= MOST_IN_DETAIL,
                has_details=n_before + len(own) <= MOST_IN_DETAIL,
            )
    if progress:
        progress("Drawing", len(drawn), len(drawn))
    if is_alone:
        page.section("The score and its model")
        _add_figures(page, answers)
    if is_study:
        shown = [answer.score for answer in scored if answer.score]
        add_description(page, describe_study(shown, model, [answer.sample for answer in scored], **lengths_s))
    page.write(path)
