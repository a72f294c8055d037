"""From a table or from recordings to a comparison: the design, and who takes part."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.pipeline import make_pipeline

from stressml._engine.extraction import Extraction, extract
from stressml._engine.folds import resolve_subjects
from stressml._engine.parallel import Progress
from stressml._support.files import PathLike
from stressml._support.labels import means_rest
from stressml._support.options import spell
from stressml._support.phases import find_reference, study_order
from stressml._support.words import format_list
from stressml.beats import BeatDetector
from stressml.comparison._result import Comparison
from stressml.comparison._statistics import FEWEST_SUBJECTS, against_reference
from stressml.errors import StressMLError, StressMLWarning, reason_like
from stressml.features._hrv import Choice, HRVFeatures
from stressml.features.catalogue._titles import feature_title
from stressml.preprocessing import IBICleaner
from stressml.preprocessing._accounting import Auditor, accounts_of
from stressml.quality._drop_log import DropLog, DropLogEntry, settings_of
from stressml.records import Dataset
from stressml.tabulation._long import LEAST_COVERED_SHARE, Tabulator

_MOST_NAMED = 6


def _conditions(y: Any, subjects: np.ndarray, labels: Sequence[Any] | None) -> tuple[list[Any], list[Any]]:
    """Return the values of y in their order, and their names."""
    found = np.unique(np.asarray(y)).tolist()
    names = []
    if labels is not None:
        names = list(labels)
    if names and len(names) != len(found):
        raise StressMLError(
            f"labels has {len(names)} names, but y has {len(found)} values. Give one for each.",
            option="labels",
        )
    if len(found) > 2:
        if set(names) == set(found):
            found = names
        elif not names and isinstance(getattr(y, "dtype", None), pd.CategoricalDtype) and y.dtype.ordered:
            found = [value for value in y.dtype.categories if value in found]
        elif not names and isinstance(found[0], str):
            found = study_order(np.asarray(y).tolist(), subjects)
    return found, names or found


def _reference_notes(names: Sequence[Any]) -> list[str]:
    """Point to the rest label where the first is another. Programs rely on the first being the reference."""
    rest = next((name for name in names if isinstance(name, str) and means_rest(name)), names[0])
    if rest == names[0]:
        return []
    return [
        f"changes are taken from {names[0]}, the first label. {spell('reference', rest)} takes them from {rest}."
    ]


def _choose_design(values: list[pd.DataFrame]) -> tuple[bool, list[pd.DataFrame], list[str]]:
    """Return whether the design is paired, the values of those who fit it, and a note of the others."""
    n_labels = Counter(subject for part in values for subject in part.index)
    paired = 2 * sum(n > 1 for n in n_labels.values()) >= len(n_labels)
    misfits = sorted(subject for subject, n in n_labels.items() if (n > 1) != paired)
    notes = []
    if misfits:
        if not paired:
            reason = "unpaired tests need separate people"
        elif len(values) == 2:
            reason = "paired tests need both conditions"
        else:
            reason = "paired tests need two labels or more"
        notes.append(f"left out {format_list(misfits, None)}: {reason}.")
    return paired, [part.drop(misfits, errors="ignore") for part in values], notes


def _missing_data_notes(
    values: list[pd.DataFrame], names: list[Any], reference: int, paired: bool
) -> list[str]:
    """Say who lacks a label, and which tests have too few subjects."""
    too_few = f"tests need {FEWEST_SUBJECTS} subjects for each label"
    if len(values) == 2 or not paired:
        small = [name for name, part in zip(names, values) if len(part) < FEWEST_SUBJECTS]
        if not small:
            return []
        if len(values) == 2:
            return [f"{too_few}."]
        return [
            f"{too_few}, and there are fewer in {format_list(small, None)}. {spell('labels')} picks the others."
        ]
    lacking = defaultdict(list)
    for subject in sorted({subject for part in values for subject in part.index}):
        missing = [name for name, part in zip(names, values) if subject not in part.index]
        lacking[format_list(missing, None)].append(subject)
    n_complete = len(lacking.pop("", []))
    notes = []
    if lacking:
        who = "; ".join(
            f"no {labels} for {format_list(subjects, None)}" for labels, subjects in lacking.items()
        )
        if n_complete >= FEWEST_SUBJECTS:
            taken = f"so it takes {n_complete}"
        else:
            taken = "and there are too few"
        notes.append(
            f"the test across all labels needs subjects who have every label, {taken}. The others count in "
            f"each pair that they have, and {spell('labels')} can leave a label out. There is {who}."
        )
    shared = [len(part.index.intersection(values[reference].index)) for part in values]
    if small := [name for i, name in enumerate(names) if i != reference and shared[i] < FEWEST_SUBJECTS]:
        notes.append(
            f"no test of {format_list(small, None)}: "
            f"fewer than {FEWEST_SUBJECTS} subjects also have {names[reference]}."
        )
    return notes


def compare(
    table: pd.DataFrame | Mapping[str, ArrayLike] | ArrayLike,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    labels: Sequence[Hashable] | None = None,
    reference: Hashable | None = None,
) -> Comparison:
    """Compare conditions or groups, feature by feature: across all of them, and each against a reference.

    A subject's recordings under one label are averaged first. The tests are paired if at least half of the
    subjects have two labels or more, and unpaired otherwise; those who do not fit are left out with a warning.

    Parameters
    ----------
    table : DataFrame or array-like of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
        Two values or more. Numbers are sorted, and so are two names. Three or more names keep the order of
        the rows, or that of an ordered categorical.
    groups : array-like of shape (n_samples,), optional
        Subjects. By default the table's subject index.
    labels : tuple, optional
        Names for the sorted values of y, such as `Dataset.labels`. Or three or more values themselves, in
        the order to show them.
    reference : label, optional
        The one of `labels` that changes are taken from. By default the first.

    Returns
    -------
    Comparison

    References
    ----------
    .. [1] Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal
       of Statistics, 6(2), 65–70.
    .. [2] Lakens, D. (2013). Calculating and reporting effect sizes to facilitate cumulative science: a
       practical primer for t-tests and ANOVAs. Frontiers in Psychology, 4, 863.
    .. [3] Wilcoxon, F. (1945). Individual comparisons by ranking methods. Biometrics Bulletin, 1(6), 80–83.
    .. [4] Kruskal, W. H., & Wallis, W. A. (1952). Use of ranks in one-criterion variance analysis. Journal
       of the American Statistical Association, 47(260), 583–621.
    .. [5] Friedman, M. (1937). The use of ranks to avoid the assumption of normality implicit in the
       analysis of variance. Journal of the American Statistical Association, 32(200), 675–701.
    .. [6] Greenhouse, S. W., & Geisser, S. (1959). On methods in the analysis of profile data.
       Psychometrika, 24(2), 95–112.
    .. [7] Welch, B. L. (1951). On the comparison of several mean values: an alternative approach.
       Biometrika, 38(3/4), 330–336.

    Examples
    --------
    >>> from stressml.comparison import compare
    >>> table = {"heart_rate": [62, 71, 68, 75, 70, 78, 77, 81]}
    >>> result = compare(table, ["rest"] * 4 + ["task"] * 4, groups=["a", "b", "c", "d"] * 2)
    >>> result.paired
    True
    >>> result.statistics[["change", "effect_size", "p_t"]].round(3)
                change  effect_size    p_t
    feature
    heart_rate     7.5        5.809  0.001
    """
    frame = pd.DataFrame(table).astype(float).replace([np.inf, -np.inf], np.nan)
    codes = np.asarray(y)
    subjects = resolve_subjects(frame, groups)
    if subjects is None or len(codes) != len(frame) or pd.isna(codes).any() or len(np.unique(codes)) < 2:
        raise StressMLError("a comparison needs a subject and a label for each row, and two labels or more.")
    conditions, names = _conditions(y, subjects, labels)
    base = find_reference(reference, names)
    if len(names) == 2 and base:
        conditions, names = conditions[::-1], names[::-1]
        base = 0
    paired, values, notes = _choose_design(
        [frame[codes == c].groupby(subjects[codes == c]).mean() for c in conditions]
    )
    if reference is None and labels is None:
        notes += _reference_notes(names)
    for note in notes + _missing_data_notes(values, names, base, paired):
        warnings.warn(note, StressMLWarning, stacklevel=2)
    statistics = against_reference(values, names, base, paired)
    correlations = pd.concat(values).corr("spearman")
    return Comparison(tuple(names), paired, statistics, correlations, tuple(values), reference=names[base])


def _recording_notes(data: Dataset, found: Extraction, kept: np.ndarray) -> list[str]:
    """Say which recordings are of no use, which features the others lack, and whether they differ in duration."""
    y = data.y[found.usable]
    notes: list[str] = []
    for i, reason in found.declined.items():
        whose = ""
        if len(data.labels) > 2:
            whose = f"{data.labels[data.y[i]]} of {data.groups[i]}: "
        notes.append(reason_like(reason, f"left out: {whose}{reason}"))
    if lost := [label for i, label in enumerate(data.labels) if i not in kept]:
        notes.append(
            f"no recording of {format_list(lost, None)} is usable, so the comparison is of the other labels."
        )
    if mostly_lost := [
        f"{data.labels[label]} of {subject} ({account.used_s:.0f} s of {account.recorded_s:.0f} s)"
        for label, subject, account in zip(data.y, data.groups, accounts_of(found))
        if 0 < account.used_s < LEAST_COVERED_SHARE * account.recorded_s
    ]:
        notes.append(
            f"under half is usable of {format_list(mostly_lost, _MOST_NAMED)}. "
            "Each counts as much as a whole recording."
        )
    undefined = (~np.isfinite(found.table.astype(float))).sum().loc[lambda counts: counts > 0]
    if len(undefined) and len(data.labels) > 2:
        counts = format_list(
            (f"{feature_title(name)} in {count}" for name, count in undefined.items()), _MOST_NAMED
        )
        notes.append(
            f"some features are undefined: of {len(y)} recordings, {counts}. Their tests have fewer "
            "subjects, as n shows, and the table of HRV gives each reason."
        )
    medians_s = [np.median(found.durations_s[y == i]) for i in kept]
    if np.ptp(medians_s) > 0.1 * max(medians_s):
        if len(data.labels) > 2:
            who = "labels"
            medians = ", ".join(f"{data.labels[i]} {s:.0f} s" for i, s in zip(kept, medians_s))
        else:
            who = "two"
            medians = " and ".join(f"{median_s:.0f} s" for median_s in medians_s)
        notes.append(f"the {who} differ in duration (medians {medians}), which alone changes many features.")
    return notes


def compare_recordings(
    data: Dataset,
    features: HRVFeatures | Choice | Sequence[Choice] | None = None,
    cleaner: IBICleaner | None = None,
    *,
    n_jobs: int | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
    reference: str | None = None,
) -> Comparison:
    """Compute each recording's features and compare the labels, as `stressml compare` does.

    Parameters
    ----------
    data : Dataset
        Such as `read_manifest(path, any_labels=True)` gives.
    features, cleaner
        See `tabulate_hrv`.
    n_jobs, cache, progress
        See `evaluate`.
    reference : str, optional
        The label that changes are taken from. By default the first of `data.labels`.

    Returns
    -------
    Comparison
        A recording without a heart rhythm is left out, with a warning.

    Examples
    --------
    >>> from stressml.comparison import compare_recordings
    >>> from stressml.datasets import simulate_cohort
    >>> result = compare_recordings(simulate_cohort(3, 60, 50, kind="ppg"), ["mean_hr_bpm"])
    >>> result.labels, result.paired, result.statistics.index.tolist()
    (('rest', 'stress'), True, ['mean_hr_bpm'])
    """
    data = replace(data, y=np.asarray(data.y, dtype=int))
    if len(present := np.unique(data.y)) < 2:
        raise StressMLError(
            f"a comparison needs recordings of two labels or more, but there are {len(present)}."
        )
    base = find_reference(reference, data.labels)
    tabulator = Tabulator.checked(features, cleaner)
    extractor = make_pipeline(BeatDetector(), tabulator.cleaner, tabulator.features).set_output(
        transform="pandas"
    )
    records = [record.replace(calibration=None) for record in data.X]
    found = extract(extractor, records, n_jobs, progress, cache, Auditor(extractor[0], tabulator.cleaner))
    y = found.usable_labels(data.y)
    kept = np.unique(y)
    if base not in kept:
        message = f"the reference {data.labels[base]!r} has no usable recording."
        message += f" Name another with {spell('reference')}."
        reasons = [reason for i, reason in found.declined.items() if data.y[i] == base]
        if reasons:
            message += f" One reason: {reasons[0]}"
        raise StressMLError(message, option="reference", choices=[data.labels[i] for i in kept])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StressMLWarning)
        names = [data.labels[i] for i in kept]
        result = compare(found.table, y, data.groups[found.usable], labels=names, reference=data.labels[base])
    notes = _recording_notes(data, found, kept)
    if reference is None and len(names) > 2:
        notes += _reference_notes(names)
    notes += [str(warning.message) for warning in caught if warning.category is StressMLWarning]
    for note in notes:
        warnings.warn(note, StressMLWarning, stacklevel=2)
    entries = map(DropLogEntry.of, records, data.groups, [data.labels[i] for i in data.y], accounts_of(found))
    ledger = DropLog(tuple(entries), settings_of(extractor))
    return replace(result, notes=tuple(notes), ledger=ledger)
