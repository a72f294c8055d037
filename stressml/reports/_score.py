"""The report of `stressml score`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from stressml import plots
from stressml.decomposition import EMDDecomposer
from stressml.plots._results import draw_contributions, draw_timeline
from stressml.preprocessing import IBICleaner
from stressml.records import Recording
from stressml.reports._page import MOST_IN_DETAIL, Page
from stressml.scoring import Score
from stressml.scoring._scorer import Scorer

_CLOSE_UP_S = 10


def _with_baseline(sample: Any, scorer: Scorer, cases: Sequence[tuple[Any, Score, Scorer]]) -> Any:
    """Find a sample's beats and baseline again, as scoring did."""
    others = [other for other, *_ in cases if other is not sample and other.subject == sample.subject]
    return scorer.series_of([sample, *others * (scorer.baseline == "own")])[0]


def _add_recording(page: Page, sample: Any, score: Score, scorer: Scorer, cases: Sequence[Any]) -> None:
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
        if series.n_intervals > 1:
            page.wide("The intervals.", plots.plot_tachogram, series)
        return
    series = _with_baseline(sample, scorer, cases)
    cleaner = next((step for step in scorer.front if isinstance(step, IBICleaner)), IBICleaner("none"))
    page.wide("The intervals.", plots.plot_tachogram, series, cleaner.transform([series])[0])
    if score.p_stress is not None:
        page.wide("Timeline: one bar per window. Pale bars are unsure.", draw_timeline, score)
    scored = [window for window, row in zip(scorer.cut(series), score.timeline) if row.label is not None]
    decomposer = next((step for step in scorer.front if isinstance(step, EMDDecomposer)), EMDDecomposer())
    parts = decomposer.transform(cleaner.transform(scored[:1]))[0]
    page.wide("Components of the first scored window.", plots.plot_imfs, parts, height=3.4)
    if (changes := scorer.contributions(scored)) is not None:
        caption = "What moved the score: the probability, less what it would be with this feature at its usual value."
        page.wide(caption, draw_contributions, changes, height=1 + 0.3 * min(len(changes), 12))


def score_report(cases: Sequence[tuple[Any, Score, Scorer]], model_notes: Sequence[str]) -> Page:
    page = Page("Stress scores")
    if len(cases) <= MOST_IN_DETAIL:
        for _, score, _ in cases:
            page.finding(f"{score.path}: {score.summary()}" if score.label else score.summary())
    else:
        counts = Counter(score.verdict or "not scored" for _, score, _ in cases)
        page.finding(
            f"Of {len(cases)} recordings: {', '.join(f'{n} {name}' for name, n in counts.most_common())}."
        )
    for note in model_notes:
        page.text(note[0].upper() + note[1:])
    columns = ("path", "verdict", "label", "p_stress", "heart_rate_bpm", "duration_s", "quality", "reason")
    page.table(columns, ([getattr(score, column) for column in columns] for _, score, _ in cases))
    drawable = [case for case in cases if not case[1].is_error]
    if len(drawable) > MOST_IN_DETAIL:
        page.text(f"Only the first {MOST_IN_DETAIL} recordings are drawn.")
    for sample, score, scorer in drawable[:MOST_IN_DETAIL]:
        page.section(f"{score.path}: {score.verdict or 'not scored'}")
        for warning in filter(None, [score.reason, *score.warnings]):
            page.warning(warning)
        _add_recording(page, sample, score, scorer, cases)
    return page
