"""Deceleration and acceleration capacity."""

import math

import numpy as np
from numpy.typing import ArrayLike

from stressml.errors import StressMLError
from stressml.features.measures._vectors import as_vector, templates


def prsa(x: ArrayLike, *, max_change: float = 0.05) -> tuple[float, float]:
    """Deceleration and acceleration capacity, by phase-rectified signal averaging (Bauer et al. 2006).

    An anchor X₀ is an interval that is longer, or shorter, than the one before. The capacity is
    (X₀ + X₁ − X₋₁ − X₋₂) / 4, averaged over the anchors. If each interval is d longer than the
    last, the deceleration capacity is d.

    Parameters
    ----------
    x : array-like of shape (n,)
        Intervals, ms. NaN marks a gap, which the four intervals of an anchor never span.
    max_change : float, default=0.05
        The largest step to an anchor, as a share of the interval before it.

    Returns
    -------
    deceleration, acceleration : float
        In ms, the second as a rule below zero. NaN where there is no anchor.

    References
    ----------
    .. [1] Bauer, A., Kantelhardt, J. W., Barthel, P., et al. (2006). Deceleration capacity of heart rate as
       a predictor of mortality after myocardial infarction: Cohort study. The Lancet, 367(9523), 1674–1681.

    Examples
    --------
    Each interval here is 5 ms longer than the last, so the heart never accelerates.

    >>> from stressml.features import prsa
    >>> prsa([800, 805, 810, 815, 820, 825])
    (5.0, nan)
    """
    if not max_change > 0:
        raise StressMLError(
            f"max_change must be above 0, such as 0.05 for 5%, but is {max_change}.", option="max_change"
        )
    earlier, before, anchor, after = templates(as_vector(x), 4).T
    capacities = (anchor + after - before - earlier) / 4
    # Rounding keeps an error in the last bit from parting equal intervals, or from passing the limit.
    steps = (anchor - before).round(6)
    is_small = np.abs(steps) <= (max_change * before).round(6)

    def mean_where(is_anchor: np.ndarray) -> float:
        if is_anchor.any():
            return float(capacities[is_anchor].mean())
        return math.nan

    return mean_where(is_small & (steps > 0)), mean_where(is_small & (steps < 0))
