"""First heart sounds of a PCG."""

import numpy as np
from numpy.typing import ArrayLike

from stressml.beats._blocks import as_signal, blocks, join_blocks
from stressml.beats._networks import Weights, shipped_weights
from stressml.beats._quality import Detection, grade
from stressml.beats.pcg._states import FRAME_HZ, segment, working_copy
from stressml.beats.pcg._timing import align, largest_peaks, usual_delay_s
from stressml.errors import StressMLError, check_choice
from stressml.records import BeatDetails, Signal

TIMINGS = ("align", "peak")
LOWEST_PCG_HZ = 200
_GATED_REACH_MS, _FREE_REACH_MS = 30, 45


def _time_sounds(pcg: np.ndarray, rough_s: np.ndarray, timing: str, is_gated: bool) -> np.ndarray:
    if not len(rough_s):
        return rough_s
    if timing == "peak":
        return largest_peaks(pcg, rough_s, is_gated)
    if is_gated:
        return align(pcg, rough_s + usual_delay_s(pcg, rough_s), _GATED_REACH_MS)
    return align(pcg, rough_s, _FREE_REACH_MS)


def _continue_from(earlier_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Each block has its own template. Spread the offset between two over the later block."""
    offsets_s = (earlier_s[-40:, None] - times_s[:40]).ravel()
    shared = offsets_s[np.abs(offsets_s) < 0.06]
    return times_s + np.median(shared) * np.linspace(1, 0, len(times_s)) if len(shared) else times_s


def analyse_pcg(
    pcg: ArrayLike | Signal,
    fs: float,
    r_peaks: ArrayLike | None = None,
    timing: str = "align",
    weights: Weights | None = None,
) -> Detection:
    check_choice("S1 timing", timing, TIMINGS)
    signal = as_signal(pcg, fs, LOWEST_PCG_HZ, "a heart sound")
    duration_s = len(signal) / fs
    gates_s = None if r_peaks is None else np.unique(np.asarray(r_peaks, float))
    if gates_s is not None and len(gates_s) > 1 and not np.median(np.diff(gates_s)) < 10:
        raise StressMLError(
            "r_peaks must be times in seconds, not sample indices. Divide them by the ECG's rate."
        )
    defects, found, judged, times_s = [], [np.empty(0)], [np.empty((2, 0))], np.empty(0)
    for block in blocks(signal, fs):
        defects += block.own_defects()
        work = working_copy(block.samples, fs)
        rough_s, confidence, _ = segment(work, weights or shipped_weights("pcg"))
        frames_s = block.offset_s + (np.arange(len(confidence)) + 0.5) / FRAME_HZ
        judged.append(
            np.array([frames_s, confidence])[:, (frames_s >= block.start_s) & (frames_s < block.stop_s)]
        )
        if gates_s is not None:
            rough_s = gates_s[(gates_s >= block.offset_s) & (gates_s < frames_s[-1])] - block.offset_s
        rough_s = rough_s[block.is_sound(block.offset_s + rough_s)]
        times_s = _continue_from(
            times_s, block.offset_s + _time_sounds(work, rough_s, timing, gates_s is not None)
        )
        found.append(times_s[block.owns(times_s)])
    s1_s = join_blocks(BeatDetails.of(np.concatenate(found)), duration_s).times_s
    return Detection(s1_s, grade(duration_s, defects, s1_s, *np.hstack(judged)))


def detect_s1(
    pcg: ArrayLike | Signal, fs: float, r_peaks: ArrayLike | None = None, *, timing: str = "align"
) -> np.ndarray:
    """Find the first heart sounds of a PCG, with or without an ECG.

    Parameters
    ----------
    pcg : array-like of shape (n_samples,)
        Missing, flat and clipped stretches yield no beats.
    fs : float
        Sampling rate, Hz.
    r_peaks : array-like, optional
        R-peak times, s, on the same time axis. With them, S1 is looked for after each.
    timing : {"align", "peak"}, default="align"
        Align each S1 to the recording's own median S1, or take its largest peak as Cheema (2020) does.

    Returns
    -------
    ndarray
        The time of each S1, s. Beats in noisy stretches are included: `BeatDetector` leaves those
        out, and marks the gaps.
    """
    return analyse_pcg(pcg, fs, r_peaks, timing).times_s
