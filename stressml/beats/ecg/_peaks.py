"""R peaks of an ECG."""

import numpy as np
from numpy.typing import ArrayLike

from stressml.beats._blocks import as_signal, blocks, join_blocks
from stressml.beats._filters import snippets, vertex_offset
from stressml.beats._networks import Weights, dense, shipped_weights
from stressml.beats._quality import Detection, grade
from stressml.beats.ecg._candidates import (
    N_OWN,
    WORK_HZ,
    Candidates,
    find_candidates,
    in_context,
    working_copy,
)
from stressml.beats.ecg._sizes import QrsSizes
from stressml.beats.ecg._t_waves import is_t_wave
from stressml.errors import check_choice
from stressml.records import BeatDetails, Signal

ECG_METHODS = ("default", "pan_tompkins", "wavelet")
N_ROUNDS = 3
LOWEST_ECG_HZ = 50
_PEAK_REACH = 7


def round_logits(table: np.ndarray, weights: Weights, number: int) -> np.ndarray:
    hidden = dense(dense(table, weights, f"{number}.0"), weights, f"{number}.2")
    return dense(hidden, weights, f"{number}.4", rectify=False)[:, 0]


def _strongest(positions: np.ndarray, logits: np.ndarray, periods_s: np.ndarray) -> np.ndarray:
    """Keep the likelier of two beats within a refractory time, which shortens with the heart's period."""
    likely = np.flatnonzero(logits > 0)
    at = positions[likely]
    refractory = np.fmin(0.22, 0.5 * periods_s[likely].astype(float)) * WORK_HZ
    is_kept = np.ones(len(likely), bool)
    # Only a beat that is close to the one before it can be close to the last one kept.
    for i in np.flatnonzero(np.diff(at) < refractory[1:]) + 1:
        last = i - 1
        while not is_kept[last]:
            last -= 1
        if at[i] - at[last] < refractory[i]:
            if logits[likely[i]] > logits[likely[last]]:
                is_kept[last] = False
            else:
                is_kept[i] = False
    return likely[is_kept]


