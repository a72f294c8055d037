"""What features are called in a paper, for readers who do not know their names in a table."""

import re

from stressml.features.catalogue._index import FEATURES, derive

_TITLES = {
    "mean_nn_ms": "Mean interval",
    "median_nn_ms": "Median interval",
    "min_nn_ms": "Shortest interval",
    "max_nn_ms": "Longest interval",
    "mean_hr_bpm": "Heart rate",
    "sd_hr_bpm": "SD of heart rate",
    "var_nn_ms2": "Variance of intervals",
    "sdnn_rmssd": "SDNN/RMSSD",
    "total_ms2": "Total power",
    "lf_hf": "LF/HF",
    "sd1_sd2": "SD1/SD2",
    "dfa_alpha1": "DFA α1",
    "dfa_alpha2": "DFA α2",
    "dfa_alpha": "DFA α",
    "apen": "Approximate entropy",
    "sampen": "Sample entropy",
    "qse": "Quadratic sample entropy",
    "hurst": "Hurst exponent",
    "wtmm_width": "Multifractal width",
    "wtmm_alpha0": "Multifractal α0",
    "wtmm_tau2": "Multifractal τ(2)",
    "eda_mean_us": "Mean skin conductance",
    "eda_tonic_us": "Skin conductance level",
    "eda_phasic_us": "Phasic skin conductance",
    "scr_count": "Skin responses",
    "scr_per_min": "Rate of skin responses",
    "scr_amplitude_us": "Size of skin responses",
    "breathing_per_min": "Breathing rate",
    "rsa_hz": "RSA frequency",
    "rsa_porges": "RSA, Porges-Bohrer",
    "prsa_dc_ms": "Deceleration capacity",
    "prsa_ac_ms": "Acceleration capacity",
}
_OF_A_BAND = {
    "ms2": "power",
    "percent": "share",
    "peak_hz": "peak",
    "mean_hz": "mean frequency",
    "nu": "normalised",
}
_METHODS = {
    "tf_burg": "Burg over time",
    "tf_lomb": "Lomb-Scargle over time",
    "tf_wavelet": "wavelet over time",
    "burg": "Burg",
    "lomb": "Lomb-Scargle",
    "bandpass": "band-pass",
    "matched": "matched wavelet",
    **{f"db{order}": f"db{order} wavelet" for order in range(2, 7)},
}
_ABBREVIATION = re.compile(
    r"sdnn|sdann|rmssd|cvnn|cvsd|tinn|sd\d|nn\d+|cdse|rlfhf|eda|scr|rsa|hr|lf|hf|acf\d|s\d|r"
)
_UNIT_ENDING = re.compile(r"_(ms|us|db)$")
GROUP_TITLES = {
    "time": "Time domain",
    "geometric": "Geometric",
    "frequency": "Frequency domain",
    "poincare": "Poincaré plot",
    "dfa": "Detrended fluctuation",
    "entropy": "Entropy",
    "autonomic": "Autonomic indices",
    "kubios": "As in Kubios",
    "eda": "Skin conductance",
    "arousal": "Skin conductance, arousal",
    "breathing": "Breathing",
    "burg": "Frequency domain, Burg",
    "lomb": "Frequency domain, Lomb-Scargle",
    "bandpass": "Frequency domain, band-pass",
    "time_frequency": "Frequency over time",
    "sounds": "Heart sounds",
}


def feature_title(name: str) -> str:
    """Return a feature's title. A name that the catalogue lacks is the user's own, and stays as it is."""
    if name in FEATURES or derive(str(name)):
        return _title(name)
    return str(name)


def _title(name: str) -> str:
    if name in _TITLES:
        return _TITLES[name]
    if name.startswith("log_"):
        return f"Log of {_title(name.removeprefix('log_'))}"
    for prefix, method in _METHODS.items():
        if name.startswith(f"{prefix}_"):
            return f"{_title(name.removeprefix(f'{prefix}_'))}, {method}"
    band, _, rest = name.partition("_")
    if band in ("ulf", "vlf", "lf", "hf") and rest in _OF_A_BAND:
        return f"{band.upper()} {_OF_A_BAND[rest]}"
    if name.startswith("pnn"):
        return f"p{name[1:].upper()}"
    words = _UNIT_ENDING.sub("", name).split("_")
    for i, word in enumerate(words):
        if _ABBREVIATION.fullmatch(word):
            words[i] = word.upper()
    text = " ".join(words)
    return text[0].upper() + text[1:]


def feature_heading(name: object) -> str:
    """Return a feature's title with its unit, such as "RMSSD (ms)"."""
    feature = FEATURES.get(str(name)) or derive(str(name))
    if feature is None:
        return str(name)
    if feature.unit in ("", "nat"):
        return _title(feature.name)
    return f"{_title(feature.name)} ({feature.unit})"
