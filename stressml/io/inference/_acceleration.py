"""Movement in g, from the three axes of an accelerometer."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from stressml.io.inference._names import words_of
from stressml.records import LazySignal, Signal

_NAMED = re.compile(r"\b(acc[xyz]?|accel\w*|acc[lm]|beschleunigung)\b")
_AXIS = re.compile(r"(?:a ?)?([xyz])(?: axis)?(?: (?:m?g|m s 2|m s))?")
_G_PER = {"g": 1.0, "mg": 1e-3, "m/s²": 1 / 9.80665}
_SPELLINGS = {"g": r"g", "mg": r"mg|milli-?g", "m/s²": r"m ?[/_]? ?s(ec)?(\^?-?2|²|/s|s)"}
_GRAVITY_G = (0.93, 1.1)
_MOST_USUAL_G = 3.0
_SAMPLES_JUDGED = 2**18


def is_named_acceleration(name: str) -> bool:
    return bool(_NAMED.search(words_of(name)))


def axis_numbers(names: Sequence[str]) -> list[int]:
    """Return the places of the channels that are named as acceleration, or else of x, y and z."""
    if named := [i for i, name in enumerate(names) if is_named_acceleration(name)]:
        # Beside the axes may lie their magnitude, or their time.
        axes = [i for i in named if re.search(r"\b(acc\w*)?[xyz]\b", words_of(names[i]))]
        if len(axes) == 3:
            return axes
        return named
    letters = {i: match[1] for i, name in enumerate(names) if (match := _AXIS.fullmatch(words_of(name)))}
    if sorted(letters.values()) == ["x", "y", "z"]:
        return list(letters)
    return []


def _magnitude(axes: Sequence[Signal], g_per_unit: float, first: int, stop: int) -> np.ndarray:
    return g_per_unit * np.sqrt(sum(np.asarray(axis[first:stop], float) ** 2 for axis in axes))


def _scaled(axis: Signal, g_per_unit: float, first: int, stop: int) -> np.ndarray:
    return g_per_unit * np.asarray(axis[first:stop], float)


def axes_g(axes: Sequence[Signal], unit: str) -> tuple[Signal, ...]:
    """Return the axes in g, from the unit that `magnitude_g` found. Those on disk stay there."""
    converted: list[Signal] = []
    for axis in axes:
        if isinstance(axis, LazySignal):
            converted.append(LazySignal(partial(_scaled, axis, _G_PER[unit]), 0, len(axis)))
        else:
            converted.append(_scaled(axis, _G_PER[unit], 0, len(axis)))
    return tuple(converted)


def _unit_by_gravity(head: np.ndarray, usual: float) -> str | None:
    # A converter's counts sit near mid-scale on every axis, which may add up to 1000 by chance.
    if np.all(np.median(head, axis=1) > 0.45 * usual):
        return None
    return next((unit for unit, g in _G_PER.items() if _GRAVITY_G[0] < usual * g < _GRAVITY_G[1]), None)


def magnitude_g(axes: Sequence[Signal], stated_unit: str) -> tuple[Signal, str] | None:
    """Return the magnitude in g and the unit that the axes had, or None if that cannot be told."""
    head = np.array([np.asarray(axis[:_SAMPLES_JUDGED], float) for axis in axes])
    head = head[:, np.isfinite(head).all(axis=0)]
    if not head.any():
        return None
    usual = float(np.median(np.linalg.norm(head, axis=0)))
    if stated_unit:
        unit = next((u for u, form in _SPELLINGS.items() if re.fullmatch(form, stated_unit, re.I)), None)
    else:
        unit = _unit_by_gravity(head, usual)
    if unit is None or usual * _G_PER[unit] > _MOST_USUAL_G:
        return None
    read = partial(_magnitude, tuple(axes), _G_PER[unit])
    n_samples = len(axes[0])
    if isinstance(axes[0], LazySignal):
        return LazySignal(read, 0, n_samples), unit
    return read(0, n_samples), unit


def unit_in(name: str) -> str:
    """Return the unit in a name such as acc_x_mg, or nothing."""
    match = re.search(rf"[\s_]({'|'.join(_SPELLINGS.values())})$", name, re.I)
    if match:
        return match[1]
    return ""
