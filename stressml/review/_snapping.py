"""From a rough time to that of a beat, timed by the same landmark as the beats around it."""

import numpy as np
from scipy import ndimage

from stressml.beats._filters import band_taps, resample, smooth, snippets, vertex_offset
from stressml.beats.ecg._candidates import WORK_HZ, working_copy
from stressml.beats.ecg._peaks import qrs_extremes, time_r_peaks
from stressml.records import Recording

# People aim at the top of a pulse, which comes well after its upstroke.
REACH_S = {"ecg": 0.12, "pcg": 0.12, "ppg": 0.25}
_AROUND_S = 10.0
_FINE_HZ = 1000.0
_SHAPE_S = {"pcg": 0.08, "ppg": 0.15}
_NEAR_BEATS = 10


def _r_peak_s(samples: np.ndarray, fs: float, beats_s: np.ndarray, rough_s: float, reach_s: float) -> float:
    wide = working_copy(samples, fs)
    centre, reach = min(round(rough_s * WORK_HZ), len(wide) - 1), max(1, round(reach_s * WORK_HZ))
    largest = centre - reach + np.abs(snippets(wide, np.array([centre]), reach)[0]).argmax()
    positions = np.clip(np.r_[np.round(beats_s * WORK_HZ), largest], 0, len(wide) - 1).astype(int)
    return float(time_r_peaks(*qrs_extremes(wide, positions))[-1] / WORK_HZ)


def _beat_envelope(samples: np.ndarray, fs: float, kind: str) -> np.ndarray:
    """Return what marks a beat, at `_FINE_HZ`: the loudness of a sound, or the slope of a pulse."""
    if kind == "ppg":
        even = resample(samples, fs, _FINE_HZ, min(8.0, 0.3 * fs), 4.0).astype(float)
        return ndimage.gaussian_filter1d(even, 15, order=1)
    even = resample(samples, fs, _FINE_HZ, min(200.0, 0.4 * fs), 40.0)
    sounds = smooth(even, band_taps(_FINE_HZ, 25.0, 150.0, 0.06)).astype(float)
    return np.sqrt(ndimage.gaussian_filter1d(sounds**2, 10))


def _best_match_s(
    curve: np.ndarray, beats_s: np.ndarray, rough_s: float, reach_s: float, half_s: float
) -> float:
    """Return where the curve looks most as it does at the other beats. Without any, where it is largest."""
    half, reach = round(half_s * _FINE_HZ), max(1, round(reach_s * _FINE_HZ))
    centre, *others = np.clip(np.round(np.r_[rough_s, beats_s] * _FINE_HZ), 0, len(curve) - 1).astype(int)
    around = snippets(curve, np.array([centre]), reach + half + 1)[0]
    if others:
        template = np.median(snippets(curve, np.array(others), half), axis=0)
        similarity = np.correlate(around, template - template.mean())
    else:
        similarity = np.abs(around[half:-half])
    if not np.ptp(similarity):
        return rough_s
    best = similarity[1:-1].argmax() + 1
    offset = vertex_offset(*(similarity[[best + k]] for k in (-1, 0, 1)))[0]
    return float((centre - reach - 1 + best + np.clip(offset, -1, 1)) / _FINE_HZ)


def snap_to_signal(recording: Recording, beats_s: np.ndarray, rough_s: float, reach_s: float) -> float:
    part = recording.replace(eda=None, movement=None).crop(rough_s - _AROUND_S, rough_s + _AROUND_S)
    samples = np.asarray(part.signal, float)
    known = np.flatnonzero(np.isfinite(samples))
    if len(known) < part.fs or not np.ptp(samples[known]):
        return rough_s
    samples = np.interp(np.arange(len(samples)), known, samples[known] - np.median(samples[known]))
    samples = (samples / np.ptp(samples)).astype(np.float32)
    is_near = (beats_s > part.start_s + 0.5) & (beats_s < part.stop_s - 0.5)
    near_s = beats_s[is_near & (np.abs(beats_s - rough_s) > reach_s)] - part.start_s
    if part.kind == "ecg":
        found_s = _r_peak_s(samples, part.fs, near_s, rough_s - part.start_s, reach_s)
    else:
        curve = _beat_envelope(samples, part.fs, part.kind)
        found_s = _best_match_s(curve, near_s, rough_s - part.start_s, reach_s, _SHAPE_S[part.kind])
    return float(np.clip(part.start_s + found_s, part.start_s, part.stop_s))


def snap_to_rhythm(beats_s: np.ndarray, rough_s: float) -> float:
    """Without a signal, split an interval evenly if it is as long as several. Otherwise keep the time."""
    after = int(np.searchsorted(beats_s, rough_s))
    if not 0 < after < len(beats_s):
        return rough_s
    usual_s = np.median(np.diff(beats_s[max(0, after - _NEAR_BEATS) : after + _NEAR_BEATS]))
    n_parts = round((beats_s[after] - beats_s[after - 1]) / usual_s)
    inner_s = np.linspace(beats_s[after - 1], beats_s[after], n_parts + 1)[1:-1]
    if len(inner_s):
        return float(inner_s[np.abs(inner_s - rough_s).argmin()])
    return rough_s
