"""`describe_study`, and its sections in a report."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from stressml._support.files import PathLike
from stressml._support.words import format_conjunction, format_count
from stressml._version import __version__
from stressml.comparison import Comparison
from stressml.errors import REASON_KINDS, StressMLError
from stressml.evaluation import Evaluation
from stressml.quality._drop_log import DropLog, DropLogEntry
from stressml.records import Record
from stressml.reports._page import Page
from stressml.reports.methods._analyses import comparison_sentences, evaluation_sentences, score_sentences
from stressml.reports.methods._drop_logs import hrv_drop_log, score_drop_logs
from stressml.reports.methods._losses import edit_sentences, loss_sentences, loss_table
from stressml.reports.methods._references import cited_in
from stressml.reports.methods._steps import Purpose, step_sentences
from stressml.scoring import Score
from stressml.scoring._basis import signal_of
from stressml.tabulation import Tabulated

_SIGNALS = {
    "ecg": "ECG",
    "pcg": "heart sounds",
    "ppg": "pulse wave",
    "eda": "skin conductance alone",
    "unknown": "a heart signal",
}
_MOST_RATES = 3
_HEADINGS = {
    "n_recordings": "recordings",
    "n_declined": "declined",
    "n_unreadable": "unreadable",
    "lost_share": "lost (%)",
    "corrected_share": "beats corrected (%)",
    "reason_kinds": "declined for",
    "n_reviewed": "reviewed",
    "n_added": "beats added",
    "n_removed": "beats removed",
    "n_ectopic": "beats marked ectopic",
    "n_unmatched": "edits without a beat",
}
_ALWAYS_SHOWN = ("recorded_s", "used_s", "lost_share", "corrected_share")


@dataclass(frozen=True, eq=False)
class StudyDescription:
    """What a paper must say of a study.

    Attributes
    ----------
    losses : DataFrame
        One row per subject and phase, with the seconds lost to each cause. See docs/reference/reports.md.
    methods : str
        A paragraph made from the settings that were used.
    references : tuple of str
        The sources that it cites.

    Examples
    --------
    >>> import pandas as pd
    >>> from stressml import compare
    >>> from stressml.reports import describe_study
    >>> table = pd.DataFrame({"mean_hr_bpm": [62, 75, 66, 70, 60, 72, 68, 77]})
    >>> comparison = compare(table, ["rest", "stress"] * 4, ["a", "a", "b", "b", "c", "c", "d", "d"])
    >>> describe_study(comparison).references[0]
    'Holm, S. (1979). A simple sequentially rejective multiple test procedure. ...'
    """

    losses: pd.DataFrame
    methods: str
    references: tuple[str, ...]


def _rates(rates_hz: set[float]) -> str:
    if len(rates_hz) > _MOST_RATES:
        return f" at {min(rates_hz):.5g} to {max(rates_hz):.5g} Hz"
    if rates_hz:
        return f" at {format_conjunction(f'{fs:.5g}' for fs in sorted(rates_hz))} Hz"
    return ""


def _data_sentences(entries: Sequence[DropLogEntry]) -> Iterator[str]:
    read = [entry.account for entry in entries if entry.account.signal]
    if not read:
        return
    signals = Counter(str(account.signal) for account in read)
    kinds = [
        f"{format_count(n, 'recording')} of {_SIGNALS.get(signal, 'beat intervals')}"
        + _rates({account.fs for account in read if account.signal == signal and account.fs})
        for signal, n in signals.most_common()
    ]
    people = {entry.subject for entry in entries if entry.account.signal}
    if None in people:
        whose = ""
    else:
        whose = f", from {format_count(len(people), 'person', 'people')}"
    low, median, high = (f"{s:.0f}" for s in np.percentile([a.recorded_s for a in read], [0, 50, 100]))
    if low != high:
        spread = f"a median of {median} s (range {low} to {high} s)"
    else:
        spread = f"{median} s"
    yield f"The data were {format_conjunction(kinds)}{whose}, lasting {spread}."
    files = {entry.path for entry in entries if entry.account.signal}
    if None not in files and len(files) < len(read):
        yield f"They were parts of {format_count(len(files), 'file')}, and each part counts as a recording here."


def _description(
    entries: Sequence[DropLogEntry], steps: Sequence[str], analysis: Iterator[str]
) -> StudyDescription:
    sentences = [
        f"The analysis used stressml {__version__}, and is reported following GRAPH (Quintana et al., 2016).",
        *_data_sentences(entries),
        *steps,
        *edit_sentences([entry.account for entry in entries]),
        *loss_sentences([entry.account for entry in entries]),
        *analysis,
    ]
    return StudyDescription(loss_table(entries), " ".join(sentences), cited_in(" ".join(sentences)))


def _feature_of(column: Any) -> str:
    return str(column).rpartition("__")[2].removesuffix("_change")


def _without_values(table: Any) -> set[str]:
    if not isinstance(table, pd.DataFrame):
        return set()
    known = {_feature_of(name) for name in table.columns[table.notna().any()]}
    return {_feature_of(name) for name in table} - known


def _not_rested_on(ledger: DropLog, scores: Sequence[Score]) -> set[str]:
    """Return the features of the signals that no score rested on."""
    signals = {signal for score in scores for signal in score.rested_on}
    # A score that an earlier release stored names none.
    if not signals:
        return set()
    steps = (values for step, values in ledger.settings if step in ("HRVFeatures", "IMFFeatures"))
    return {name for values in steps for name in values["features"] if signal_of(name) not in signals}


def describe_study(
    result: Sequence[Tabulated] | Comparison | Evaluation | Sequence[Score],
    model: BaseEstimator | PathLike | None = None,
    X: Sequence[Record] | None = None,
    *,
    window_s: float | None = None,
    step_s: float | None = None,
) -> StudyDescription:
    """Tabulate what a study lost, and write its methods paragraph, as its report does.

    Parameters
    ----------
    result : list of Tabulated, Comparison, Evaluation, or list of Score
        From `tabulate_hrv`, `compare_recordings`, `evaluate` or `score_recordings`.
    model, X, window_s, step_s
        Only for scores: as they were given to `score_recordings`.

    Returns
    -------
    StudyDescription
        A result that was made from a table, or stored by an earlier release, knows no recordings. Its
        `losses` are empty, and its `methods` start at the statistics.

    References
    ----------
    Quintana, D. S., Alvares, G. A., & Heathers, J. A. J. (2016). Guidelines for Reporting Articles on
    Psychiatry and Heart rate variability (GRAPH): Recommendations to advance research communication.
    Translational Psychiatry, 6(5), e803.

    Examples
    --------
    >>> from stressml import tabulate_hrv
    >>> from stressml.datasets import simulate_cohort
    >>> from stressml.reports import describe_study
    >>> description = describe_study(tabulate_hrv(simulate_cohort(2, duration_s=30).X))
    >>> print(description.methods)
    The analysis used stressml ... The data were 4 recordings of heart sounds at 500 Hz, from 2 people, ...
    """
    if isinstance(result, Evaluation | Comparison):
        purpose: Purpose = "table"
        if isinstance(result, Evaluation):
            table, analysis = result.table, evaluation_sentences(result)
            purpose = "recordings"
            if result.per_window:
                purpose = "windows"
        else:
            table, analysis = pd.concat(result.values), comparison_sentences(result)
        ledger = result.ledger or DropLog((), ())
        return _description(ledger.entries, step_sentences(ledger, purpose, _without_values(table)), analysis)
    items: list[Any] = []
    if isinstance(result, list | tuple):
        items = list(result)
    kinds = {type(item) for item in items}
    if kinds == {Tabulated}:
        ledger, rows = hrv_drop_log(items), pd.DataFrame([row for item in items for row in item.rows])
        return _description(ledger.entries, step_sentences(ledger, "table", _without_values(rows)), iter(()))
    if kinds == {Score}:
        ledgers, entries = score_drop_logs(items, model, X, window_s, step_s)
        steps = []
        for name, ledger in ledgers.items():
            if name is None:
                which = "A fitted model"
            else:
                which = f"The model {name}"
            own = [score for score in items if score.model == name]
            steps += [
                f"{which} was applied to {format_count(len(ledger.entries), 'recording')}.",
                *step_sentences(ledger, "scores", _not_rested_on(ledger, own)),
            ]
        return _description(entries, steps, score_sentences(items))
    raise StressMLError(
        "this is not the result of a study. Give what tabulate_hrv, compare_recordings, evaluate or "
        "score_recordings returned."
    )


def _heading(column: str) -> str:
    if column in _HEADINGS:
        return _HEADINGS[column]
    if column.endswith("_s"):
        return column.removesuffix("_s").replace("_", " ") + " (s)"
    return column.replace("_", " ")


def _kinds_in_words(cell: str) -> str:
    """Word a cell that lists keys of `REASON_KINDS`."""
    return "; ".join(REASON_KINDS[kind] for kind in cell.split(", ") if kind)


def _add_losses(page: Page, losses: pd.DataFrame) -> None:
    page.section("What was lost")
    text = (
        "Each second is either used or lost to one cause. A cause that never occurred has no column. "
        "“Rate only” is used time that gave a heart rate but no variability."
    )
    if losses["conductance_only_s"].any():
        text += " “Conductance only” is time whose heart signal was lost, but whose skin conductance served."
    if losses["accepted_s"].any():
        text += " “Accepted” is time that a person vouched for, and is no loss."
    page.text(text)
    shown = losses[
        [name for name in losses if name in _ALWAYS_SHOWN or losses[name].fillna(0).astype(bool).any()]
    ]
    if (shown["n_recordings"] == 1).all():
        shown = shown.drop(columns="n_recordings")
    if "reason_kinds" in shown:
        shown = shown.assign(reason_kinds=shown["reason_kinds"].map(_kinds_in_words))
    header = [_heading(name) for name in shown]
    shown = shown.assign(lost_share=100 * shown["lost_share"], corrected_share=100 * shown["corrected_share"])
    page.table(header, shown.astype(object).to_numpy().tolist(), decimals=1, n_keys=2)


def add_description(page: Page, description: StudyDescription) -> None:
    if len(description.losses):
        _add_losses(page, description.losses)
    page.section("Methods")
    page.text(description.methods)
    page.warning(
        "GRAPH also asks for what no file tells: who took part and how they were chosen, the device, the "
        "posture, the time of day and the instructions. Add those before you publish this."
    )
    page.references(description.references)
