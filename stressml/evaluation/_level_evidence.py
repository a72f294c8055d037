"""How often held-out recordings at each level were from stress."""

from typing import Any

import numpy as np
import pandas as pd

from stressml.evaluation._intervals import Estimate, fold_dependence
from stressml.scoring._levels import LEVELS, level_of

LevelEvidence = dict[str, dict[str, Any]]


def level_evidence(recordings: pd.DataFrame) -> LevelEvidence | None:
    """Give each level that was reached its share of stress, with a 95% interval over people.

    Stress and the other labels weigh the same. None without probabilities, or without both of them.
    """
    stressed = recordings["stressed"].to_numpy(bool)
    if recordings["p_stress"].isna().any() or stressed.all() or not stressed.any():
        return None
    # Repeats add rows to a person, but no people.
    people = pd.factorize(recordings["subject"])[0]
    weights = np.where(stressed, 1 / stressed.sum(), 1 / (~stressed).sum())

    def share(is_counted: np.ndarray, among: np.ndarray) -> Estimate:
        return Estimate.ratio(
            np.bincount(people, weights * (is_counted & among)), np.bincount(people, weights * among)
        )

    is_right = (recordings["p_stress"].to_numpy() > 0.5) == stressed
    dependence = fold_dependence(share(is_right, np.ones(len(people), bool)), 2)
    levels = np.array([level_of(p_stress) for p_stress in recordings["p_stress"]])
    evidence = {}
    for level in LEVELS:
        is_at_level = levels == level
        if not is_at_level.any():
            continue
        estimate = share(stressed, is_at_level)
        low, high = estimate.share_interval(dependence, of_ranks=False)
        evidence[level] = {
            "stressed_share": estimate.value,
            "low": low,
            "high": high,
            "n_people": len(np.unique(people[is_at_level])),
        }
    return evidence
