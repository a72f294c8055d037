"""Feature by feature statistics of two conditions or groups."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.pipeline import make_pipeline

from stressml._engine.extraction import extract
from stressml._engine.folds import resolve_subjects
from stressml._engine.parallel import Progress
from stressml._support.files import PathLike
from stressml._support.plain import cell_text, plain
from stressml.beats import BeatDetector
from stressml.errors import StressMLError, StressMLWarning
from stressml.records import Dataset
from stressml.tabulation import Tabulator

__all__ = ["Comparison", "compare", "compare_recordings"]

_FEWEST_SUBJECTS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The statistics of each feature, with the subject as the unit.

    Attributes
    ----------
    labels : tuple
        The two conditions, "a" and "b". Changes are b less a.
    paired : bool
    statistics : DataFrame
        One row per feature. n_a, n_b, mean_a, sd_a, mean_b and sd_b. effect_size: Cohen's d_z if
        paired, else Hedges' g. p_t: the paired t-test, or Welch's. p_rank: Wilcoxon's signed-rank
        test, or Kruskal-Wallis. p_t_holm and p_rank_holm: corrected for the number of features.
        share_up and share_down: of the subjects, if paired.
    correlations : DataFrame
        Spearman's, between features, over the subjects' values in both conditions.
    values : (DataFrame, DataFrame)
        Each subject's mean in a and in b.
    notes : tuple of str
        The warnings of `compare_recordings`.
    """

    labels: tuple[Any, Any]
    paired: bool
    statistics: pd.DataFrame
    correlations: pd.DataFrame
    values: tuple[pd.DataFrame, pd.DataFrame]
    notes: tuple[str, ...] = ()

    @property
    def tests(self) -> tuple[str, str]:
        """The names of the tests behind p_t and p_rank."""
        return ("paired t", "Wilcoxon signed-rank") if self.paired else ("Welch's t", "Kruskal-Wallis")

    def summary(self) -> str:
        """Say in words what was compared, and how."""
        (a, b), (n_a, n_b) = self.labels, map(len, self.values)
        who = f"{n_a} subjects in both {a} and {b}" if self.paired else f"{n_a} subjects in {a}, {n_b} in {b}"
        effect = "Cohen's d_z" if self.paired else "Hedges' g"
        return f"{who}. Effect: {effect} of {b} less {a}. Tests: {' and '.join(self.tests)}, Holm-corrected."

    def readable(self) -> tuple[list[str], list[list[Any]]]:
        """Return the header and rows of a short table for people."""
        shown = ["effect_size", "p_t_holm", "p_rank_holm", *("share_up", "share_down") * self.paired]
        rows = []
        for row in self.to_dict()["features"]:
            spreads = [" ± ".join(cell_text(row[f"{key}_{side}"]) for key in ("mean", "sd")) for side in "ab"]
            rows.append([row["feature"], *spreads, *(row[key] for key in shown)])
        return ["feature", *map(str, self.labels), *shown], rows

    def to_dict(self) -> dict[str, Any]:
        """Return the results, ready for JSON."""
        features = self.statistics.reset_index().to_dict("records")
        facts = {"labels": self.labels, "paired": self.paired, "tests": self.tests, "features": features}
        return plain(facts | {"correlations": self.correlations.to_dict(), "notes": self.notes})

    def __repr__(self) -> str:
        return f"Comparison({self.labels}, paired={self.paired})\n{self.statistics}"


def holm(p_values: pd.Series) -> pd.Series:
    """Correct so that the chance of any false finding stays at the chosen level."""
    rising = p_values.dropna().sort_values()
    return (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1).reindex(p_values.index)


def _paired_tests(change: np.ndarray) -> dict[str, float]:
    found: dict[str, Any] = {"share_up": np.mean(change > 0), "share_down": np.mean(change < 0)}
    found["p_rank"] = stats.wilcoxon(change).pvalue if change.any() else np.nan
    if np.ptp(change) > 1e-12 * np.abs(change).max():
        found |= {
            "effect_size": change.mean() / change.std(ddof=1),
            "p_t": stats.ttest_1samp(change, 0).pvalue,
        }
    return found


def _unpaired_tests(a: np.ndarray, b: np.ndarray) -> dict[str, float]:
    found = {"p_rank": stats.kruskal(a, b).pvalue} if np.ptp(np.r_[a, b]) else {}
    if np.ptp(a) or np.ptp(b):
        freedom = len(a) + len(b) - 2
        pooled = np.sqrt((len(a) * a.var() + len(b) * b.var()) / freedom)
        found["effect_size"] = (b.mean() - a.mean()) / pooled * (1 - 3 / (4 * freedom - 1))
        found["p_t"] = stats.ttest_ind_from_stats(
            *(v for x in (a, b) for v in (x.mean(), x.std(ddof=1), len(x))), False
        )[1]
    return found


