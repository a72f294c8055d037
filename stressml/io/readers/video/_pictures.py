"""One picture as a few numbers: its mean colour, and whether something covers the lens."""

import re
from functools import cache
from typing import Any

import numpy as np

_PLANAR = re.compile(r"yuv[aj]?4\d\dp(?:(\d+)le)?")
# By FFmpeg's numbers: the shares of red and blue in the brightness, the full range, and the two HDR curves.
_BT601, _WEIGHTS = (0.299, 0.114), {1: (0.2126, 0.0722), 9: (0.2627, 0.0593), 10: (0.2627, 0.0593)}
_FULL_RANGE, _PQ, _HLG = 2, 16, 18
_ENOUGH_ROWS, _CELLS, _SHADING_DEGREE = 180, 24, 4
# What is left of the picture without its shading, as a share of its brightness.
_MOST_DETAIL = 0.07
_DARK = 12
# Flesh lets through at least this many times as much red light as green or blue.
_LEAST_REDNESS = 2.4


def _some_rows(pixels: np.ndarray) -> np.ndarray:
    # An odd step meets every row of a codec's blocks.
    if len(pixels) > _ENOUGH_ROWS:
        return pixels[:: (len(pixels) // _ENOUGH_ROWS - 1) | 1]
    return pixels


def _pixels(plane: Any, n_bits: int) -> np.ndarray:
    if n_bits > 8:
        dtype = "<u2"
    else:
        dtype = "u1"
    values = np.frombuffer(plane, dtype)
    return _some_rows(values.reshape(plane.height, -1)[:, : plane.width])


def _cells(pixels: np.ndarray) -> np.ndarray:
    n_down, n_across = (min(_CELLS, n) for n in pixels.shape)
    height, width = pixels.shape[0] // n_down, pixels.shape[1] // n_across
    bands = pixels[: n_down * height, : n_across * width].reshape(n_down, height, -1).sum(1, np.uint32)
    return bands.reshape(n_down, n_across, width).sum(2) / (height * width)


def _mean(pixels: np.ndarray) -> float:
    return float(pixels.sum(0, np.uint32).sum() / pixels.size)


@cache
def _shading(n_cells: int) -> np.ndarray:
    """Return the matrix that keeps only what changes slowly along a row of cells."""
    powers = np.vander(np.linspace(-1, 1, n_cells), _SHADING_DEGREE + 1)
    return powers @ np.linalg.pinv(powers)


def _detail(brightness: np.ndarray) -> float:
    smooth = _shading(brightness.shape[0]) @ brightness @ _shading(brightness.shape[1])
    return float(np.std(brightness - smooth) / (max(0, brightness.mean()) + _DARK))


def measure(frame: Any) -> tuple[float, float, float, float]:
    """Return the mean red, green and blue, from 0 to 255, and the picture's detail.

    The planes are averaged as they are stored. A pulse is often smaller than one level, and converting
    each pixel would round and clip it, and take longer than decoding.
    """
    if not (planar := _PLANAR.fullmatch(frame.format.name)):
        rgb = _some_rows(frame.to_ndarray(format="rgb24")).transpose(2, 0, 1)
        red, green, blue = map(_mean, rgb)
        return red, green, blue, _detail(np.mean([_cells(each) for each in rgb], axis=0))
    n_bits = int(planar[1] or 8)
    y, u, v = (_pixels(plane, n_bits) for plane in frame.planes[:3])
    is_full = frame.color_range == _FULL_RANGE or "j" in frame.format.name
    if is_full:
        black, y_gain, uv_gain = 0, 1.0, 1.0
    else:
        black, y_gain, uv_gain = 16, 255 / 219, 255 / 224
    step = 2 ** (n_bits - 8)
    level = (_mean(y) / step - black) * y_gain
    of_red, of_blue = _WEIGHTS.get(int(frame.colorspace), _BT601)
    red = level + 2 * (1 - of_red) * (_mean(v) / step - 128) * uv_gain
    blue = level + 2 * (1 - of_blue) * (_mean(u) / step - 128) * uv_gain
    green = (level - of_red * red - of_blue * blue) / (1 - of_red - of_blue)
    return red, green, blue, _detail((_cells(y) / step - black) * y_gain)


def _light(colours: np.ndarray, curve: int) -> np.ndarray:
    """Undo the transfer curve, up to a factor. HDR curves make any colour look paler."""
    coded = np.clip(colours / 255, 0, 1)
    if curve == _PQ:
        root = coded ** (1 / 78.84375)
        return (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125)
    if curve == _HLG:
        return np.where(coded < 0.5, 4 * coded**2, np.exp((coded - 0.55991073) / 0.17883277) + 0.28466892)
    return coded**2.2


def is_covered(measures: np.ndarray) -> np.ndarray:
    """Whether each picture has some light and shows no things."""
    return (measures[:, 3] < _MOST_DETAIL) & (measures[:, :3].max(axis=1) > _DARK)


def is_fingertip(measures: np.ndarray, curve: int) -> np.ndarray:
    light = _light(measures[:, :3], curve)
    return is_covered(measures) & (light[:, 0] > _LEAST_REDNESS * light[:, 1:].max(axis=1))
