"""Compiled sifting. Its rules for plateaus, ends and stopping are PyEMD's, so that it gives the same IMFs."""

import numpy as np

from stressml._support.jit import compiled

_MOST_SIFTINGS = 999
_MOST_IMFS = 64
_LEAST_RANGE, _LEAST_SUM = 0.001, 0.005


@compiled
def _extrema(x: np.ndarray, tops: np.ndarray, bottoms: np.ndarray) -> tuple[int, int]:
    """Fill in the positions of maxima and minima, and return their counts. A plateau counts at its middle."""
    n_tops = n_bottoms = first = 0
    while first < len(x) - 1:
        last = first
        while last < len(x) - 1 and x[last + 1] == x[first]:
            last += 1
        # PyEMD skips a plateau that starts at 1, and judges one at 0 by the series' last step.
        if last < len(x) - 1 and first != (1 if last > first else 0):
            before, after = x[first] - x[first - 1] if first else x[-1] - x[-2], x[last + 1] - x[last]
            middle = first if last == first else int(np.rint((first + last) / 2))
            tops[n_tops] = bottoms[n_bottoms] = middle
            n_tops += before > 0 and after < 0
            n_bottoms += before < 0 and after > 0
        first = last + 1
    return n_tops, n_bottoms


@compiled
def _zero_crossings(x: np.ndarray) -> int:
    count = int(x[0] == 0)
    for i in range(1, len(x)):
        count += (x[i - 1] * x[i] < 0) | ((x[i] == 0) & (x[i - 1] != 0))
    return count


@compiled
def _mirror(x: np.ndarray, tops: np.ndarray, bottoms: np.ndarray, sources: np.ndarray) -> int:
    """Choose two maxima and two minima to reflect past one end, nearest first, and return the axis.

    Positions count from that end. The rows of `sources` get -1 where there is nothing to reflect.
    """
    leading = int(bottoms[0] < tops[0])
    first, other = (bottoms, tops) if leading else (tops, bottoms)
    sources[:] = -1
    if x[0] < x[other[0]] if leading else x[0] > x[other[0]]:
        sources[1 - leading, : len(other[:2])] = other[:2]
        axis = first[0]
        if len(first) > 1 and 2 * axis <= min(first[:3][-1], other[:2][-1]):
            sources[leading, : len(first[1:3])] = first[1:3]
            return axis
    else:
        # The end itself stands in for an extremum.
        sources[1 - leading, 0], sources[1 - leading, 1] = 0, other[0]
    sources[leading, : len(first[:2])] = first[:2]
    return 0


