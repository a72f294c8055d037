"""When a probability is far enough from a toss-up to be called sure."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml._engine.weights import person_weights

UNSURE = "unsure"
# Each label alone, and single windows, may be right this much less often than all sure recordings.
_SLACK = 0.1
# Distances from 0.5, widest first, so that of two equal choices the more careful wins.
_MARGINS = np.arange(100, 19, -1) / 200


class Thresholds(NamedTuple):
    """Sure at a p_stress up to `rest`, or from `stress` on; of more labels, from a probability of `likeliest` on."""

    rest: float | None = None
    stress: float | None = None
    likeliest: float | None = None

    def is_sure(self, p_stress: float | None, highest: float | None = None) -> bool:
        if self.likeliest is not None:
            return highest is not None and highest >= self.likeliest
        if p_stress is None:
            return False
        return (self.rest is not None and p_stress <= self.rest) or (
            self.stress is not None and p_stress >= self.stress
        )


def _weights(scores: pd.DataFrame, column: str) -> np.ndarray:
    weights = person_weights(scores["subject"], scores[column])
    if scores["study"].notna().all():
        # A new laboratory may be like any of these, whatever its size.
        totals = pd.Series(weights).groupby(scores["study"].to_numpy()).transform("sum").to_numpy()
        weights = weights / totals * weights.sum() / scores["study"].nunique()
    return weights


def fit_likeliest(recordings: pd.DataFrame, precision: float) -> Thresholds:
    """Of three or more labels, find from which probability on the likeliest is right often enough."""
    if recordings.empty or recordings["highest"].isna().any():
        return Thresholds()
    ranked = recordings.sort_values("highest", ascending=False)
    weights, highest = _weights(ranked, "label"), ranked["highest"].to_numpy()
    n_right = np.cumsum(weights * (ranked["label"] == ranked["predicted_label"]).to_numpy())
    allowed = ((n_right + 1) / (np.cumsum(weights) + 2) >= precision - 1e-9) & (highest > 0.5)
    allowed &= np.diff(highest, append=0) < 0  # equal probabilities get one verdict
    return Thresholds(likeliest=float(highest[allowed].min()) if allowed.any() else None)


def _tallies(scores: pd.DataFrame) -> np.ndarray:
    """Weigh the sure verdicts and the right ones, by side and margin. The first margin admits none."""
    weights = _weights(scores, "stressed")
    p_stress, stressed = scores["p_stress"].to_numpy(), scores["stressed"].to_numpy()
    sides = []
    for distance, is_right in (0.5 - p_stress, ~stressed), (p_stress - 0.5, stressed):
        first = 1 + np.searchsorted(-_MARGINS, -distance)
        counts = [np.bincount(first, w, len(_MARGINS) + 2)[:-1] for w in (weights, weights * is_right)]
        sides.append(np.cumsum(counts, axis=1))
    return np.array(sides)


def fit_thresholds(
    recordings: pd.DataFrame, windows: pd.DataFrame, precision: float, lowest_stress: float = 0.5
) -> Thresholds:
    """Give as many held-out recordings a sure verdict as can be, if `precision` of those are right."""
    if recordings.empty or recordings["p_stress"].isna().any():
        return Thresholds()
    (rest, stress), (rest_windows, stress_windows) = _tallies(recordings), _tallies(windows)

    def both(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return first[:, :, None] + second[:, None, :]

    def nearly(tally: np.ndarray) -> np.ndarray:
        return tally[1] >= (precision - _SLACK) * tally[0] - 1e-9

    n_sure, n_right = both(rest, stress)
    # Laplace's rule: a handful of right verdicts proves little.
    allowed = (n_right + 1) / (n_sure + 2) >= precision - 1e-9
    allowed &= nearly(rest)[:, None] & nearly(stress) & nearly(both(rest_windows, stress_windows))
    allowed &= np.r_[True, lowest_stress <= 0.5 + _MARGINS]
    low, high = np.unravel_index(np.argmax(np.where(allowed, n_sure.round(9), 0)), allowed.shape)
    return Thresholds(
        round(0.5 - float(_MARGINS[low - 1]), 3) if low else None,
        round(0.5 + float(_MARGINS[high - 1]), 3) if high else None,
    )
