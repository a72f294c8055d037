"""Band powers from discrete wavelets, and the wavelet that best matches a series (Soni 2024)."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from stressml._support.jit import compiled
from stressml._support.validation import check_options
from stressml.errors import StressMLError
from stressml.features.measures._fractal_search import fractal_search
from stressml.features.measures._vectors import as_vector, varies

if TYPE_CHECKING:
    import pywt

_PACKET_HZ = 1 / 64
_N_POLISHED = 3


def packet_power(
    x: np.ndarray, fs: float, wavelet: "str | pywt.Wavelet", low_hz: float, high_hz: float
) -> float:
    """Return the power of the wavelet packets in a band. One on its edge counts by its overlap."""
    import pywt

    level = round(math.log2(fs / 2 / _PACKET_HZ))
    # Mirrored, the series joins up with itself.
    both_ways = np.r_[x, x[::-1]] - x.mean()
    packets = np.resize(both_ways, -(-len(both_ways) // 2**level) * 2**level)[None]
    for _ in range(level):
        halves = np.stack(pywt.dwt(packets, wavelet, "periodization"), axis=1)
        # Halving the rate of a high band turns its frequencies round.
        halves[1::2] = halves[1::2, ::-1].copy()
        packets = halves.reshape(-1, halves.shape[-1])
    shares = np.diff(np.clip(np.arange(2**level + 1), *np.array([low_hz, high_hz]) * 2 ** (level + 1) / fs))
    return float(shares @ (packets**2).sum(axis=1) / packets.size)


@compiled
def lattice_filter(free_angles: np.ndarray) -> np.ndarray:
    """Return an orthogonal low-pass filter. One more angle brings the sum to π/4, and that of the taps to √2."""
    first = np.pi / 4 - free_angles.sum()
    low, high = np.zeros(2 * len(free_angles) + 2), np.zeros(2 * len(free_angles) + 2)
    low[0], low[1], high[0], high[1] = np.cos(first), np.sin(first), -np.sin(first), np.cos(first)
    for angle in free_angles:
        high = np.roll(high, 2)
        low, high = np.cos(angle) * low + np.sin(angle) * high, np.cos(angle) * high - np.sin(angle) * low
    return low


def _high_pass(low: np.ndarray) -> np.ndarray:
    return low[::-1] * np.resize([-1, 1], len(low))


def lattice_angles(low: np.ndarray) -> np.ndarray:
    """Undo `lattice_filter`, one rotation at a time."""
    angles: list[float] = []
    while len(low) > 2:
        high = _high_pass(low)
        angle = math.atan(low[-1] / high[-1])
        low = (math.cos(angle) * low - math.sin(angle) * high)[:-2]
        angles.insert(0, angle)
    return np.array(angles)


@compiled
def _lost_energy(x: np.ndarray, low: np.ndarray, level: int) -> float:
    """Sum the squares of all but the largest quarter of the coefficients of a periodic transform."""
    found, n, taps = x.copy(), len(x), len(low)
    for _ in range(level):
        wrapped = np.empty(n + taps)
        for i in range(n + taps):
            wrapped[i] = found[(i + 1 - taps // 2) % n]
        for i in range(n // 2):
            smooth = detail = 0.0
            for k in range(taps):
                smooth += low[k] * wrapped[2 * i + k]
                detail += (1 - 2 * (k % 2)) * low[taps - 1 - k] * wrapped[2 * i + k]
            found[i], found[n // 2 + i] = smooth, detail
        n //= 2
    n_lost = len(x) - len(x) // 4
    return np.partition(found * found, n_lost)[:n_lost].sum()


def matched_wavelet(
    x: ArrayLike,
    length: int = 8,
    *,
    level: int = 4,
    n_points: int = 40,
    n_generations: int = 30,
    random_state: int = 0,
) -> "pywt.Wavelet":
    """Find the orthogonal wavelet that best rebuilds a series from its largest quarter of coefficients.

    A stochastic fractal search over lattice angles, then a simplex search from its best points. It
    starts with the Daubechies filter among its points, so the result is never worse than that.

    Parameters
    ----------
    x : array-like of shape (n,)
        Evenly sampled, without gaps. Its mean is taken off, and it is cut to a multiple of 2^level.
    length : int, default=8
        Taps of the filter: an even number from 4 to 20.
    level : int, default=4
        Depth of the transform, which is periodic.
    n_points, n_generations : int, default=40 and 30
        Size of the search.
    random_state : int, default=0

    Returns
    -------
    pywt.Wavelet

    Notes
    -----
    This departs from the thesis of Soni (2024), which constrains only the filter's sum and norm. Lattice
    angles make every candidate orthogonal. Only a quarter of the coefficients are kept because any
    orthogonal wavelet rebuilds exactly from all of them. The Daubechies start and the simplex search are
    additions too.

    References
    ----------
    .. [1] Soni, A. (2024). Analysis of heart rate variability and skin conductance using signal processing
       methods [Doctoral thesis, Lovely Professional University].
    .. [2] Salimi, H. (2015). Stochastic fractal search: A powerful metaheuristic algorithm. Knowledge-Based
       Systems, 75, 1–18.

    Examples
    --------
    The taps of an orthogonal low-pass filter add up to √2, and their squares to 1.

    >>> import numpy as np
    >>> from stressml.features import matched_wavelet
    >>> wavelet = matched_wavelet(np.sin(np.arange(256) / 3), length=4)
    >>> taps = np.array(wavelet.rec_lo)
    >>> len(taps), round(float(taps.sum()), 3), round(float(taps @ taps), 3)
    (4, 1.414, 1.0)
    """
    import pywt

    check_options(
        "length must be even and from 4 to 20, level at least 1, and n_points at least 4.",
        length=length in range(4, 21, 2),
        level=level >= 1,
        n_points=n_points >= 4,
    )
    vector = as_vector(x)
    if len(vector) < max(2**level, 2 * length) or np.isnan(vector).any():
        raise StressMLError(
            f"a matched wavelet needs {max(2**level, 2 * length)} values without a gap. Pass one run."
        )
    vector = vector[: len(vector) - len(vector) % 2**level]
    best = lattice_angles(np.array(pywt.Wavelet(f"db{length // 2}").rec_lo))
    if varies(vector):
        centred = vector - vector.mean()
        scaled = centred / np.linalg.norm(centred)
        rng = np.random.default_rng(random_state)

        def cost(angles: np.ndarray) -> float:
            return _lost_energy(scaled, lattice_filter(angles), level)

        points = np.vstack([best, rng.uniform(-np.pi / 2, np.pi / 2, (n_points - 1, len(best)))])
        leaders = fractal_search(cost, points, n_generations, rng)[:_N_POLISHED]
        settings = {"method": "Nelder-Mead", "options": {"xatol": 1e-7, "fatol": 1e-14}}
        best = min((optimize.minimize(cost, point, **settings).x for point in leaders), key=cost)
    wavelet = pywt.Wavelet("matched", filter_bank=pywt.orthogonal_filter_bank(lattice_filter(best)))
    wavelet.orthogonal = wavelet.biorthogonal = True
    return wavelet