@compiled
def _add_spline(knots: np.ndarray, values: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Add a not-a-knot cubic spline, or through three knots the natural one, at the whole numbers."""
    n, (widths, rises, diagonal, upper, slopes) = len(knots), (work[0], work[1], work[2], work[3], work[4])
    for i in range(n - 1):
        widths[i] = knots[i + 1] - knots[i]
        rises[i] = (values[i + 1] - values[i]) / widths[i]
    if n > 3:
        span = widths[0] + widths[1]
        diagonal[0], upper[0] = widths[1], span
        slopes[0] = ((widths[0] + 2 * span) * widths[1] * rises[0] + widths[0] ** 2 * rises[1]) / span
    else:
        diagonal[0], upper[0], slopes[0] = 2, 1, 3 * rises[0]
    for i in range(1, n):
        if i < n - 1:
            lower, middle, upper[i] = widths[i], 2 * (widths[i - 1] + widths[i]), widths[i - 1]
            right = 3 * (widths[i] * rises[i - 1] + widths[i - 1] * rises[i])
        elif n > 3:
            near, far = widths[i - 1], widths[i - 2]
            lower, middle = near + far, far
            right = (near**2 * rises[i - 2] + (2 * lower + near) * far * rises[i - 1]) / lower
        else:
            lower, middle, right = 1.0, 2.0, 3 * rises[i - 1]
        factor = lower / diagonal[i - 1]
        diagonal[i], slopes[i] = middle - factor * upper[i - 1], right - factor * slopes[i - 1]
    slopes[n - 1] /= diagonal[n - 1]
    for i in range(n - 2, -1, -1):
        slopes[i] = (slopes[i] - upper[i] * slopes[i + 1]) / diagonal[i]
        bend = (slopes[i] + slopes[i + 1] - 2 * rises[i]) / widths[i]
        square, cube = (rises[i] - slopes[i]) / widths[i] - bend, bend / widths[i]
        for at in range(max(knots[i], 0), min(knots[i + 1] + (i == n - 2), len(out))):
            t = at - knots[i]
            out[at] += values[i] + t * (slopes[i] + t * (square + t * cube))


@compiled
def _envelope_sum(
    x: np.ndarray, tops: np.ndarray, bottoms: np.ndarray, knots: np.ndarray, work: np.ndarray, out: np.ndarray
) -> bool:
    """Put the sum of the two envelopes in `out`. Returns whether no maximum is below 0 and no minimum above."""
    end, ends, values = len(x) - 1, np.empty((2, 2, 2), np.int64), work[5]
    left = _mirror(x, tops, bottoms, ends[0])
    right = end - _mirror(x[::-1], end - tops[::-1][:3], end - bottoms[::-1][:3], ends[1])
    out[:] = 0
    is_balanced = True
    for kind, inner in enumerate((tops, bottoms)):
        n = 0
        for k in range(-2, len(inner) + 2):
            if 0 <= k < len(inner):
                source = knot = inner[k]
            elif k < 0:
                source = ends[0, kind, -1 - k]
                knot = 2 * left - source
            else:
                source = end - ends[1, kind, k - len(inner)]
                knot = 2 * right - source
            if 0 <= source <= end:
                n -= n > 0 and knots[n - 1] >= knot
                knots[n], values[n] = knot, x[source]
                n += 1
                is_balanced &= x[source] <= 0 if kind else x[source] >= 0
        _add_spline(knots[:n], values[:n], work, out)
    return is_balanced


@compiled
def _has_settled(new: np.ndarray, old: np.ndarray, huang: float, variance: float, energy: float) -> bool:
    moved = relative = new_energy = old_energy = 0.0
    for i in range(len(new)):
        step = new[i] - old[i]
        moved, relative = moved + step**2, relative + (step / new[i]) ** 2
        new_energy, old_energy = new_energy + new[i] ** 2, old_energy + old[i] ** 2
    passes = relative < huang or moved / old_energy < energy or moved / (old.max() - old.min()) < variance
    return new_energy >= 1e-10 and passes


@compiled
def sift(x: np.ndarray, huang: float, variance: float, energy: float) -> np.ndarray:
    """Return the IMFs. Sifting ends at the first of three tests that falls below its threshold."""
    n = len(x)
    tops, bottoms, knots = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n + 4, np.int64)
    work, mean, taken, old = np.empty((6, n + 4)), np.empty(n), np.zeros(n), np.empty(n)
    found = [x[:0].copy() for _ in range(0)]
    imf, is_done = x.copy(), False
    while not is_done and len(found) < _MOST_IMFS:
        n_tops, n_bottoms = _extrema(imf, tops, bottoms)
        for _ in range(_MOST_SIFTINGS):
            if n_tops + n_bottoms <= 2 or not n_tops or not n_bottoms:
                is_done = True
                break
            is_balanced = _envelope_sum(imf, tops[:n_tops], bottoms[:n_bottoms], knots, work, mean)
            for i in range(n):
                old[i], imf[i] = imf[i], imf[i] - 0.5 * mean[i]
            n_tops, n_bottoms = _extrema(imf, tops, bottoms)
            is_mode = is_balanced and abs(n_tops + n_bottoms - _zero_crossings(imf)) < 2
            if is_mode and _has_settled(imf, old, huang, variance, energy):
                break
        taken += imf
        rest = x - taken
        is_done |= rest.max() - rest.min() < _LEAST_RANGE or np.abs(rest).sum() < _LEAST_SUM
        # The last component is the trend if it no longer oscillates.
        if not is_done or (n_tops + n_bottoms > 2 and n_tops and n_bottoms):
            found.append(imf)
        imf = rest
    imfs = np.empty((len(found), n))
    for row, imf in enumerate(found):
        imfs[row] = imf
    return imfs