def _statistics(a: pd.Series, b: pd.Series, paired: bool) -> dict[str, float]:
    a, b = (a[b.notna()].dropna(), b[a.notna()].dropna()) if paired else (a.dropna(), b.dropna())
    row = {
        "n_a": len(a),
        "n_b": len(b),
        "mean_a": a.mean(),
        "sd_a": a.std(),
        "mean_b": b.mean(),
        "sd_b": b.std(),
    }
    row |= dict.fromkeys(("effect_size", "p_t", "p_rank", "share_up", "share_down"), np.nan)
    if min(len(a), len(b)) < _FEWEST_SUBJECTS:
        return row
    return row | (
        _paired_tests((b - a).to_numpy()) if paired else _unpaired_tests(a.to_numpy(), b.to_numpy())
    )


def compare(table: Any, y: Any, groups: Any = None, *, labels: tuple[Any, Any] | None = None) -> Comparison:
    """Compare two conditions or groups, feature by feature.

    A subject's recordings are averaged first. The tests are paired if at least half of the subjects
    are in both conditions, and unpaired otherwise; those who do not fit are left out with a warning.

    Parameters
    ----------
    table : DataFrame or array-like of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
        Two values. In sorted order they are "a" and "b".
    groups : array-like of shape (n_samples,), optional
        Subjects. By default the table's subject index.
    labels : tuple, optional
        Names for a and b, such as `Dataset.labels`.

    Returns
    -------
    Comparison
    """
    table, y = pd.DataFrame(table).astype(float).replace([np.inf, -np.inf], np.nan), np.asarray(y)
    subjects, conditions = resolve_subjects(table, groups), np.unique(y)
    if subjects is None or len(conditions) != 2 or len(y) != len(table):
        raise StressMLError("a comparison needs a subject for each row, and one of exactly two labels.")
    a, b = (table[y == condition].groupby(subjects[y == condition]).mean() for condition in conditions)
    both, everyone = a.index.intersection(b.index), a.index.union(b.index)
    paired = 2 * len(both) >= len(everyone)
    if len(odd := everyone.difference(both) if paired else both):
        why = "paired tests need both conditions" if paired else "unpaired tests need separate people"
        warnings.warn(f"left out {', '.join(map(str, odd))}: {why}.", StressMLWarning, stacklevel=2)
    a, b = (part.drop(odd, errors="ignore") for part in (a, b))
    if min(len(a), len(b)) < _FEWEST_SUBJECTS:
        warnings.warn(
            f"tests need {_FEWEST_SUBJECTS} subjects for each label.", StressMLWarning, stacklevel=2
        )
    rows = pd.DataFrame(
        [_statistics(a[name], b[name], paired) for name in table], pd.Index(table.columns, name="feature")
    )
    rows = rows.assign(p_t_holm=holm(rows["p_t"]), p_rank_holm=holm(rows["p_rank"]))
    return Comparison(
        labels or tuple(conditions.tolist()), paired, rows, pd.concat([a, b]).corr("spearman"), (a, b)
    )


def compare_recordings(
    data: Dataset,
    features: Any = None,
    cleaner: Any = None,
    *,
    n_jobs: int | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Compute each recording's features and compare the two labels, as `stressml compare` does.

    Parameters
    ----------
    data : Dataset
        Such as `read_manifest(path, any_labels=True)` gives.
    features, cleaner
        See `tabulate_hrv`.
    n_jobs, cache, progress
        See `evaluate`.

    Returns
    -------
    Comparison
        A recording without a heart rhythm is left out, with a warning.
    """
    if len(data.labels) != 2:
        raise StressMLError(
            f"a comparison takes two labels, but there are {', '.join(data.labels)}. Pick two with --labels."
        )
    tabulator = Tabulator.checked(features, cleaner)
    front = make_pipeline(BeatDetector(), tabulator.cleaner, tabulator.features).set_output(
        transform="pandas"
    )
    found = extract(front, [record.replace(calibration=None) for record in data.X], n_jobs, progress, cache)
    y = found.usable_labels(data.y)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StressMLWarning)
        result = compare(found.table, y, data.groups[found.usable], labels=(data.labels[0], data.labels[1]))
    notes = [f"left out: {reason}" for reason in found.declined.values()]
    if medians_s := found.unequal_durations_s(y == 1):
        notes.append(
            f"the two differ in duration (medians {medians_s[0]:.0f} s and {medians_s[1]:.0f} s), "
            "which alone changes many features."
        )
    notes += [str(warning.message) for warning in caught if warning.category is StressMLWarning]
    for note in notes:
        warnings.warn(note, StressMLWarning, stacklevel=2)
    return replace(result, notes=tuple(notes))
