"""Suunto's SML logs. They are searched, not parsed, so that no XML entity is ever expanded."""

import re
from pathlib import Path

import numpy as np

from stressml.errors import StressMLError
from stressml.io._columns import Column, Table
from stressml.io._guards import DAMAGED, MAX_LOADED_BYTES, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._intervals import read_intervals
from stressml.io.readers._format import Format, Opening
from stressml.io.text._decoding import open_text
from stressml.io.text._timestamps import clock_time
from stressml.records import IBISeries


def is_sml(opening: Opening) -> bool:
    return opening.path.suffix.lower() == ".sml" or bool(re.search(r"<sml[\s>]", opening.text))


def read_sml(path: Path, options: ReadOptions) -> IBISeries:
    check_limit(path.stat().st_size, MAX_LOADED_BYTES // 16, "bytes")
    with open_text(path) as file:
        text = file.read()
    if "</sml>" not in text[-4096:]:
        raise StressMLError(f"is truncated or not a Suunto log: it does not end with </sml>. {DAMAGED}")
    logs = re.findall(r"<R-R[^<>]*>\s*<Data[^<>]*>([^<]*)</Data>", text)
    if len(logs) > 1:
        raise StressMLError(f"holds {len(logs)} logs of intervals. Export one move per file.")
    if not logs or not (cells := logs[0].replace(",", " ").split()):
        raise StressMLError("holds no R-R intervals, only an averaged heart rate. Record with a chest strap.")
    if odd := next((cell for cell in cells if not re.fullmatch(r"\d+(\.\d+)?", cell)), None):
        raise StressMLError(f"holds {odd[:40]!r} among its R-R intervals. {DAMAGED}")
    column = Column("Suunto R-R (ms)", np.array(cells, float))
    start = re.search(r"<DateTime>([^<]*)<", text)
    return read_intervals(column, Table([column]), options).replace(clock_zero=start and clock_time(start[1]))


FORMAT = Format("Suunto SML", read_sml, matches_text=is_sml)