def _classify(candidates: Candidates, weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of the beats, and the confidence that the rhythm around each is right."""
    logits = round_logits(candidates.features, weights, 0)
    for number in range(1, N_ROUNDS):
        table = in_context(candidates, logits)
        logits = round_logits(table, weights, number)
    beats = _strongest(candidates.positions, logits, table[:, N_OWN + 6])
    # Each candidate's chance of being misjudged counts against the beat before it.
    doubt = 0.5 - 0.5 * np.tanh(np.abs(logits) / 2)
    if len(beats):
        errors = np.add.reduceat(doubt, beats)
    else:
        errors = doubt[:0]
    return candidates.positions[beats], np.exp(-8 * errors)


def qrs_extremes(wide: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the position and height of the top of each complex, then those of its bottom."""
    around, rows = snippets(wide, positions, _PEAK_REACH + 1), np.arange(len(positions))
    columns = []
    for signed in around, -around:
        at = signed[:, 1:-1].argmax(axis=1) + 1
        offset = vertex_offset(*(signed[rows, at + k] for k in (-1, 0, 1)))
        columns += [positions + at - _PEAK_REACH - 1 + offset, signed[rows, at]]
    return np.array(columns)


def time_r_peaks(top_s: np.ndarray, top: np.ndarray, bottom_s: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Time all beats by the same deflection, unless a beat points clearly the other way."""
    if not len(top) or np.median(top - bottom) >= 0:
        is_upright = 2 * top > bottom
    else:
        is_upright = top > 2 * bottom
    return np.where(is_upright, top_s, bottom_s)


def _classic_qrs_times_s(ecg: np.ndarray, fs: float, method: str) -> np.ndarray:
    # Imported here because scipy.signal is slow to load.
    if method == "pan_tompkins":
        from stressml.beats.ecg._pan_tompkins import pan_tompkins

        return pan_tompkins(ecg, fs)
    from stressml.beats.ecg._wavelet import wavelet

    return wavelet(ecg, fs)


def analyse_ecg(
    ecg: ArrayLike | Signal,
    fs: float,
    method: str = "default",
    weights: Weights | None = None,
    is_aligned: bool = False,
) -> Detection:
    check_choice("ECG method", method, ECG_METHODS, option="method")
    signal = as_signal(ecg, fs, LOWEST_ECG_HZ, "an ECG")
    defects, extremes, judged = [], [np.empty((4, 0))], [np.empty((2, 0))]
    sizes = QrsSizes()
    for block in blocks(signal, fs, is_aligned):
        defects += block.own_defects()
        wide = working_copy(block.samples, fs)
        positions, confidence = _classify(find_candidates(wide), weights or shipped_weights("ecg"))
        is_beat = ~is_t_wave(wide, positions)
        positions, confidence = positions[is_beat], confidence[is_beat]
        times_s = block.offset_s + positions / WORK_HZ
        judged.append(np.array([times_s, confidence])[:, block.owns(times_s)])
        if method != "default" and len(wide) > WORK_HZ:
            rough_s = _classic_qrs_times_s(block.samples.astype(float), fs, method)
            positions = np.round(rough_s * WORK_HZ).astype(int)
        found = qrs_extremes(wide, positions)
        found[::2] = block.offset_s + found[::2] / WORK_HZ
        times_s = block.offset_s + positions / WORK_HZ
        owned = block.owns(times_s)
        extremes.append(found[:, owned])
        sizes.add(wide, positions, times_s, owned)
    times_s = time_r_peaks(*np.hstack(extremes))
    judged_s, confidence = np.hstack(judged)
    # The network's confidence belongs to its own beats, and not to those of another method.
    certainty = None
    if method == "default":
        certainty = confidence
    details = BeatDetails.of(times_s, size=sizes.relative_to_median(), certainty=certainty)
    beats = join_blocks(details, len(signal) / fs)
    return Detection(beats.times_s, grade(len(signal) / fs, defects, judged_s, judged_s, confidence), beats)


def detect_r_peaks(ecg: ArrayLike | Signal, fs: float, *, method: str = "default") -> np.ndarray:
    """Find the R peaks of an ECG of any polarity, gain and offset.

    Parameters
    ----------
    ecg : array-like of shape (n_samples,)
        Missing, flat and clipped stretches yield no beats.
    fs : float
        Sampling rate, Hz.
    method : {"default", "pan_tompkins", "wavelet"}, default="default"
        The default judges each deflection by its shape, its likeness to the beats around it and
        the rhythm. The others follow Pan and Tompkins (1985) and Bala (2018).

    Returns
    -------
    ndarray
        Beat times, s, finer than one sample. Beats in noisy stretches are included: `BeatDetector`
        leaves those out, and marks the gaps.

    Notes
    -----
    The signal is resampled to 125 Hz, below the mains frequency, and R times are interpolated.

    The default is a small network that judges each deflection in three rounds: first by its shape, and then
    also by its neighbours. A blunt deflection that keeps following a sharp one within 0.37 s is taken for a
    tall T wave. Quality always comes from this method.

    "pan_tompkins" has zero-phase filters in place of the original's 200 Hz integer ones. "wavelet" has
    mains notches, Haar denoising and prominent peaks. Unlike Bala's, its threshold comes from the data, and
    its transform is undecimated. Both assume at most 300 bpm.

    References
    ----------
    .. [1] Pan, J., & Tompkins, W. J. (1985). A real-time QRS detection algorithm. IEEE Transactions on
       Biomedical Engineering, 32(3), 230–236.
    .. [2] Bala, G. (2018). HRV analysis of preterm infant ECG: Tools, techniques and challenges [Master's
       thesis, Jadavpur University].

    Examples
    --------
    Twelve simulated beats, 0.8 s apart:

    >>> import numpy as np
    >>> from stressml.beats import detect_r_peaks
    >>> from stressml.datasets import simulate_ecg
    >>> ecg = simulate_ecg(np.arange(0.6, 9.5, 0.8), duration_s=10, fs=250)
    >>> times_s = detect_r_peaks(ecg, fs=250)
    >>> len(times_s), round(float(np.median(np.diff(times_s))), 2)
    (12, 0.8)
    """
    return analyse_ecg(ecg, fs, method).times_s
