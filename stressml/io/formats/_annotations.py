"""WFDB beat annotations. They are decoded here because `wfdb.rdann` never returns on some damaged files."""

import re
from pathlib import Path

import numpy as np
import wfdb

from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, GIB, check_limit
from stressml.io._options import ReadOptions
from stressml.io.formats._wfdb import record_name
from stressml.io.readings._intervals import series_from_beats
from stressml.records import IBISeries

# The codes of NLRaVFJASEj/Q, then of B?enfr.
_BEAT_CODES = frozenset([*range(1, 14), 25, 30, 34, 35, 38, 41])
_SKIP, _TEXT = 59, 63


def _decode(content: bytes) -> tuple[list[int], int, float | None]:
    """Return the beats' sample numbers, the count of other marks, and the rate if the file states one."""
    words = np.frombuffer(content, "<u2", len(content) // 2).tolist()
    beats, n_others, fs, sample, i = [], 0, None, 0, 0
    while i < len(words) - 1 and words[i]:
        # Six bits of code, and ten of time since the last mark or of length.
        code, amount = divmod(words[i], 1024)
        i += 1
        if code == _SKIP and i + 1 < len(words):
            sample += ((words[i] << 16 | words[i + 1]) ^ 2**31) - 2**31
            i += 2
        elif code == _TEXT:
            stated = re.match(rb"## time resolution: (\d+\.?\d*)", content[2 * i : 2 * i + amount])
            fs = float(stated[1]) if stated else fs
            i += (amount + 1) // 2
        elif code < _SKIP:
            sample += amount
            beats += [sample] * (code in _BEAT_CODES)
            n_others += code not in _BEAT_CODES and code > 0 and sample > 0
    if content[2 * i :].strip(b"\0") or len(content) < 2 * i + 2:
        raise StressMLError(f"is truncated or damaged: it does not end with WFDB's end mark. {DAMAGED}")
    return beats, n_others, fs


def read_annotations(path: Path, options: ReadOptions) -> IBISeries:
    check_limit(path.stat().st_size, GIB // 4, "bytes")
    beats, n_others, fs = _decode(path.read_bytes())
    if fs is None and path.with_suffix(".hea").is_file():
        fs = wfdb.rdheader(record_name(path)).fs
    fs = options.rate_hz(fs)
    note = f"read as WFDB beat annotations at {fs:g} Hz, leaving out {n_others} other marks"
    return series_from_beats(np.unique(beats) / fs, note)
