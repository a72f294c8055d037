"""EDF+ annotations and start times. They are decoded here because edfio gives up all for one bad byte."""

import re
from datetime import datetime, timedelta

import numpy as np

from stressml.io.inference._events import Marker, without_placeholder_date

_TIMING = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?")
# Most entries only say when their data block starts.
_TIMEKEEPING = re.compile(rb"\0[+-]\d+\.?\d*\x14\x14(?=\0)")
# Some recorders leave out the zero that parts such an entry from the next.
_RUN_TOGETHER = re.compile(rb"(?<=\d\x14\x14)(?=[+-]\d[\d.\x15]*\x14[^\0])")
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]


def _text(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def first_onset_s(blocks: np.ndarray) -> float:
    """Return how long after the header's whole second the first sample came."""
    timing = re.match(rb"[+-]\d+\.?\d*(?=[\x14\x15])", blocks[:1].tobytes())
    if timing:
        return float(timing[0])
    return 0.0


def annotations_in(blocks: np.ndarray, zero_s: float) -> list[Marker]:
    """Decode an annotation signal, given as a row of bytes per data block. A damaged entry has no time."""
    content = _TIMEKEEPING.sub(b"", np.pad(blocks, ((0, 0), (1, 1))).tobytes())
    markers: list[Marker] = []
    for stretch in re.findall(rb"[^\0]+", content):
        for entry in _RUN_TOGETHER.split(stretch):
            head, *texts = entry.split(b"\x14")
            if texts and (timing := _TIMING.fullmatch(head)):
                duration_s = float(b"0" + (timing[2] or b""))
                markers += [(float(timing[1]) - zero_s, _text(text), duration_s) for text in texts if text]
            elif entry.strip():
                markers.append((np.nan, "", 0.0))
    return markers


def start_of(header: bytes, zero_s: float) -> datetime | None:
    """Return the time of the first sample."""
    recording, stamp = header[88:168].decode("latin-1").upper(), header[168:184].decode("latin-1")
    try:
        # Only EDF+ has the century.
        if (full := re.match(r"STARTDATE (\d\d)-(\w{3})-(\d{4})", recording)) and full[2] in _MONTHS:
            day, month, year = int(full[1]), _MONTHS.index(full[2]) + 1, int(full[3])
        else:
            day, month, year = map(int, re.findall(r"\d+", stamp[:8]))
            if year >= 85:
                year += 1900
            else:
                year += 2000
        hour, minute, second = map(int, re.findall(r"\d+", stamp[8:]))
        # Faros recorders add their time zone.
        stated = re.search(r"TZ=([+-]\d{4})", recording)
        if stated:
            zone = datetime.strptime(stated[1], "%z").tzinfo
        else:
            zone = None
        start = without_placeholder_date(datetime(year, month, day, hour, minute, second, tzinfo=zone))
        return start and start + timedelta(seconds=zero_s)
    except (ValueError, OverflowError):
        return None
