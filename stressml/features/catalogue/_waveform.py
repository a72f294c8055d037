"""The table's entries for what a waveform says about each beat: heart sounds, and breathing."""

import numpy as np

from stressml._support.options import spell
from stressml.features.catalogue._analysis import Analysis
from stressml.features.catalogue._feature import Undefined
from stressml.features.catalogue._standard import rows_of
from stressml.features.measures._breathing import FEWEST_BEATS, SHORTEST_S, Breathing, breathing
from stressml.records import BeatDetails
from stressml.records._intervals import MAX_INTERVAL_MS

_FEWEST_CYCLES = 5


def _details(a: Analysis, waveform: str) -> BeatDetails:
    if a.series.details is None:
        raise Undefined(f"needs {waveform}, and the record has only intervals")
    return a.series.details.between(a.series.start_s, a.series.stop_s)


def _sounds(a: Analysis) -> BeatDetails:
    details = _details(a, "heart sounds")
    if np.isnan(details.systole_ms).all() and np.isnan(details.s2_db).all():
        raise Undefined("needs heart sounds in which S2 is heard, and the record has none")
    return details


def _median_of(values: np.ndarray, details: BeatDetails, marks: str = "S1 and S2") -> float:
    known = values[np.isfinite(values) & ~details.is_doubtful]
    if len(known) < _FEWEST_CYCLES:
        raise Undefined(f"needs {_FEWEST_CYCLES} cycles with a clear {marks}, and has {len(known)}")
    return float(np.median(known))


def _systole_ms(a: Analysis) -> float:
    details = a.once(_sounds)
    return _median_of(details.systole_ms, details)


def _systole_share(a: Analysis) -> float:
    # The cycles come from the details, since a step before this one may have detrended the intervals.
    details = a.once(_sounds)
    cycles_ms = 1000 * np.diff(details.times_s, append=np.inf)
    return _median_of(np.where(cycles_ms <= MAX_INTERVAL_MS, details.systole_ms / cycles_ms, np.nan), details)


def _s2_s1_db(a: Analysis) -> float:
    details = a.once(_sounds)
    return _median_of(details.s2_db, details)


def _r_to_s1_ms(a: Analysis) -> float:
    details = _details(a, "heart sounds with an ECG")
    if np.isnan(details.r_to_s1_ms).all():
        raise Undefined(
            f"needs heart sounds with a clean ECG in the same file, read without {spell('channel')}"
        )
    return _median_of(details.r_to_s1_ms, details, "R peak and S1")


def _breathing(a: Analysis) -> Breathing:
    details = _details(a, "the size of each beat in a waveform")
    clear = details[np.isfinite(details.size) & (details.size > 0) & ~details.is_doubtful]
    if len(clear.size) < FEWEST_BEATS:
        raise Undefined(f"needs the size of {FEWEST_BEATS} clear beats, and has {len(clear.size)}")
    found = breathing(clear.times_s, clear.size)
    if found is None:
        raise Undefined(f"needs {SHORTEST_S:g} s of clear beats within a minute, whose size varies")
    return found


SOUNDS = rows_of(
    "sounds",
    ("systole_ms", "ms", "median time from S1 to S2", _systole_ms, _FEWEST_CYCLES),
    ("systole_share", "", "its median share of the time to the next S1", _systole_share, _FEWEST_CYCLES),
    ("s2_s1_db", "dB", "median loudness of S2 against S1", _s2_s1_db, _FEWEST_CYCLES),
)
BREATHING = rows_of(
    "breathing",
    (
        "breathing_per_min",
        "1/min",
        "the strongest rhythm in the size of the beats, from 5 to 45 a minute",
        lambda a: a.once(_breathing).rate_per_min,
        1,
        SHORTEST_S,
    ),
    (
        "breathing_regularity",
        "",
        "share of the sizes' power within 3 a minute of that rhythm",
        lambda a: a.once(_breathing).regularity,
        1,
        SHORTEST_S,
    ),
)
ELECTROMECHANICAL = rows_of(
    "electromechanical",
    ("r_to_s1_ms", "ms", "median time from the R peak to the middle of S1", _r_to_s1_ms, _FEWEST_CYCLES),
)
