"""Compiled sifting. Its rules for plateaus, ends and stopping are PyEMD's, so that it gives the same IMFs.

So that it compiles quickly, it is all loops over numbers: one assignment to a slice, or one
call of `max` on an array, takes numba longer than a whole function here.
"""

import numpy as np

from stressml._support.jit import compiled_beyond, jitable

_MOST_SIFTINGS = 999
_MOST_IMFS = 64
_LEAST_RANGE, _LEAST_SUM = 0.001, 0.005


@jitable
def _extrema(x: np.ndarray, tops: np.ndarray, bottoms: np.ndarray) -> tuple[int, int]:
    """Fill in the positions of maxima and minima, and return their counts. A plateau counts at its middle."""
    n_tops = n_bottoms = first = 0
    while first < len(x) - 1:
        last = first
        while last < len(x) - 1 and x[last + 1] == x[first]:
            last += 1
        # PyEMD skips a plateau that starts at 1, and judges one at 0 by the series' last step.
        if last > first:
            is_skipped = first == 1
        else:
            is_skipped = first == 0
        if last < len(x) - 1 and not is_skipped:
            if first:
                before = x[first] - x[first - 1]
            else:
                before = x[-1] - x[-2]
            after = x[last + 1] - x[last]
            # Half way between two samples rounds to the even one.
            middle = (first + last) // 2
            middle += (first + last) & middle & 1
            tops[n_tops] = bottoms[n_bottoms] = middle
            n_tops += before > 0 and after < 0
            n_bottoms += before < 0 and after > 0
        first = last + 1
    return n_tops, n_bottoms


@jitable
def _zero_crossings(x: np.ndarray) -> int:
    if x[0] == 0:
        count = 1
    else:
        count = 0
    for i in range(1, len(x)):
        count += (x[i - 1] * x[i] < 0) | ((x[i] == 0) & (x[i - 1] != 0))
    return count


@jitable
def _mirror(
    x: np.ndarray, extrema: np.ndarray, counts: tuple[int, int], side: int, sources: np.ndarray
) -> int:
    """Choose two maxima and two minima to reflect past one end, nearest first, and return the axis.

    Positions count from that end. `sources[side]` gets -1 where there is nothing to reflect.
    """
    end = len(x) - 1
    for kind in range(2):
        for k in range(3):
            # Past the last extremum, the last one stands in.
            if k < counts[kind]:
                nth = k
            else:
                nth = counts[kind] - 1
            if side:
                sources[side, kind, k] = end - extrema[kind, counts[kind] - 1 - nth]
            else:
                sources[side, kind, k] = extrema[kind, nth]
    if sources[side, 1, 0] < sources[side, 0, 0]:
        first = 1
    else:
        first = 0
    other, axis = 1 - first, sources[side, first, 0]
    nearest_other = sources[side, other, 0]
    if side:
        edge, level = x[end], x[end - nearest_other]
    else:
        edge, level = x[0], x[nearest_other]
    if first:
        is_edge_inside = edge < level
    else:
        is_edge_inside = edge > level
    if is_edge_inside:
        reaches = 2 * axis <= sources[side, first, 2] and 2 * axis <= sources[side, other, 1]
        if counts[other] < 2:
            sources[side, other, 1] = -1
        if counts[first] > 1 and reaches:
            sources[side, first, 0] = sources[side, first, 1]
            if counts[first] > 2:
                sources[side, first, 1] = sources[side, first, 2]
            else:
                sources[side, first, 1] = -1
            return axis
    else:
        # The end itself stands in for an extremum.
        sources[side, other, 0], sources[side, other, 1] = 0, nearest_other
    if counts[first] < 2:
        sources[side, first, 1] = -1
    return 0


@jitable
def _add_spline(knots: np.ndarray, values: np.ndarray, n: int, work: np.ndarray, out: np.ndarray) -> None:
    """Add a not-a-knot cubic spline, or through three knots the natural one, at the whole numbers."""
    widths, rises, diagonal, upper, slopes = work[0], work[1], work[2], work[3], work[4]
    for i in range(n - 1):
        widths[i] = knots[i + 1] - knots[i]
        rises[i] = (values[i + 1] - values[i]) / widths[i]
    if n > 3:
        span = widths[0] + widths[1]
        diagonal[0], upper[0] = widths[1], span
        slopes[0] = ((widths[0] + 2 * span) * widths[1] * rises[0] + widths[0] * widths[0] * rises[1]) / span
    else:
        diagonal[0], upper[0], slopes[0] = 2, 1, 3 * rises[0]
    for i in range(1, n):
        if i < n - 1:
            lower, middle, upper[i] = widths[i], 2 * (widths[i - 1] + widths[i]), widths[i - 1]
            right = 3 * (widths[i] * rises[i - 1] + widths[i - 1] * rises[i])
        elif n > 3:
            near, far = widths[i - 1], widths[i - 2]
            lower, middle = near + far, far
            right = (near * near * rises[i - 2] + (2 * lower + near) * far * rises[i - 1]) / lower
        else:
            lower, middle, right = 1.0, 2.0, 3 * rises[i - 1]
        factor = lower / diagonal[i - 1]
        diagonal[i], slopes[i] = middle - factor * upper[i - 1], right - factor * slopes[i - 1]
    slopes[n - 1] /= diagonal[n - 1]
    for i in range(n - 2, -1, -1):
        slopes[i] = (slopes[i] - upper[i] * slopes[i + 1]) / diagonal[i]
        bend = (slopes[i] + slopes[i + 1] - 2 * rises[i]) / widths[i]
        square, cube = (rises[i] - slopes[i]) / widths[i] - bend, bend / widths[i]
        start, stop = knots[i], knots[i + 1]
        if i == n - 2:
            stop += 1
        if start < 0:
            start = 0
        if stop > len(out):
            stop = len(out)
        for at in range(start, stop):
            t = at - knots[i]
            out[at] += values[i] + t * (slopes[i] + t * (square + t * cube))


