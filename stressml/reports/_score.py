"""The report of `stressml score`."""

from collections.abc import Sequence
from typing import Any

from stressml import plots
from stressml.decomposition import EMDDecomposer
from stressml.plots._results import draw_contributions, draw_timeline
from stressml.preprocessing import IBICleaner
from stressml.records import Recording
from stressml.reports._page import MOST_IN_DETAIL, Page
from stressml.scoring import Score, Scorer

_CLOSE_UP_S = 10


def _add_recording(page: Page, sample: Any, score: Score, scorer: Scorer) -> None:
    if (record := sample.load()).kind == "eda":
        return
    series = scorer.detector._detect(record) if isinstance(record, Recording) else record
    if isinstance(record, Recording):
        page.wide("The signal, its beats and its rejected stretches.", plots.plot_beats, record, series)
        start_s = series.times_s[0] - 1 if series.n_intervals else record.start_s
        page.wide(
            "A closer look.",
            plots.plot_beats,
            record.crop(start_s, start_s + _CLOSE_UP_S),
            series,
            height=2.3,
        )
    if score.label is None:
        return
    series = scorer.detector.transform([series])[0]
    cleaner = next((step for step in scorer.front if isinstance(step, IBICleaner)), IBICleaner("none"))
    page.wide("The intervals.", plots.plot_tachogram, series, cleaner.transform([series])[0])
    if score.p_stress is not None:
        page.wide("Timeline: one bar per window.", draw_timeline, score)
    scored = [window for window, row in zip(scorer.cut(series), score.timeline) if row.label is not None]
    decomposer = next((step for step in scorer.front if isinstance(step, EMDDecomposer)), EMDDecomposer())
    parts = decomposer.transform(cleaner.transform(scored[:1]))[0]
    page.wide("Components of the first scored window.", plots.plot_imfs, parts, height=3.4)
    if (changes := scorer.contributions(scored)) is not None:
        caption = "What moved the score: the probability, less what it would be with this feature at its usual value."
        page.wide(caption, draw_contributions, changes, height=1 + 0.3 * min(len(changes), 12))


def score_report(cases: Sequence[tuple[Any, Score, Scorer]], model_notes: Sequence[str]) -> Page:
    page = Page("Stress scores")
    for note in model_notes:
        page.text(note)
    columns = ("path", "label", "p_stress", "heart_rate_bpm", "duration_s", "quality", "reason")
    page.table(columns, ([getattr(score, column) for column in columns] for _, score, _ in cases))
    drawable = [case for case in cases if not case[1].is_error]
    if len(drawable) > MOST_IN_DETAIL:
        page.text(f"Only the first {MOST_IN_DETAIL} recordings are drawn.")
    for sample, score, scorer in drawable[:MOST_IN_DETAIL]:
        page.section(f"{score.path}: {score.label or 'not scored'}")
        for warning in filter(None, [score.reason, *score.warnings]):
            page.warning(warning)
        _add_recording(page, sample, score, scorer)
    return page
