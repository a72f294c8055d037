"""Whether a rhythm is regular enough to read stress from."""

import numpy as np

from stressml.records import IBISeries

_FEWEST_STEPS = 7
_WINDOW_S = 60.0


def _is_irregular(series: IBISeries) -> bool | None:
    steps = np.diff(np.log(series.intervals_ms))[~series.gap_before[1:]]
    if series.resampled_hz or len(steps) < _FEWEST_STEPS:
        return None
    return bool(np.mean(steps < -0.18) > 0.15)


def why_irregular(series: IBISeries) -> str | None:
    """Say why one window of uncleaned intervals is too irregular to judge, if it is."""
    if not _is_irregular(series):
        return None
    return "has a rhythm too irregular to judge: its intervals jump from beat to beat."


def irregular_share(series: IBISeries) -> float:
    """Return the share of the judged minutes that are too irregular."""
    n_windows = max(1, int(series.duration_s / _WINDOW_S + 0.5))
    edges_s = np.linspace(series.start_s, series.stop_s, n_windows + 1)
    verdicts = [_is_irregular(series.crop(*edges_s[i : i + 2])) for i in range(n_windows)]
    judged = [verdict for verdict in verdicts if verdict is not None]
    return float(np.mean(judged)) if judged else 0.0
