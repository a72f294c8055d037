"""EMD and its noise-assisted variants, on arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stressml.decomposition._sift import sift
from stressml.errors import StressMLError, check_choice


class _Thresholds(NamedTuple):
    std_thr: float
    svar_thr: float
    energy_ratio_thr: float


_STOPPING_RULES = {"default": _Thresholds(0.2, 0.001, 0.2), "huang": _Thresholds(0.3, 0.0, 0.0)}
_FEWEST_SAMPLES = 5


def _pyemd(x: np.ndarray, method: str, rule: _Thresholds, n_ensembles: int, seed: int) -> np.ndarray:
    # Imported here because it loads matplotlib.
    import PyEMD

    sifter = PyEMD.EMD(**rule._asdict())
    with np.errstate(divide="ignore", invalid="ignore"):
        if method == "emd":
            sifter.emd(x)
            return sifter.get_imfs_and_residue()[0]
        if method == "eemd":
            ensemble = PyEMD.EEMD(n_ensembles, ext_EMD=sifter, parallel=False, separate_trends=True)
        else:
            ensemble = PyEMD.CEEMDAN(n_ensembles, ext_EMD=sifter, parallel=False)
        ensemble.noise_seed(seed)
        # The last row is the trend.
        return ensemble(x)[:-1]


def check_emd_choices(method: str, stopping: str, engine: str) -> None:
    check_choice("EMD method", method, ("emd", "eemd", "ceemdan"), option="method")
    check_choice("stopping rule", stopping, _STOPPING_RULES, option="stopping")
    check_choice("EMD engine", engine, ("compiled", "pyemd"), option="engine")


def emd(
    x: ArrayLike,
    *,
    method: str = "emd",
    stopping: str = "default",
    engine: str = "compiled",
    n_ensembles: int = 100,
    random_state: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Split a series into intrinsic mode functions (IMFs) and a residue.

    Parameters
    ----------
    x : array-like of shape (n,)
    method : {"emd", "eemd", "ceemdan"}, default="emd"
    stopping : {"default", "huang"}, default="default"
        When sifting ends: at the first of PyEMD's three tests, or only when Huang's SD
        between two siftings is under 0.3.
    engine : {"compiled", "pyemd"}, default="compiled"
        They give the same IMFs. EEMD and CEEMDAN always use PyEMD.
    n_ensembles : int, default=100
        Noisy copies that EEMD and CEEMDAN average.
    random_state : int, default=0
        Seed of their noise.

    Returns
    -------
    imfs : ndarray of shape (n_imfs, n)
        Fastest first. A constant, monotonic or very short series has none.
    residue : ndarray of shape (n,)
        `x` less the sum of the IMFs.

    References
    ----------
    .. [1] Huang, N. E., Shen, Z., Long, S. R., et al. (1998). The empirical mode decomposition and the
       Hilbert spectrum for nonlinear and non-stationary time series analysis. Proceedings of the Royal
       Society of London A, 454, 903–995.
    .. [2] Wu, Z., & Huang, N. E. (2009). Ensemble empirical mode decomposition: A noise-assisted data
       analysis method. Advances in Adaptive Data Analysis, 1(1), 1–41.
    .. [3] Torres, M. E., Colominas, M. A., Schlotthauer, G., & Flandrin, P. (2011). A complete ensemble
       empirical mode decomposition with adaptive noise. Proceedings of ICASSP, 4144–4147.

    Examples
    --------
    The first IMF of a sum of two sines is the faster sine.

    >>> import numpy as np
    >>> from stressml.decomposition import emd
    >>> fast, slow = np.sin(np.arange(600)), 2 * np.sin(np.arange(600) / 8)
    >>> imfs, residue = emd(fast + slow)
    >>> round(float(np.corrcoef(imfs[0], fast)[0, 1]), 1)
    1.0
    >>> np.allclose(imfs.sum(axis=0) + residue, fast + slow)
    True
    """
    check_emd_choices(method, stopping, engine)
    series = np.array(x, dtype=float)
    if series.ndim != 1 or not np.isfinite(series).all():
        raise StressMLError("EMD needs a one-dimensional series without NaN or infinity. Remove them first.")
    if len(series) < _FEWEST_SAMPLES or np.ptp(series) == 0:
        return np.empty((0, len(series))), series
    rule = _STOPPING_RULES[stopping]
    if method == "emd" and engine == "compiled":
        imfs = sift(series, *rule)
    else:
        imfs = _pyemd(series, method, rule, n_ensembles, random_state)
    return imfs, series - imfs.sum(axis=0)
