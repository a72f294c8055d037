"""Telling a device's or an app's text file from a plain table."""

import re
from pathlib import Path

from stressml.io._options import ReadOptions
from stressml.io.exports._empatica import read_e4_intervals, read_e4_signal
from stressml.io.exports._opensignals import read_opensignals
from stressml.io.exports._polar import read_hrm, without_blocked
from stressml.io.readings._interpret import interpret
from stressml.io.text._decoding import open_text
from stressml.io.text._parsing import read_table
from stressml.records import IBISeries, Recording

_E4_RATES_HZ = (1, 4, 32, 64)
_E4_IBI_HEADER = re.compile(r'\W*1\d{9}([.,]\d+)?[\s",;|]+IBI\W*', re.I)


def read_text(path: Path, options: ReadOptions) -> Recording | IBISeries:
    with open_text(path) as file:
        opening = file.read(4096)
    if "[params]" in opening.lower() or path.suffix.lower() == ".hrm":
        return read_hrm(path, options)
    table = read_table(path)
    if "OpenSignals Text File" in opening:
        return read_opensignals(table, options)
    if len(table.columns) == 2 and any(map(_E4_IBI_HEADER.fullmatch, table.preamble)):
        return read_e4_intervals(table, options)
    first = table.columns[0].values
    if len(first) > 2 and 1e9 < first[0] < 1e10 and first[1] in _E4_RATES_HZ:
        return read_e4_signal(path, first, options)
    return interpret(without_blocked(table), options)
