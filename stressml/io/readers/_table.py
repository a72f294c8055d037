"""Telling a device's or an app's text file from a plain table."""

from pathlib import Path

from stressml.io._columns import Sheet
from stressml.io._options import ReadOptions
from stressml.io.readers import _apple_ecg as _apple
from stressml.io.readers import _kubios, _labchart, _nrf, _opensignals, _polar, _suunto
from stressml.io.readers.empatica import _e4_download as _empatica_download
from stressml.io.text._decoding import open_text
from stressml.io.text._parsing import read_table
from stressml.records import IBISeries, Recording

# Each layout's test of a file's opening, and its reader.
_LAYOUTS = (
    (_nrf.is_nrf_log, _nrf.read_nrf_log),
    (_polar.is_hrm, _polar.read_hrm),
    (_polar.is_sensor_log, _polar.read_sensor_log),
    (_opensignals.is_opensignals, _opensignals.read_opensignals),
    (_labchart.is_labchart, _labchart.read_labchart),
    (_suunto.is_sml, _suunto.read_sml),
    (_apple.is_watch_ecg, _apple.read_watch_ecg),
    (_empatica_download.is_e4_file, _empatica_download.read_e4_file),
)


def read_text(path: Path, options: ReadOptions) -> Recording | IBISeries | Sheet:
    with open_text(path) as file:
        page = file.read(2**15)
    # A report has its table below its results.
    if _kubios.is_report(page):
        return _kubios.read_report(path, options)
    opening = page[:4096]
    by_suffix = {".hrm": _polar.read_hrm, ".sml": _suunto.read_sml}.get(path.suffix.lower())
    if read := by_suffix or next((read for fits, read in _LAYOUTS if fits(opening)), None):
        return read(path, options)
    return Sheet(read_table(path, options), options.channel)
