"""From a table or from recordings to a comparison: the design, and who takes part."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from stressml._engine.extraction import Extraction, extract
from stressml._engine.folds import resolve_subjects
from stressml._engine.parallel import Progress
from stressml._support.files import PathLike
from stressml._support.options import spell
from stressml._support.phases import find_reference, study_order
from stressml.beats import BeatDetector
from stressml.comparison._result import Comparison
from stressml.comparison._statistics import FEWEST_SUBJECTS, against_reference
from stressml.errors import StressMLError, StressMLWarning, reason_like
from stressml.quality._drop_log import Auditor, DropLog, DropLogEntry, accounts_of, settings_of
from stressml.records import Dataset
from stressml.tabulation._long import LEAST_COVERED_SHARE, Tabulator

_MOST_NAMED = 6


def _listed(names: Iterable[Any]) -> str:
    return ", ".join(map(str, names))


def _conditions(y: Any, subjects: np.ndarray, labels: Sequence[Any] | None) -> tuple[list[Any], list[Any]]:
    """Return the values of y in their order, and their names."""
    found = np.unique(np.asarray(y)).tolist()
    if labels is None:
        names = []
    else:
        names = list(labels)
    if names and len(names) != len(found):
        raise StressMLError(
            f"labels has {len(names)} names, but y has {len(found)} values. Give one for each."
        )
    if len(found) > 2:
        if set(names) == set(found):
            found = names
        elif not names and isinstance(getattr(y, "dtype", None), pd.CategoricalDtype) and y.dtype.ordered:
            found = [value for value in y.dtype.categories if value in found]
        elif not names and isinstance(found[0], str):
            found = study_order(np.asarray(y).tolist(), subjects)
    return found, names or found


def _design(values: list[pd.DataFrame]) -> tuple[bool, list[pd.DataFrame], list[str]]:
    """Return whether the design is paired, the values of those who fit it, and a note of the others."""
    n_labels = Counter(subject for part in values for subject in part.index)
    paired = 2 * sum(n > 1 for n in n_labels.values()) >= len(n_labels)
    odd = sorted(subject for subject, n in n_labels.items() if (n > 1) != paired)
    if len(values) == 2:
        needed = "both conditions"
    else:
        needed = "two labels or more"
    if paired:
        why = f"paired tests need {needed}"
    else:
        why = "unpaired tests need separate people"
    if odd:
        notes = [f"left out {_listed(odd)}: {why}."]
    else:
        notes = []
    return paired, [part.drop(odd, errors="ignore") for part in values], notes


def _gaps(values: list[pd.DataFrame], names: list[Any], reference: int, paired: bool) -> list[str]:
    """Say who lacks a label, and which tests have too few subjects."""
    too_few = f"tests need {FEWEST_SUBJECTS} subjects for each label"
    if len(values) == 2:
        return [f"{too_few}."] * (min(map(len, values)) < FEWEST_SUBJECTS)
    if not paired:
        small = [name for name, part in zip(names, values) if len(part) < FEWEST_SUBJECTS]
        return [
            f"{too_few}, and there are fewer in {_listed(small)}. {spell('labels')} picks the others."
        ] * bool(small)
    lacking = defaultdict(list)
    for subject in sorted({subject for part in values for subject in part.index}):
        lacking[_listed(name for name, part in zip(names, values) if subject not in part.index)].append(
            subject
        )
    n_complete, notes = len(lacking.pop("", [])), []
    if lacking:
        who = "; ".join(f"no {labels} for {_listed(subjects)}" for labels, subjects in lacking.items())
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
            f"no test of {_listed(small)}: fewer than {FEWEST_SUBJECTS} subjects also have {names[reference]}."
        )
    return notes


def compare(
    table: Any, y: Any, groups: Any = None, *, labels: Sequence[Any] | None = None, reference: Any = None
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
    """
    table, codes = pd.DataFrame(table).astype(float).replace([np.inf, -np.inf], np.nan), np.asarray(y)
    subjects = resolve_subjects(table, groups)
    if subjects is None or len(codes) != len(table) or pd.isna(codes).any() or len(np.unique(codes)) < 2:
        raise StressMLError("a comparison needs a subject and a label for each row, and two labels or more.")
    conditions, names = _conditions(y, subjects, labels)
    base = find_reference(reference, names)
    if len(names) == 2 and base:
        conditions, names, base = conditions[::-1], names[::-1], 0
    paired, values, notes = _design(
        [table[codes == c].groupby(subjects[codes == c]).mean() for c in conditions]
    )
    for note in notes + _gaps(values, names, base, paired):
        warnings.warn(note, StressMLWarning, stacklevel=2)
    statistics, correlations = (
        against_reference(values, names, base, paired),
        pd.concat(values).corr("spearman"),
    )
    return Comparison(tuple(names), paired, statistics, correlations, tuple(values), reference=names[base])


