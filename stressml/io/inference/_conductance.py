"""Skin conductance in µS, from the units that devices write."""

import re
from functools import partial

import numpy as np

from stressml.records import LazySignal, Signal

# A micro sign that went through the wrong code page comes out as signs outside ASCII, or as question marks.
_MICROSIEMENS = re.compile(r"(u|micro|mikro|[^\x00-\x7f]+|\?+)[ _-]?(s|siemens?|mhos?)", re.I)
# Each unit's factor and power: µS = factor * value ** power.
_OTHER_UNITS = {
    r"(?i:n|nano ?)(?i:s|siemens|mhos?)": (1e-3, 1),
    r"mS|(?i:milli ?(s|siemens)|mmhos?|msiemens)": (1e3, 1),
    r"S|(?i:siemens|mhos?)": (1e6, 1),
    r"(?i:ohms?|Ω)": (1e6, -1),
    r"(?i:(k|kilo ?)(ohms?|Ω))": (1e3, -1),
    r"(M|[Mm]ega? ?)(?i:ohms?|Ω)": (1.0, -1),
}
_SKIN_US = (0.005, 200.0)
_SAMPLES_JUDGED = 2**20


def is_microsiemens(unit: str) -> bool:
    # "us" is a time.
    return unit != "us" and bool(_MICROSIEMENS.fullmatch(unit.strip()))


def _conversion_rule(unit: str) -> tuple[float, int] | None:
    return next((rule for pattern, rule in _OTHER_UNITS.items() if re.fullmatch(pattern, unit)), None)


def unit_ending(name: str) -> str:
    """Return the unit in a name such as GSR_kOhm, or nothing."""
    last = re.split(r"[\s_/,]+", name.strip())[-1]
    if _conversion_rule(last) or re.fullmatch(r"[mu]?V", last):
        return last
    return ""


def _convert(values: Signal, factor: float, power: int) -> np.ndarray:
    x = np.asarray(values, float)
    if power == 1:
        return factor * x
    return factor / np.where(x > 0, x, np.nan)


def _read_converted(signal: LazySignal, factor: float, power: int, first: int, stop: int) -> np.ndarray:
    return _convert(signal[first:stop], factor, power)


def _fits_skin(values_us: np.ndarray) -> bool:
    known = values_us[np.isfinite(values_us) & (values_us != 0)]
    return bool(len(known) and _SKIN_US[0] <= np.median(np.abs(known)) <= _SKIN_US[1])


def in_microsiemens(signal: Signal, unit: str) -> tuple[Signal, str] | None:
    """Return the signal in µS and what was done to it, or None if its unit does not convert."""
    unit = unit.strip()
    if not unit or _MICROSIEMENS.fullmatch(unit):
        return signal, ""
    rule = _conversion_rule(unit)
    if rule is None:
        return None
    head = np.asarray(signal[:_SAMPLES_JUDGED], float)
    if not _fits_skin(_convert(head, *rule)):
        # Readers of ASCII headers, such as WFDB's, drop the micro sign.
        lost_its_sign = unit == "S" and _fits_skin(head)
        if not lost_its_sign:
            return None
        return signal, "taken to be in µS, as no skin conducts that many 'S'"
    done = f"converted from {unit!r} to µS"
    if isinstance(signal, LazySignal):
        return LazySignal(partial(_read_converted, signal, *rule), 0, len(signal)), done
    return _convert(signal, *rule), done
