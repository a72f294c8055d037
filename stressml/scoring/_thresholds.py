"""When a probability is far enough from a toss-up to be called sure."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml._engine.weights import person_weights

UNSURE = "unsure"
# Single windows may be right this much less often than recordings.
_SLACK = 0.1
# The best of many thresholds looks better than it is. So even this many standard errors below what was
# seen, a verdict may miss the precision by no more than the tolerance.
_STANDARD_ERRORS, _TOLERANCE = 1.5, 0.03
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


def label_mix(labels: pd.Series) -> pd.Series:
    """Return each label's share of the recordings. Verdicts must hold at this mix, and at an even one."""
    return labels.value_counts(normalize=True, sort=False)


def _wilson_lower_bound(n_right: np.ndarray, n_sure: np.ndarray) -> np.ndarray:
    """Return the lower end of Wilson's interval for the share that is right."""
    z, n_sure = _STANDARD_ERRORS, np.maximum(n_sure, 1e-12)
    spread = np.sqrt(np.maximum(n_right * (1 - n_right / n_sure), 0) + z**2 / 4)
    return (n_right + z**2 / 2 - z * spread) / (n_sure + z**2)


def fit_likeliest(recordings: pd.DataFrame, precision: float) -> Thresholds:
    """Of three or more labels, find from which probability on the likeliest is right often enough."""
    if recordings.empty or recordings["highest"].isna().any():
        return Thresholds()
    ranked = recordings.sort_values("highest", ascending=False)
    weights, highest = _weights(ranked, "label"), ranked["highest"].to_numpy()
    labels, called = ranked["label"], ranked["predicted_label"].to_numpy()
    is_right = labels.to_numpy() == called
    allowed = _wilson_lower_bound(np.cumsum(weights * is_right), np.cumsum(weights)) >= precision - _TOLERANCE
    even = weights / pd.Series(weights).groupby(labels.to_numpy()).transform("sum").to_numpy()
    for mixed in even, even * label_mix(labels).reindex(labels).to_numpy():
        surplus = mixed * (is_right - precision)
        for verdict in pd.unique(called):
            allowed &= np.cumsum(surplus * (called == verdict)) >= -1e-9
    allowed &= (highest > 0.5) & (np.diff(highest, append=0) < 0)  # equal probabilities get one verdict
    if not allowed.any():
        return Thresholds()
    return Thresholds(likeliest=float(highest[allowed].min()))


class _Tally(NamedTuple):
    """One verdict's right and wrong calls by margin, and what a wrong one weighs at each mix of labels."""

    right: np.ndarray
    wrong: np.ndarray
    even_cost: float
    own_cost: float

    def reaches(self, precision: float) -> np.ndarray:
        wrong = max(self.even_cost, self.own_cost) * self.wrong
        return self.right >= precision * (self.right + wrong) - 1e-9

    def surely_reaches(self, precision: float) -> np.ndarray:
        # The study's own mix was seen in full. An even one is inferred, so it adds no evidence.
        own = _wilson_lower_bound(self.right, self.right + self.own_cost * self.wrong)
        seen = _wilson_lower_bound(self.right, self.right + self.wrong)
        return (own >= precision) & (seen >= precision * (seen + self.even_cost * (1 - seen)))


def _tallies(scores: pd.DataFrame, mix: np.ndarray) -> list[_Tally]:
    """Tally the verdict rest, then stress. `mix` holds their shares of the recordings."""
    weights, stressed = _weights(scores, "stressed"), scores["stressed"].to_numpy(int)
    totals = np.bincount(stressed, weights, 2)
    tallies = []
    for verdict, sign in enumerate((-1, 1)):
        first = np.searchsorted(-_MARGINS, sign * (0.5 - scores["p_stress"].to_numpy()))
        right, wrong = (
            np.cumsum(np.bincount(first, weights * (stressed == label), len(_MARGINS) + 1)[:-1])
            for label in (verdict, 1 - verdict)
        )
        even_cost = totals[verdict] / totals[1 - verdict]
        tallies.append(_Tally(right, wrong, even_cost, even_cost * mix[1 - verdict] / mix[verdict]))
    return tallies


def fit_thresholds(
    recordings: pd.DataFrame, windows: pd.DataFrame, precision: float, lowest_stress: float = 0.5
) -> Thresholds:
    """Give as many held-out recordings a sure verdict as can be, if `precision` of each verdict are right."""
    if recordings["stressed"].nunique() < 2 or recordings["p_stress"].isna().any():
        return Thresholds()
    mix = label_mix(recordings["stressed"]).sort_index().to_numpy()
    found: list[float | None] = []
    for sign, tally, by_window in zip((-1, 1), _tallies(recordings, mix), _tallies(windows, mix)):
        allowed = tally.reaches(precision) & tally.surely_reaches(precision - _TOLERANCE)
        allowed &= by_window.reaches(precision - _SLACK) & ((sign < 0) | (lowest_stress <= 0.5 + _MARGINS))
        best = np.argmax(np.where(allowed, (tally.right + tally.wrong).round(9), -1))
        if allowed.any():
            found.append(round(0.5 + sign * float(_MARGINS[best]), 3))
        else:
            found.append(None)
    return Thresholds(*found)


def has_thresholds(thresholds: dict[str, float | None] | None) -> bool:
    return Thresholds(**thresholds or {}) != Thresholds()


def verdict_promise(precision: float, mix: dict[str, float]) -> str:
    """Say how often a sure verdict should be right, and at what mix of labels."""
    text = (
        f"sure verdicts are set to be right {precision:.0%} of the time where the labels are equally common"
    )
    if max(mix.values()) - min(mix.values()) > 0.02:
        shares = ", ".join(f"{share:.0%} {label}" for label, share in mix.items())
        text += f", or mixed as in training ({shares})"
    return f"{text}. Where a label is rarer than that, its verdict is right less often."