def _recording_notes(data: Dataset, found: Extraction, kept: np.ndarray) -> list[str]:
    """Say which recordings are of no use, which features the others lack, and whether they differ in duration."""
    y, notes = data.y[found.usable], list[str]()
    for i, reason in found.declined.items():
        whose = f"{data.labels[data.y[i]]} of {data.groups[i]}: " * (len(data.labels) > 2)
        notes.append(reason_like(reason, f"left out: {whose}{reason}"))
    if lost := [label for i, label in enumerate(data.labels) if i not in kept]:
        notes.append(f"no recording of {_listed(lost)} is usable, so the comparison is of the other labels.")
    if thin := [
        f"{data.labels[label]} of {subject} ({account.used_s:.0f} s of {account.recorded_s:.0f} s)"
        for label, subject, account in zip(data.y, data.groups, accounts_of(found))
        if 0 < account.used_s < LEAST_COVERED_SHARE * account.recorded_s
    ]:
        more = f", and {len(thin) - _MOST_NAMED} more" * (len(thin) > _MOST_NAMED)
        notes.append(
            f"under half is usable of {_listed(thin[:_MOST_NAMED])}{more}. Each counts as much as a whole recording."
        )
    undefined = (~np.isfinite(found.table.astype(float))).sum().loc[lambda counts: counts > 0]
    if len(undefined) and len(data.labels) > 2:
        counts = _listed(f"{name} in {count}" for name, count in undefined[:_MOST_NAMED].items())
        more = f", and {len(undefined) - _MOST_NAMED} more" * (len(undefined) > _MOST_NAMED)
        notes.append(
            f"some features are undefined: of {len(y)} recordings, {counts}{more}. Their tests have fewer "
            "subjects, as n shows, and `stressml hrv` gives each reason."
        )
    medians_s = [np.median(found.durations_s[y == i]) for i in kept]
    if np.ptp(medians_s) > 0.1 * max(medians_s):
        who, medians = "two", " and ".join(f"{median_s:.0f} s" for median_s in medians_s)
        if len(data.labels) > 2:
            who, medians = "labels", _listed(f"{data.labels[i]} {s:.0f} s" for i, s in zip(kept, medians_s))
        notes.append(f"the {who} differ in duration (medians {medians}), which alone changes many features.")
    return notes


def compare_recordings(
    data: Dataset,
    features: Any = None,
    cleaner: Any = None,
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
    """
    data = replace(data, y=np.asarray(data.y, dtype=int))
    if len(present := np.unique(data.y)) < 2:
        raise StressMLError(
            f"a comparison needs recordings of two labels or more, but there are {len(present)}."
        )
    base, tabulator = find_reference(reference, data.labels), Tabulator.checked(features, cleaner)
    extractor = make_pipeline(BeatDetector(), tabulator.cleaner, tabulator.features).set_output(
        transform="pandas"
    )
    records = [record.replace(calibration=None) for record in data.X]
    found = extract(extractor, records, n_jobs, progress, cache, Auditor(extractor[0], tabulator.cleaner))
    kept = np.unique(y := found.usable_labels(data.y))
    if base not in kept:
        why = [f" One reason: {reason}" for i, reason in found.declined.items() if data.y[i] == base]
        raise StressMLError(
            f"the reference {data.labels[base]!r} has no usable recording. "
            f"Name another with {spell('reference')}.{''.join(why[:1])}",
            option="reference",
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StressMLWarning)
        names = [data.labels[i] for i in kept]
        result = compare(found.table, y, data.groups[found.usable], labels=names, reference=data.labels[base])
    notes = _recording_notes(data, found, kept)
    notes += [str(warning.message) for warning in caught if warning.category is StressMLWarning]
    for note in notes:
        warnings.warn(note, StressMLWarning, stacklevel=2)
    entries = map(DropLogEntry.of, records, data.groups, [data.labels[i] for i in data.y], accounts_of(found))
    ledger = DropLog(tuple(entries), settings_of(extractor))
    return replace(result, notes=tuple(notes), ledger=ledger)