@jitable
def _subtract_mean_envelope(
    imf: np.ndarray, envelopes: np.ndarray, huang: float, variance: float, energy: float
) -> bool:
    """Subtract half the sum of the envelopes, and clear it. Returns whether the step was small enough to stop."""
    moved = relative = new_energy = old_energy = 0.0
    lowest = highest = imf[0]
    for i in range(len(imf)):
        old, new = imf[i], imf[i] - 0.5 * envelopes[i]
        imf[i] = new
        envelopes[i] = 0.0
        step = new - old
        moved, relative = moved + step * step, relative + (step / new) * (step / new)
        new_energy, old_energy = new_energy + new * new, old_energy + old * old
        if old < lowest:
            lowest = old
        if old > highest:
            highest = old
    passes = relative < huang or moved / old_energy < energy or moved / (highest - lowest) < variance
    return new_energy >= 1e-10 and passes


@compiled_beyond(400 * (_MOST_IMFS + 1))
def _sift_into(
    imfs: np.ndarray,
    x: np.ndarray,
    thresholds: tuple[float, float, float],
    extrema: np.ndarray,
    sources: np.ndarray,
    knots: np.ndarray,
    work: np.ndarray,
) -> int:
    """Fill in the first rows of `imfs`, and return how many. Its first row starts as `x`, and `work` as 0."""
    n, end = len(x), len(x) - 1
    huang, variance, energy = thresholds
    values, envelopes, taken = work[5], work[6, :n], work[7]
    for n_found in range(_MOST_IMFS):
        imf = imfs[n_found]
        counts, is_done = _extrema(imf, extrema[0], extrema[1]), False
        for _ in range(_MOST_SIFTINGS):
            if counts[0] + counts[1] <= 2 or not counts[0] or not counts[1]:
                is_done = True
                break
            left = _mirror(imf, extrema, counts, 0, sources)
            right = end - _mirror(imf, extrema, counts, 1, sources)
            # Whether no maximum is below 0 and no minimum above.
            is_balanced = True
            for kind in range(2):
                n_knots = 0
                for k in range(-2, counts[kind] + 2):
                    if 0 <= k < counts[kind]:
                        source = knot = extrema[kind, k]
                    elif k < 0:
                        source = sources[0, kind, -1 - k]
                        knot = 2 * left - source
                    else:
                        source = end - sources[1, kind, k - counts[kind]]
                        knot = 2 * right - source
                    if 0 <= source <= end:
                        if n_knots > 0 and knots[n_knots - 1] >= knot:
                            n_knots -= 1
                        knots[n_knots], values[n_knots] = knot, imf[source]
                        n_knots += 1
                        if kind:
                            is_balanced &= imf[source] <= 0
                        else:
                            is_balanced &= imf[source] >= 0
                _add_spline(knots, values, n_knots, work, envelopes)
            has_converged = _subtract_mean_envelope(imf, envelopes, huang, variance, energy)
            counts = _extrema(imf, extrema[0], extrema[1])
            if is_balanced and has_converged and -2 < counts[0] + counts[1] - _zero_crossings(imf) < 2:
                break
        lowest, highest, size = np.inf, -np.inf, 0.0
        for i in range(n):
            taken[i] += imf[i]
            residue = imfs[n_found + 1, i] = x[i] - taken[i]
            if residue < lowest:
                lowest = residue
            if residue > highest:
                highest = residue
            size += abs(residue)
        if is_done or highest - lowest < _LEAST_RANGE or size < _LEAST_SUM:
            # The last component is the trend if it no longer oscillates.
            if counts[0] + counts[1] > 2 and counts[0] > 0 and counts[1] > 0:
                return n_found + 1
            return n_found
    return _MOST_IMFS


def sift(x: np.ndarray, huang: float, variance: float, energy: float) -> np.ndarray:
    """Return the IMFs. Sifting ends at the first of three tests that falls below its threshold."""
    n = len(x)
    # Rows that are never written take no memory.
    imfs = np.empty((_MOST_IMFS + 1, n))
    imfs[0] = x
    extrema, sources, knots = (np.empty(shape, np.int64) for shape in ((2, n), (2, 2, 3), n + 4))
    n_found = _sift_into(imfs, x, (huang, variance, energy), extrema, sources, knots, np.zeros((8, n + 4)))
    return imfs[:n_found].copy()
