"""The ECG that Apple Health exports. Its keys are translated, so it is known by its values."""

import re
from pathlib import Path

import numpy as np

from stressml.io._guards import MAX_LOADED_BYTES, LineError, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.readers._channel_info import ChannelInfo
from stressml.io.readers._format import Format, Opening
from stressml.io.text._cells import parse_number
from stressml.io.text._decoding import open_text
from stressml.io.text._timestamps import clock_time
from stressml.records import Recording

_CHANNEL = "Apple Watch ECG"
_HEADER_LINES = 20
_KEY = r'^"?[^\W\d][^,;\t\n]*[,;\t]"?'
# A number and then a word, which is hertz in some script.
_RATE = re.compile(rf"{_KEY}(\d{{3}}(?:[.,;\t]\d+)?)[^\S\n]*[^\W\d][^\d\n]*$", re.M)
_UNIT = re.compile(rf'{_KEY}([µμu]V|мкВ)[",;\t ]*$', re.M)
_DEVICE = re.compile(r"Watch\d")
_START = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d( [-+]\d{4})?")
# Arabic and Persian digits and signs; marks of writing direction go.
_PLAIN = {zero + digit: str(digit) for zero in (0x660, 0x6F0) for digit in range(10)}
_PLAIN |= {0x66B: ".", 0x200E: "", 0x200F: "", 0x61C: ""}


def _header(text: str) -> str:
    return "\n".join(text.translate(_PLAIN).split("\n", _HEADER_LINES)[:_HEADER_LINES])


def _rate(header: str) -> re.Match[str] | None:
    """Find the rate below the date and the device. Above them, a name may look like one."""
    above = [match.end() for pattern in (_START, _DEVICE) for match in pattern.finditer(header)]
    return next(reversed(list(_RATE.finditer(header, max(above, default=0)))), None)


def _with_decimal_comma(cells: str) -> str:
    """With a decimal comma a value may be quoted, or look like two cells."""
    return re.sub(r'"?[,;\t]"?', ",", cells.strip(' \t",;'))


def _rate_hz(header: str) -> float:
    rate = _rate(header)
    assert rate is not None
    return float(_with_decimal_comma(rate[1]).replace(",", "."))


def is_watch_ecg(opening: Opening) -> bool:
    header = _header(opening.text)
    names_watch = _DEVICE.search(header) or (
        _UNIT.search(header) and len(re.findall(r"^[,;\t]*\n", header, re.M)) > 1
    )
    return bool(names_watch and _rate(header))


def read_watch_ecg(path: Path, options: ReadOptions) -> Recording:
    check_limit(path.stat().st_size, MAX_LOADED_BYTES // 256, "bytes")
    with open_text(path) as file:
        text = file.read().translate(_PLAIN)
    header = _header(text)
    rate = _rate(header)
    assert rate is not None
    cells = [_with_decimal_comma(line) for line in text.split("\n")]
    values = [parse_number(cell) if cell else None for cell in cells]
    first = text.count("\n", 0, rate.end())
    while first < len(cells) and values[first] is None:
        first += 1
    for number in range(first, len(cells)):
        if cells[number] and values[number] is None:
            raise LineError(
                f"line {number + 1} holds {cells[number][:40]!r} where a number belongs. Mend it.", number + 1
            )
    signal = np.array([value for value in values[first:] if value is not None], float)
    channel = Channel(_CHANNEL, signal, _rate_hz(header), "µV")
    start = _START.search(header)
    return to_recording([channel], options).replace(clock_zero=start and clock_time(start[0]))


def list_channels(path: Path) -> list[ChannelInfo]:
    with open_text(path) as file:
        header = _header(file.read(4096))
    return [ChannelInfo(_CHANNEL, 0, "µV", _rate_hz(header), "ecg")]


FORMAT = Format("Apple Watch ECG", read_watch_ecg, list_channels, matches_text=is_watch_ecg)
