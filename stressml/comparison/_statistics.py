"""The tests: of one label against another, and across all labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from stressml.comparison._exact import friedman_test, kruskal_test, signed_rank_test
from stressml.features.measures._vectors import varies

FEWEST_SUBJECTS = 3
_PAIR = ("effect_size", "p_t", "p_rank", "share_up", "share_down")
CHANGE = ("change", "change_low", "change_high", "t", "df", "rank_statistic")
_ANOVA = ("f", "df1", "df2", "epsilon", "p_f", "effect_size")
_RANKS = ("rank_statistic", "rank_df", "p_rank", "rank_effect_size")


def holm(p_values: pd.Series) -> pd.Series:
    """Correct so that the chance of any false finding stays at the chosen level."""
    rising = p_values.dropna().sort_values()
    return (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1).reindex(p_values.index)


def _t_test(change: float, error: float, df: float) -> dict[str, float]:
    t = change / error
    margin = stats.t.ppf(0.975, df) * error
    interval = {"change_low": change - margin, "change_high": change + margin}
    return interval | {"t": t, "df": df, "p_t": 2 * stats.t.sf(abs(t), df)}


def _paired_tests(change: np.ndarray) -> dict[str, float]:
    found: dict[str, Any] = {"share_up": np.mean(change > 0), "share_down": np.mean(change < 0)}
    if change.any():
        found["rank_statistic"], found["p_rank"] = signed_rank_test(change)
    if varies(change):
        found["effect_size"] = change.mean() / change.std(ddof=1)
        found |= _t_test(change.mean(), change.std(ddof=1) / np.sqrt(len(change)), len(change) - 1)
    return found


def _unpaired_tests(a: np.ndarray, b: np.ndarray) -> dict[str, float]:
    found = {}
    if np.ptp(np.r_[a, b]):
        found["rank_statistic"], found["p_rank"] = kruskal_test(a, b)
    if np.ptp(a) or np.ptp(b):
        change = b.mean() - a.mean()
        df = len(a) + len(b) - 2
        pooled = np.sqrt((len(a) * a.var() + len(b) * b.var()) / df)
        found["effect_size"] = change / pooled * (1 - 3 / (4 * df - 1))
        n = np.array([len(a), len(b)])
        squared_errors = np.array([a.var(ddof=1), b.var(ddof=1)]) / n
        shares = squared_errors / squared_errors.sum()
        found |= _t_test(change, np.sqrt(squared_errors.sum()), 1 / np.sum(shares**2 / (n - 1)))
    return found


def _test_pair(a: pd.Series, b: pd.Series, paired: bool) -> dict[str, float]:
    a, b = a.dropna(), b.dropna()
    if paired:
        a, b = a.align(b, join="inner")
    row = {
        "n_a": len(a),
        "n_b": len(b),
        "mean_a": a.mean(),
        "sd_a": a.std(),
        "mean_b": b.mean(),
        "sd_b": b.std(),
    }
    row |= dict.fromkeys((*_PAIR, "p_t_holm", "p_rank_holm", *CHANGE), np.nan)
    row["change"] = b.mean() - a.mean()
    if min(len(a), len(b)) < FEWEST_SUBJECTS:
        return row
    if paired:
        return row | _paired_tests((b - a).to_numpy())
    return row | _unpaired_tests(a.to_numpy(), b.to_numpy())


def against_reference(
    values: Sequence[pd.DataFrame], labels: Sequence[Any], reference: int, paired: bool
) -> pd.DataFrame:
    """Test each other label against the one at `reference`, with Holm's correction over the whole table."""
    base = values[reference]
    others = [i for i in range(len(values)) if i != reference]
    index = pd.Index(base.columns, name="feature")
    if len(others) > 1:
        index = pd.MultiIndex.from_tuples(
            [(name, labels[i]) for name in base for i in others], names=["feature", "b"]
        )
    rows = pd.DataFrame(
        [_test_pair(base[name], values[i][name], paired) for name in base for i in others], index
    )
    return rows.assign(p_t_holm=holm(rows["p_t"]), p_rank_holm=holm(rows["p_rank"]))


def _f_test(f: float, df1: float, df2: float) -> dict[str, float]:
    return {"f": f, "df1": df1, "df2": df2, "p_f": stats.f.sf(f, df1, df2)}


def _within_people(table: np.ndarray) -> dict[str, float]:
    """Test a table with a row a subject and a column a label."""
    n, k = table.shape
    found = {}
    centred = table - table.mean(axis=1, keepdims=True)
    residuals = centred - centred.mean(axis=0)
    if np.abs(residuals).max() > 1e-12 * np.abs(table).max():
        effect, error = n * np.sum(centred.mean(axis=0) ** 2), np.sum(residuals**2)
        # Greenhouse and Geisser's, from the double-centred covariance. Its trace is the error.
        epsilon = error**2 / ((k - 1) * np.sum((residuals.T @ residuals) ** 2))
        found = _f_test((n - 1) * effect / error, epsilon * (k - 1), epsilon * (k - 1) * (n - 1))
        found |= {"epsilon": epsilon, "effect_size": effect / (effect + error)}
    if not np.ptp(table, axis=1).any():
        return found
    if k == 2:
        return found | dict(zip(("rank_statistic", "p_rank"), signed_rank_test(table[:, 1] - table[:, 0])))
    chi2, p_value = friedman_test(table)
    return found | dict(zip(_RANKS, (chi2, k - 1, p_value, chi2 / (n * (k - 1)))))


def _between_people(groups: list[np.ndarray]) -> dict[str, float]:
    everyone = np.concatenate(groups)
    k = len(groups)
    if not np.ptp(everyone):
        return {}
    h, p_value = kruskal_test(*groups)
    found = dict(zip(_RANKS, (h, k - 1, p_value, h / (len(everyone) - 1))))
    # Welch weighs each group by the inverse of its variance.
    if all(map(varies, groups)):
        n, means, variances = np.array([(len(x), x.mean(), x.var(ddof=1)) for x in groups]).T
        weights = n / variances
        spread = np.sum(weights * (means - np.average(means, weights=weights)) ** 2) / (k - 1)
        correction = np.sum((1 - weights / weights.sum()) ** 2 / (n - 1)) / (k**2 - 1)
        found |= _f_test(spread / (1 + 2 * (k - 2) * correction), k - 1, 1 / (3 * correction))
        found["effect_size"] = np.average((means - everyone.mean()) ** 2, weights=n) / everyone.var()
    return found


def _test_across(columns: list[pd.Series], paired: bool) -> dict[str, float]:
    row = dict.fromkeys(("n", *_ANOVA, *_RANKS), np.nan)
    if paired:
        table = pd.concat(columns, axis=1).dropna().to_numpy()
        row["n"] = len(table)
        if len(table) >= FEWEST_SUBJECTS:
            row |= _within_people(table)
    else:
        groups = [column.dropna().to_numpy() for column in columns]
        row["n"] = sum(map(len, groups))
        if min(map(len, groups)) >= FEWEST_SUBJECTS:
            row |= _between_people(groups)
    return row


def across_labels(values: Sequence[pd.DataFrame], paired: bool) -> pd.DataFrame:
    """Test each feature across all labels, with Holm's correction over the features."""
    names = pd.Index(values[0].columns, name="feature")
    rows = pd.DataFrame([_test_across([part[name] for part in values], paired) for name in names], names)
    return rows.assign(p_f_holm=holm(rows["p_f"]), p_rank_holm=holm(rows["p_rank"]))
