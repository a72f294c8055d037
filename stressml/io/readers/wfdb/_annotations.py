"""WFDB beat annotations. They are decoded here because `wfdb.rdann` never returns on some damaged files."""

import re
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, GIB, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._events import to_events
from stressml.io.inference._intervals import build_series
from stressml.io.readers._channel_info import ChannelInfo
from stressml.io.readers._notes import with_notes
from stressml.io.readers.wfdb._signals import record_name, start_of
from stressml.records import IBISeries

_BEAT_LABELS = dict(zip([*range(1, 14), 25, 30, 34, 35, 38, 41], "NLRaVFJASEj/QB?enfr"))
_UNCLASSIFIED = {"Q", "?"}
_SKIP, _NUMBER, _CHANNEL, _TEXT = 59, 60, 62, 63
_COMMENT = 22
_MOST_BYTES = GIB // 4
# Marks this close are one beat, seen in two leads.
_SAME_BEAT_S = 0.12


class _Beat(NamedTuple):
    sample: int
    label: str
    channel: int
    number: int


def _decode(content: bytes) -> tuple[list[_Beat], int, float | None, list[tuple[int, str]]]:
    """Return the beats, the count of other marks, the rate if the file states one, and the comments."""
    words = np.frombuffer(content, "<u2", len(content) // 2).tolist()
    beats: list[_Beat] = []
    comments = []
    fs = None
    n_others = sample = i = 0
    is_beat = is_comment = is_defining = False
    # These two hold from the mark before them until they change.
    lasting = {_CHANNEL: 0, _NUMBER: 0}
    while i < len(words) - 1 and words[i]:
        # Six bits of code, and ten of time since the last mark or of length.
        code, amount = divmod(words[i], 1024)
        i += 1
        if code == _SKIP and i + 1 < len(words):
            sample += ((words[i] << 16 | words[i + 1]) ^ 2**31) - 2**31
            i += 2
        elif code == _TEXT:
            text = content[2 * i : 2 * i + amount]
            stated = re.match(rb"## time resolution: (\d+\.?\d*)", text)
            # The file's own settings are comments too.
            if text.startswith(b"## "):
                is_defining = text.startswith(b"## annotation type")
            elif is_comment and not is_defining:
                comments.append((sample, text.decode(errors="replace")))
            if stated:
                fs = float(stated[1])
            i += (amount + 1) // 2
        elif code in lasting:
            lasting[code] = amount
            if is_beat:
                beats[-1] = beats[-1]._replace(channel=lasting[_CHANNEL], number=lasting[_NUMBER])
        elif code < _SKIP:
            sample += amount
            is_comment = code == _COMMENT
            is_beat = code in _BEAT_LABELS
            if is_beat:
                beats.append(_Beat(sample, _BEAT_LABELS[code], lasting[_CHANNEL], lasting[_NUMBER]))
            elif code > 0 and sample > 0:
                n_others += 1
    if content[2 * i :].strip(b"\0") or len(content) < 2 * i + 2:
        raise StressMLError(f"is truncated or damaged: it does not end with WFDB's end mark. {DAMAGED}")
    return beats, n_others, fs, comments


def holds_annotations(path: Path) -> bool:
    """Whether a file of any name decodes as annotations, up to their end mark."""
    try:
        return path.stat().st_size <= _MOST_BYTES and any(_decode(path.read_bytes())[:2])
    except StressMLError:
        return False


def _has_repeated_marks(beats: list[_Beat], fs: float) -> bool:
    steps_s = np.diff(np.unique([beat.sample for beat in beats])) / fs
    return bool(np.count_nonzero(steps_s < _SAME_BEAT_S) > 0.1 * len(steps_s))


def _of_one_lead(beats: list[_Beat], fs: float, options: ReadOptions) -> list[_Beat]:
    """Some annotators mark each beat once per lead, and tell the leads by channel or by number."""
    if not _has_repeated_marks(beats, fs):
        return beats
    leads = sorted({beat[2:] for beat in beats})
    if len(leads) == 1:
        raise StressMLError(
            f"has marks too close together to be beats. Check the annotator, and {spell('fs')}.", option="fs"
        )
    if str(options.channel) not in map(str, range(len(leads))):
        raise StressMLError(
            f"marks its beats in {len(leads)} leads. Give {spell('channel')}, from 0 to {len(leads) - 1}.",
            option="channel",
            choices=range(len(leads)),
        )
    return [beat for beat in beats if beat[2:] == leads[int(str(options.channel))]]


def _start_in_header(path: Path) -> datetime | None:
    try:
        return start_of(wfdb.rdheader(record_name(path)))
    except (OSError, ValueError, IndexError):
        return None


def _load(path: Path) -> tuple[list[_Beat], int, float | None, list[tuple[int, str]]]:
    """Decode a file, and take the rate from its header if it states none."""
    check_limit(path.stat().st_size, _MOST_BYTES, "bytes")
    beats, n_others, fs, comments = _decode(path.read_bytes())
    if fs is None and path.with_suffix(".hea").is_file():
        fs = wfdb.rdheader(record_name(path)).fs
    return beats, n_others, fs, comments


def read_annotations(path: Path, options: ReadOptions) -> IBISeries:
    beats, n_others, stated_hz, comments = _load(path)
    fs = options.rate_hz(stated_hz)
    beats = _of_one_lead(beats, fs, options)
    samples, rows = np.unique([beat.sample for beat in beats], return_index=True)
    labels = [beats[row].label for row in rows]
    if set(labels) <= _UNCLASSIFIED:
        pairs = None
    else:
        pairs = [a + b for a, b in pairwise(labels)]
    series = IBISeries.from_beats(samples / fs, beat_labels=pairs)
    series = build_series(
        series, f"read as WFDB beat annotations at {fs:g} Hz, leaving out {n_others} other marks"
    )
    events = to_events([(sample / fs, text, 0.0) for sample, text in comments], [])
    series = series.replace(events=events, clock_zero=_start_in_header(path))
    if n_abnormal := np.count_nonzero(~series.is_normal):
        note = f"by its labels, {n_abnormal} intervals are not normal-to-normal, and cleaning leaves them out"
        return with_notes(series, note)
    return series


def list_channels(path: Path) -> list[ChannelInfo]:
    beats, _, fs, _ = _load(path)
    n_leads = len({beat[2:] for beat in beats})
    if n_leads < 2 or (fs and not _has_repeated_marks(beats, fs)):
        return [ChannelInfo("beats", 0, "samples", fs, "beats")]
    return [ChannelInfo("", number, "samples", fs, "beats") for number in range(n_leads)]
