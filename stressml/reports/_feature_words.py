"""The columns of a model's features, in words."""

import re

from stressml.features.catalogue._index import FEATURES, derive
from stressml.features.catalogue._titles import feature_title

_WORDS = {
    "mean_nn_ms": "Time between beats (heart rate)",
    "mean_hr_bpm": "Heart rate",
    "sdnn_ms": "Overall variability (SDNN)",
    "rmssd_ms": "Beat-to-beat variability (RMSSD)",
    "lf_ms2": "Slow variability (LF power)",
    "hf_ms2": "Variability with breathing (HF power)",
    "hf_mean_hz": "Pace of breathing, from the HF band",
    "band6_share": "Share of the variability at 0.3 to 0.4 Hz",
    "band7_share": "Share of the variability at 0.4 to 0.5 Hz",
    "rsa_hz": "Pace of breathing, from the heart rhythm",
    "rsa_entropy": "Irregularity of breathing",
    "diff_skew": "Skew of beat-to-beat changes",
    "diff_acf1": "Likeness of successive beat-to-beat changes",
    "diff_acf3": "Likeness of changes three beats apart",
    "eda_mean_us": "Level of skin conductance",
    "eda_trend": "Trend of skin conductance",
    "eda_rising_share": "Time in which skin conductance rises",
    "scr_log_rate": "Number of sweat responses",
    "scr_log_rise": "Size of sweat responses",
}
_COMPONENT_WORDS = {
    "aasr": "Size (analytic area)",
    "sodp_area": "Spread of changes",
    "rms": "Amplitude",
    "shannon_entropy": "Shannon entropy",
    "fuzzy_entropy": "Fuzzy entropy",
    "permutation_entropy": "Permutation entropy",
    "knn_entropy": "Neighbour entropy",
}
_ORDINALS = ("", "second ", "third ", "fourth ", "fifth ", "sixth ", "seventh ", "eighth ", "ninth ")


def _base_words(name: str) -> str | None:
    if name in _WORDS:
        return _WORDS[name]
    match = re.fullmatch(r"(.+)_(fast|slow)([1-9])", name)
    if match and match[1] in _COMPONENT_WORDS:
        return f"{_COMPONENT_WORDS[match[1]]} of the {_ORDINALS[int(match[3]) - 1]}{match[2]}est rhythm (IMF)"
    if name in FEATURES:
        return feature_title(name)
    return None


def component_measure_words(name: str) -> str:
    """Name a measure of a component, as it stands within a sentence."""
    words = _COMPONENT_WORDS.get(name.removeprefix("log_"))
    if words is None:
        return name
    if not name.startswith("shannon"):
        words = words[0].lower() + words[1:]
    if name.startswith("log_"):
        return f"the logarithm of the {words}"
    return f"the {words}"


def feature_words(column: str) -> str:
    """Name a column for a reader. One that stressml does not know keeps its name."""
    name = column.rpartition("__")[2]
    words = _base_words(name.removesuffix("_change").removeprefix("log_"))
    if words is None:
        return column
    if name.endswith("_change"):
        return f"{words}, as a change"
    return words


def feature_unit(column: str) -> str:
    """Give the unit of a column's values, or nothing if it has none."""
    name = column.rpartition("__")[2]
    is_log, is_change = name.startswith("log_"), name.endswith("_change")
    if is_log and is_change:
        return "ln of the ratio to the baseline"
    base = name.removesuffix("_change")
    unit = ""
    if feature := FEATURES.get(base) or derive(base):
        unit = feature.unit.replace("ms2", "ms²")
    elif is_log:
        unit = "ln"
    if is_change:
        return f"change in {unit}".removesuffix(" in ")
    return unit
