"""Sentences on the steps, from their settings. A step that met no data of its kind gets none."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, Literal

from stressml._support.words import format_conjunction, format_count
from stressml.beats import BeatDetector
from stressml.features.catalogue._autonomic import breathing_band_hz
from stressml.features.catalogue._index import FEATURES
from stressml.features.catalogue._titles import feature_title
from stressml.features.measures._bands import band_edges_hz
from stressml.preprocessing._ectopic import THRESHOLDS
from stressml.preprocessing._imputer import balances
from stressml.quality._drop_log import Account, DropLog, settings_of
from stressml.reports._feature_words import component_measure_words
from stressml.reports.methods._wording import percent

# What the steps ran for: a table, an evaluation of whole recordings, one of windows, or scores.
Purpose = Literal["table", "recordings", "windows", "scores"]

_SCREENS_WINDOWS = ("windows", "scores")
_EXERCISE = {
    "recordings": "No recording was left out for rhythmic exercise, since only windows are screened for it.",
    "windows": "So were windows of rhythmic exercise, and those of the recovery from it.",
    "scores": "So were windows of rhythmic exercise, and those of the recovery from it got the verdict “unsure”.",
}
_WAVEFORMS = ("ecg", "pcg", "ppg")
_R_PEAKS = {
    "default": "stressml's neural-network detector",
    "pan_tompkins": "the Pan-Tompkins algorithm (Pan & Tompkins, 1985)",
    "wavelet": "wavelet denoising and peak prominence (Bala, 2018)",
}
_S1_TIMING = {"align": "alignment with the recording's median sound", "peak": "their largest peak"}
_ECTOPIC = {
    "percent": "differed from the previous one by more than {:g}%",
    "sd": "lay more than {:g} SD from the mean",
    "median": "lay at least {:g} scaled median absolute deviations from the median",
}
_CORRECTIONS = {
    "spline": "replaced by cubic-spline interpolation",
    "remove": "removed",
    "mean": "replaced by the mean of {n_neighbours} neighbours",
    "median": "replaced by the median of {n_neighbours} neighbours",
}
_TRENDS = {
    "linear": "by a straight line",
    "polynomial": "by a polynomial of degree {degree}",
    "wavelet": "by db4 wavelets, at the octave nearest {cutoff_hz:g} Hz",
    "wavelet_packet": "by db4 wavelet packets below {cutoff_hz:g} Hz",
    "smoothness": "by smoothness priors with λ = {smoothing:g} (Tarvainen et al., 2002)",
}
_MOST_NAMED = 20
# By a feature's name, or else by its group.
_MEASURES = {
    "time": "time-domain measures (Task Force, 1996)",
    "geometric": "geometric measures (Task Force, 1996)",
    "frequency": "spectral measures by Welch's method (Welch, 1967)",
    "burg": "spectral measures by Burg's method",
    "lomb": "spectral measures by the Lomb-Scargle periodogram",
    "bandpass": "band powers by Butterworth filters (Bala, 2018)",
    "time_frequency": "time-frequency measures",
    "poincare": "Poincaré measures (Brennan et al., 2001)",
    "dfa": "detrended fluctuation analysis (Peng et al., 1995) with α1 over 4 to {dfa_break} beats",
    "apen": "approximate entropy (Pincus, 1991)",
    "sampen": "sample entropy (Richman & Moorman, 2000)",
    "fuzzy_entropy": "fuzzy entropy (Chen et al., 2007)",
    "permutation_entropy": "permutation entropy (Bandt & Pompe, 2002)",
    "stress_index": "the square root of Baevsky's stress index (Baevsky & Chernikova, 2017)",
    "rsa_porges": "respiratory sinus arrhythmia (Porges & Bohrer, 1990) from {rsa_hz[0]:g} to {rsa_hz[1]:g} Hz",
    "detrended_stress_index": "the square root of Baevsky's stress index (Baevsky & Chernikova, 2017) after its "
    "own detrending by smoothness priors with λ = 500 (Tarvainen et al., 2002)",
    "prsa_dc_ms": "phase-rectified signal averaging (Bauer et al., 2006)",
    "prsa_ac_ms": "phase-rectified signal averaging (Bauer et al., 2006)",
    "entropy": "entropy measures",
    "fractal": "fractal measures",
    "wavelet": "wavelet band ratios",
    "eda": "skin conductance measures",
    "arousal": "skin conductance measures",
    "shape": "measures of the rhythm's shape",
    "sounds": "heart-sound measures",
    "breathing": "breathing measures",
}
_BANDED = {"frequency", "burg", "lomb", "bandpass", "time_frequency"}
_DECOMPOSITIONS = {
    "emd": "empirical mode decomposition (Huang et al., 1998)",
    "eemd": "ensemble empirical mode decomposition",
    "ceemdan": "complete ensemble empirical mode decomposition",
}


def _beat_sentences(values: dict[str, Any], accounts: Sequence[Account]) -> Iterator[str]:
    signals = [a.signal for a in accounts]
    n_gated = sum(a.is_gated for a in accounts)
    if "ecg" in signals or n_gated:
        yield f"R peaks were found with {_R_PEAKS[values['ecg_method']]}."
    if n_sounds := signals.count("pcg"):
        ways = []
        if n_gated:
            ways.append(f"after the R peaks of a simultaneous ECG in {format_count(n_gated, 'recording')}")
        if n_ungated := n_sounds - n_gated:
            ways.append(
                "from the sound alone by a neural network and a hidden semi-Markov model "
                f"in {format_count(n_ungated, 'recording')}"
            )
        timing = _S1_TIMING[values["s1_timing"]]
        yield f"First heart sounds were found {format_conjunction(ways)}, and timed by {timing}."
    if "ppg" in signals:
        yield "Pulses were found with stressml's neural-network detector, and timed at half of their rise."
    if set(signals) & set(_WAVEFORMS):
        yield (
            "Stretches that were missing, flat, clipped, too noisy or without a heart rhythm were rejected. "
            "Beats of doubtful timing were left out, unless they were more than a fifth."
        )


def _signal_sentences(values: dict[str, Any], accounts: Sequence[Account], purpose: Purpose) -> Iterator[str]:
    """Say which beats were used. Windows for a model have their rhythm checked, whatever the detector says."""
    if all(a.signal in (None, "eda") for a in accounts):
        return
    if values["max_beats"]:
        sample = "recording"
        if any(a.is_windowed for a in accounts):
            sample = "window"
        yield f"At most the first {values['max_beats']} beats of each {sample} were analysed."
    any_signal = values.get("any_signal")
    if any_signal:
        yield (
            "Heart rate and its variability were each used where they could be read. Heart rate needed beats "
            "in a quarter of a minute, and variability well-timed beats in half of it."
        )
        if any(a.signal and a.has_conductance is not False for a in accounts):
            yield "Skin conductance counted as usable with contact for over half of a minute."
    if values["check_rhythm"] and any_signal:
        yield "The beats of minutes with a rhythm too irregular to judge were left out."
    elif values["check_rhythm"] or (purpose in _SCREENS_WINDOWS and not any_signal):
        yield "Minutes with a rhythm too irregular to judge were left out."


def _movement_sentences(
    values: dict[str, Any], accounts: Sequence[Account], purpose: Purpose
) -> Iterator[str]:
    n_with, n_read = sum(a.has_movement for a in accounts), sum(bool(a.signal) for a in accounts)
    if not n_with or purpose == "table":
        return
    if values["min_intervals"] or values.get("any_signal") or purpose in _SCREENS_WINDOWS:
        yield "Data with walking or harder movement in the acceleration were declined."
    yield _EXERCISE[purpose]
    if n_with < n_read:
        yield f"Movement could not be judged in {format_count(n_read - n_with, 'recording')} without acceleration."


def _cleaning_sentences(values: dict[str, Any], accounts: Sequence[Account]) -> Iterator[str]:
    n_intervals = sum(a.n_intervals for a in accounts)
    if not n_intervals:
        return
    detector = values["detector"]
    correction = _CORRECTIONS[values["correction"]].format(**values)
    if detector in (None, "none"):
        if any(a.edited for a in accounts):
            yield "Artefacts in the intervals were not corrected automatically."
        else:
            yield "Artefacts in the intervals were not corrected."
    else:
        if any(a.has_labels for a in accounts):
            sentence = "Where the files labelled abnormal beats, only normal-to-normal intervals were kept"
            if detector == "auto":
                sentence += ", and only those near half or twice the usual length were corrected"
            yield f"{sentence}."
        if detector == "auto":
            yield (
                "Missed, extra and premature beats were recognised by their patterns and repaired, "
                f"and other outlying intervals were {correction}."
            )
        else:
            test = _ECTOPIC[detector].format(values["threshold"] or THRESHOLDS[detector])
            yield f"Intervals that {test} were {correction}."
        shares = [a.n_corrected / a.n_intervals for a in accounts if a.n_intervals]
        most = ""
        if len(shares) > 1 and max(shares) > 0:
            most = f", and at most {percent(max(shares))} in one recording"
        yield f"This changed {percent(sum(a.n_corrected for a in accounts) / n_intervals)} of the beats{most}."
    if values["detrend"] in _TRENDS:
        yield f"The intervals were detrended {_TRENDS[values['detrend']].format(**values)}."
    else:
        yield "The intervals were not detrended."
    if values["resample_hz"]:
        yield f"They were resampled at {values['resample_hz']:g} Hz by {values['interpolation']} interpolation."


def _spectrum_sentences(
    values: dict[str, Any], groups: Collection[str], names: Sequence[str]
) -> Iterator[str]:
    models = []
    if "frequency" in groups:
        models.append("Hann windows")
    if "burg" in groups:
        models.append(f"autoregressive models of order {values['burg_order']}")
    if models:
        yield (
            f"For the spectra, the intervals were resampled at {values['resample_hz']:g} Hz by "
            f"{values['interpolation']} interpolation and cut into half-overlapping segments of up to "
            f"{values['segment_s']:g} s, with {format_conjunction(models)}."
        )
    words = {word for name in names for word in name.split("_")}
    edges_hz = band_edges_hz(values["bands"])
    if words & {"nu", "rlfhf"}:
        words |= {"lf", "hf"}
    bands = [
        f"{band.upper()} {low:g}–{high:g} Hz"
        for band, (low, high) in edges_hz.items()
        if band in words or words & {"total", "percent"}
    ]
    if len(bands) > 1:
        yield f"The bands were {format_conjunction(bands)}."
    elif bands:
        yield f"The band was {bands[0]}."


def _feature_sentences(values: dict[str, Any], undefined: Collection[str]) -> Iterator[str]:
    kinds: dict[str, list[str]] = {}
    groups = set()
    banded = []
    for name in values["features"]:
        if name in undefined:
            continue
        base = name.removeprefix("log_")
        group = ""
        if base in FEATURES:
            group = FEATURES[base].group
        groups.add(group)
        if group in _BANDED:
            banded.append(base)
        kinds.setdefault(_MEASURES.get(base) or _MEASURES.get(group, "other measures"), []).append(name)
    if kinds:
        rsa_hz = breathing_band_hz(band_edges_hz(values["bands"])["hf"])
        parts = []
        for kind, names in kinds.items():
            if len(names) <= _MOST_NAMED:
                listed = ", ".join(map(_measure_name, names))
            else:
                listed = f"{len(names)} in all"
            parts.append(f"{kind.format(**values, rsa_hz=rsa_hz)}: {listed}")
        yield f"The features were {'; '.join(parts)}."
    yield from _spectrum_sentences(values, groups, banded)


def _measure_name(name: str) -> str:
    """Write a feature's title as it stands within a sentence."""
    title = feature_title(name)
    first = title.partition(" ")[0]
    if first.istitle() and first.isalpha() and first not in ("Hurst", "Shannon", "Kubios"):
        return title[0].lower() + title[1:]
    return title


