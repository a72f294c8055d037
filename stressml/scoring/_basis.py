"""Which signals a score rested on."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from sklearn.feature_selection import SelectorMixin

from stressml._support.words import format_conjunction
from stressml.features._hrv import RATES
from stressml.features.catalogue._index import FEATURES, derive
from stressml.preprocessing import BalancedImputer

SIGNALS = ("heart_rate", "variability", "breathing", "sounds", "conductance", "other")
# A window can be left with just one of these, and each then has thresholds of its own.
LONE_SIGNALS = ("heart_rate", "conductance")
_BY_GROUP = {
    "eda": "conductance",
    "arousal": "conductance",
    "breathing": "breathing",
    "sounds": "sounds",
    "electromechanical": "sounds",
}


def signal_of(column: str) -> str:
    """Name the signal that a column of features comes from."""
    name = column.rpartition("__")[2].removesuffix("_change")
    if name.removeprefix("log_") in RATES:
        return "heart_rate"
    if feature := FEATURES.get(name) or derive(name):
        return _BY_GROUP.get(feature.group, "variability")
    if re.search(r"_(fast|slow)\d+$", name):
        return "variability"
    return "other"


def column_signals(extractor: Any, n_columns: int) -> np.ndarray:
    """Name the signal of each column that a pipeline's extractor gives."""
    try:
        return np.array([signal_of(str(name)) for name in extractor.get_feature_names_out()])
    except AttributeError:  # A user's own step need not name its columns.
        return np.full(n_columns, "other")


def _reach_classifier(classifier: Any, n_columns: int) -> np.ndarray:
    """Mark the columns that were there in training, and that no selector drops."""
    kept = np.ones(n_columns, bool)
    for _, step in getattr(getattr(classifier, "best_estimator_", classifier), "steps", []):
        if getattr(step, "n_features_in_", None) != n_columns:
            break
        if isinstance(step, BalancedImputer):
            kept &= step.is_known_
        elif isinstance(step, SelectorMixin):
            kept &= step.get_support()
    return kept


def signals_used(extractor: Any, classifier: Any, table: Any) -> list[tuple[str, ...]]:
    """List, for each row of the extractor's table, the signals that gave the classifier a value."""
    has_value = ~np.isnan(np.asarray(table, float))
    has_value &= _reach_classifier(classifier, has_value.shape[1])
    signals = column_signals(extractor, has_value.shape[1])
    found = np.array([has_value[:, signals == signal].any(axis=1) for signal in SIGNALS]).T
    return [tuple(signal for signal, is_there in zip(SIGNALS, row) if is_there) for row in found]


def lone_signal(windows: Iterable[Collection[str]]) -> str | None:
    """Return the signal that windows most often rested on alone. None if more often they had several."""
    signals = [tuple(own) for own in windows]
    counts = Counter(own[0] for own in signals if len(own) == 1)
    lone = max(LONE_SIGNALS, key=counts.__getitem__)
    if sum(counts[signal] for signal in LONE_SIGNALS) >= len(signals) / 2:
        return lone
    return None


def format_signals(signals: Collection[str]) -> str:
    words = {"conductance": "skin conductance", "sounds": "heart sounds", "other": "other features"}
    text = format_conjunction(words.get(signal, signal.replace("_", " ")) for signal in signals)
    if len(signals) == 1:
        return f"{text} alone"
    return text
