"""The log of the app nRF Connect, with the bytes of a strap's Heart Rate Measurement messages."""

import re
import struct
from pathlib import Path

from stressml.errors import StressMLError
from stressml.io._columns import Sheet
from stressml.io._guards import MAX_LOADED_BYTES, check_limit
from stressml.io._options import ReadOptions
from stressml.io.readers._format import Format, Opening
from stressml.io.text._decoding import open_text
from stressml.io.text._parsing import parse_lines

_MESSAGE = re.compile(
    r"(\d\d:\d\d:\d\d\.\d+)\s+Notification received from 00002a37-\S+ value: \(0x\) ((?:[0-9a-f]{2}-?)+)",
    re.I,
)
# Bits of a message's first byte.
_WIDE_RATE, _HAS_ENERGY, _HAS_INTERVALS = 0x01, 0x08, 0x10


def is_nrf_log(opening: Opening) -> bool:
    if opening.text.lstrip().startswith("nRF Connect"):
        return True
    # The pattern is slow among the digits of a table.
    return "00002a37" in opening.text.lower() and bool(_MESSAGE.search(opening.text))


def _row(line: str) -> str:
    """Return a message as a row of a table, and any other line as a comment."""
    if not (match := _MESSAGE.search(line)):
        return "#"
    message = bytes.fromhex(match[2].replace("-", ""))
    flags = message[0]
    # The intervals follow the flags, a rate of one byte or two, and perhaps the energy.
    first = 2
    if flags & _WIDE_RATE:
        first += 1
    if flags & _HAS_ENERGY:
        first += 2
    n_intervals = 0
    if flags & _HAS_INTERVALS:
        n_intervals = max(0, len(message) - first) // 2
    intervals = struct.unpack(f"<{n_intervals}H", message[first : first + 2 * n_intervals])
    return f"{match[1]}\t{list(intervals)}"


def read_nrf_log(path: Path, options: ReadOptions) -> Sheet:
    check_limit(path.stat().st_size, MAX_LOADED_BYTES // 16, "bytes")
    with open_text(path) as file:
        rows = [_row(line) for line in file]
    if not any(row != "#" and not row.endswith("[]") for row in rows):
        raise StressMLError(
            "is a log of nRF Connect without RR intervals. Use a strap that sends them, turn on the "
            "notifications of Heart Rate Measurement, and save the log at the level Info."
        )
    # The header takes the place of the title, so that messages count lines as the file does.
    if rows[0] == "#":
        del rows[0]
    rows.insert(0, "time\tRR (1/1024 s)")
    return Sheet(parse_lines([rows], "\t"), options.channel)


FORMAT = Format("nRF Connect log", read_nrf_log, matches_text=is_nrf_log)