def _later_step_sentences(step: str, values: dict[str, Any], undefined: Collection[str]) -> Iterator[str]:
    if step == "EMDDecomposer":
        yield f"The intervals were split into components by {_DECOMPOSITIONS[values['method']]}."
    elif step == "IMFFeatures":
        names = [name for name in values["features"] if name not in undefined]
        measures = format_conjunction(component_measure_words(name.rpartition("_")[0]) for name in names)
        n_components = len({name.rpartition("_")[2] for name in names})
        which = format_count(n_components, "component")
        yield f"From {which}, counted from the {values['count_from']}, came {measures}."
    elif step == "BaselineRelative":
        if values["baseline"] == "own":
            baseline = "the median over the person's recordings"
            if values.get("equal_blocks"):
                baseline += ", with equally many windows of each"
        else:
            baseline = "the person's calibration recording"
        if values["keep_absolute"]:
            yield f"Features were taken as changes from {baseline}, and as they were."
        else:
            yield f"Features were taken as changes from {baseline}."
    elif step == "SimpleImputer" or (step == "BalancedImputer" and not balances(values)):
        yield f"Any missing features were imputed ({values['strategy']})."
    elif step == "BalancedImputer":
        yield "Any missing feature was given its mean with all labels weighted equally, and was not flagged."
    elif step == "ClippedScaler":
        weights = [
            f"{name} by {factor:g}"
            for name, factor in (values["emphasis"] or {}).items()
            if name.removesuffix("_change") not in undefined
        ]
        if weights:
            weighted = f", and where present weighted: {format_conjunction(weights)}"
        else:
            weighted = ""
        yield f"Features were standardised and limited to ±{values['limit']:g} SD{weighted}."
    elif step == "RankSelector":
        if values["k"] != "all":
            yield f"Up to {values['k']} features were kept, the best by the {values['method']} ranking."
    elif step == "DeviationSelector":
        yield (
            f"Features were kept if they moved the same way in {values['min_consistency']:.0%} of the people and "
            f"passed a Kruskal-Wallis test at p < {values['alpha']:g}; if none did, the most consistent was."
        )
    elif step == "LSSVMClassifier":
        yield (
            "The classifier was a least-squares support vector machine (Suykens & Vandewalle, 1999) with "
            f"the {values['kernel']} kernel and C = {values['C']:g}."
        )
    elif "tuned" in values:
        if "n_trials" in values:
            trials = f" of up to {format_count(values['n_trials'], 'trial')}"
        else:
            trials = ""
        yield f"A search{trials} then chose {format_conjunction(values['tuned'])} anew, in place of the values above."
    elif values["is_classifier"]:
        yield f"The classifier was {values['repr']}."
    else:
        yield f"The next step was {values['repr']}."


