"""Tall T waves that were taken for beats."""

import numpy as np

from stressml.beats._filters import snippets
from stressml.beats.ecg._candidates import WORK_HZ

# No ventricle beats again before its T wave is over, so a premature beat comes later than this.
_LATEST_T_S = 0.37
_REACH = 6
_BLUNT_RATIO = 0.72
_FEWEST_PAIRS, _LEAST_SHARE = 4, 0.1
_LAG_TOLERANCE_S = 0.04


def is_t_wave(wide: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Mark the blunt deflections that keep following a sharp one, soon and at one distance."""
    marked = np.zeros(len(positions), bool)
    lags_s = np.diff(positions) / WORK_HZ
    if np.count_nonzero(lags_s < _LATEST_T_S) < _FEWEST_PAIRS:
        return marked
    slopes = np.diff(snippets(wide, positions, _REACH))
    sharpness = np.linalg.norm(np.diff(slopes), axis=1) / (np.linalg.norm(slopes, axis=1) + 1e-30)
    follows = (lags_s < _LATEST_T_S) & (sharpness[1:] < _BLUNT_RATIO * sharpness[:-1])
    if np.count_nonzero(follows) >= max(_FEWEST_PAIRS, _LEAST_SHARE * len(positions)):
        usual_s, blunt = np.median(lags_s[follows]), np.median(sharpness[1:][follows])
        sharp = np.median(sharpness[:-1][follows])
        if np.median(np.abs(lags_s[follows] - usual_s)) < _LAG_TOLERANCE_S:
            is_blunt = sharpness < (blunt + sharp) / 2
            marked[1:] = is_blunt[1:] & ~is_blunt[:-1] & (np.abs(lags_s - usual_s) < 2 * _LAG_TOLERANCE_S)
    return marked
