"""First heart sounds of a PCG."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stressml.beats._blocks import as_signal, blocks, join_blocks
from stressml.beats._networks import Weights, shipped_weights
from stressml.beats._quality import Detection, grade
from stressml.beats.pcg._states import FRAME_HZ, segment, working_copy
from stressml.beats.pcg._timing import (
    TIMING_MODEL,
    TimingModel,
    largest_peaks,
    middle_offset_s,
    time_cycles,
    usual_delay_s,
)
from stressml.errors import StressMLError, check_choice
from stressml.records import BeatDetails, Signal

TIMINGS = ("align", "peak")
LOWEST_PCG_HZ = 200
# The search for a gated S1 may end up this far before its R peak.
_EARLIEST_S1_S = 0.05


def _time_sounds(
    pcg: np.ndarray,
    rough_s: np.ndarray,
    probabilities: np.ndarray,
    timing: str,
    is_gated: bool,
    model: TimingModel,
) -> BeatDetails:
    if not len(rough_s):
        return BeatDetails.of(rough_s)
    if timing == "peak":
        return BeatDetails.of(largest_peaks(pcg, rough_s, is_gated))
    if is_gated:
        rough_s = rough_s + usual_delay_s(pcg, rough_s)
    return time_cycles(pcg, rough_s, probabilities, is_gated, model)


def _delays_ms(s1_s: np.ndarray, r_peaks_s: np.ndarray) -> np.ndarray:
    own = np.searchsorted(r_peaks_s, s1_s + _EARLIEST_S1_S)
    return 1000 * (s1_s - np.r_[np.nan, r_peaks_s][own])


def _seam_offsets_s(earlier_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Each block has its own template. Spread the offset between two over the later block."""
    offsets_s = (earlier_s[-40:, None] - times_s[:40]).ravel()
    shared = offsets_s[np.abs(offsets_s) < 0.06]
    if not len(shared):
        return np.zeros(len(times_s))
    return np.median(shared) * np.linspace(1, 0, len(times_s))


def analyse_pcg(
    pcg: ArrayLike | Signal,
    fs: float,
    r_peaks: ArrayLike | None = None,
    timing: str = "align",
    weights: Weights | None = None,
    model: TimingModel = TIMING_MODEL,
) -> Detection:
    check_choice("S1 timing", timing, TIMINGS, option="timing")
    signal = as_signal(pcg, fs, LOWEST_PCG_HZ, "a heart sound")
    duration_s = len(signal) / fs
    gates_s = None
    if r_peaks is not None:
        gates_s = np.unique(np.asarray(r_peaks, float))
    if gates_s is not None and len(gates_s) > 1 and not np.median(np.diff(gates_s)) < 10:
        raise StressMLError(
            "r_peaks must be times in seconds, not sample indices. Divide them by the ECG's rate.",
            option="r_peaks",
        )
    defects, found = [], []
    judged = [np.empty((2, 0))]
    times_s = np.empty(0)
    for block in blocks(signal, fs):
        defects += block.own_defects()
        work = working_copy(block.samples, fs)
        rough_s, confidence, probabilities = segment(work, weights or shipped_weights("pcg"))
        frames_s = block.offset_s + (np.arange(len(confidence)) + 0.5) / FRAME_HZ
        judged.append(
            np.array([frames_s, confidence])[:, (frames_s >= block.start_s) & (frames_s < block.stop_s)]
        )
        if gates_s is not None:
            rough_s = gates_s[(gates_s >= block.offset_s) & (gates_s < frames_s[-1])] - block.offset_s
        rough_s = rough_s[block.is_clear_of_defects(block.offset_s + rough_s)]
        beats = _time_sounds(work, rough_s, probabilities, timing, gates_s is not None, model)
        beats = beats.shifted(block.offset_s)
        if gates_s is not None and len(beats.times_s):
            # Before the seams are smoothed, which would blur a real change in the delay.
            offset_ms = 1000 * middle_offset_s(work, beats.times_s - block.offset_s)
            beats = replace(beats, r_to_s1_ms=_delays_ms(beats.times_s, gates_s) + offset_ms)
        beats = beats.shifted(_seam_offsets_s(times_s, beats.times_s))
        times_s = beats.times_s
        found.append(beats[block.owns(times_s)])
    beats = join_blocks(BeatDetails.joined(found), duration_s)
    return Detection(beats.times_s, grade(duration_s, defects, beats.times_s, *np.hstack(judged)), beats)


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
        Align each cycle to the recording's own median S1 and S2, or take its largest peak as Cheema (2020) does.

    Returns
    -------
    ndarray
        The time of each S1, s. Beats in noisy stretches are included: `BeatDetector` leaves those
        out, and marks the gaps.

    Notes
    -----
    A small convolutional network gives each 20 ms the probabilities of S1, systole, S2, diastole and no
    heart at all. A hidden semi-Markov model, whose durations follow the local heart rate, picks the
    sequence, as one does in Springer et al. (2016). The network also sees how the sound repeats, and doubt
    about where S2 lies does not lower the quality. Its training adds what phones do: a cut low end, gain
    control, codec rounding, handling noise, voices, and a faint or missing S2.

    Each S1 is then timed against templates made from the recording, or from each five minutes of it:

    1. S1 rings, so its five best-fitting shifts are kept. Each is scored by S1's waveform, its envelope,
       and an S2 a near-constant systole later.
    2. One shift per beat is chosen along a path with a mild, heavy-tailed cost on second differences. No
       time is moved off its crest, so real variability is not smoothed.
    3. Each beat gets a confidence, whose weights were fitted against simultaneous ECG. Where the louder of
       two parts of S1 changes from beat to beat, a beat can still slip by one ripple without doubt.
    4. A cycle that an end of the recording cuts is dropped, unless its S1 leaves no doubt.

    `BeatDetector` keeps the confidences and the second sounds in each series' `details`.

    References
    ----------
    .. [1] Cheema, A. (2020). Development of psychological stress detection system using bio-signals
       [Doctoral thesis, Thapar Institute of Engineering and Technology].
    .. [2] Springer, D. B., Tarassenko, L., & Clifford, G. D. (2016). Logistic regression-HSMM-based heart
       sound segmentation. IEEE Transactions on Biomedical Engineering, 63(4), 822–832.

    Examples
    --------
    Twelve simulated beats, 0.8 s apart:

    >>> import numpy as np
    >>> from stressml.beats import detect_s1
    >>> from stressml.datasets import simulate_pcg
    >>> pcg = simulate_pcg(np.arange(0.6, 9.5, 0.8), duration_s=10, fs=1000)
    >>> times_s = detect_s1(pcg, fs=1000)
    >>> len(times_s), round(float(np.median(np.diff(times_s))), 2)
    (12, 0.8)
    """
    return analyse_pcg(pcg, fs, r_peaks, timing).times_s