def _window_sentences(drop_log: DropLog) -> Iterator[str]:
    if any(entry.account.is_windowed for entry in drop_log.entries):
        step_s = drop_log.step_s or drop_log.window_s
        yield f"Longer recordings were cut into windows of {drop_log.window_s:.4g} s, one every {step_s:.4g} s."


def step_sentences(drop_log: DropLog, purpose: Purpose, undefined: Collection[str]) -> list[str]:
    """Describe the steps in their order. Features that no recording had are `undefined`, and go unsaid."""
    accounts = [entry.account for entry in drop_log.entries]
    is_any_used = not accounts or any(a.used_s or a.conductance_only_s for a in accounts)
    found: list[str] = []
    settings = drop_log.settings
    if accounts and all(step != "BeatDetector" for step, _ in settings):
        # Windows are cut from the beats of the default detector.
        settings = settings_of(BeatDetector()) + settings
    components = [name for step, values in settings if step == "IMFFeatures" for name in values["features"]]
    lacks_components = bool(components) and all(name in undefined for name in components)
    for step, values in settings:
        if step == "BeatDetector":
            found += _beat_sentences(values, accounts)
            found += _signal_sentences(values, accounts, purpose)
            found += _movement_sentences(values, accounts, purpose)
            found += _window_sentences(drop_log)
        elif not is_any_used:
            break
        elif step == "IBICleaner":
            found += _cleaning_sentences(values, accounts)
        elif step == "HRVFeatures":
            found += _feature_sentences(values, undefined)
        elif not (lacks_components and step in ("EMDDecomposer", "IMFFeatures")):
            found += _later_step_sentences(step, values, undefined)
    return list(dict.fromkeys(found))
