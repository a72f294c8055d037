"""The table of intervals at the end of a Kubios report."""

import re
from pathlib import Path

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import Column, Table, with_device
from stressml.io._guards import GIB, LineError, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, find_channel
from stressml.io.inference._intervals import read_intervals
from stressml.io.readers._channel_info import ChannelInfo
from stressml.io.readers._format import Format, Opening
from stressml.io.text._cells import parse_number
from stressml.io.text._decoding import open_text
from stressml.io.text._lines import split_line
from stressml.io.text._timestamps import clock_seconds, clock_time
from stressml.records import Event, IBISeries

# Each row of the table starts with an empty cell.
_HEADER = re.compile(r'^[ "]*([,;\t|])[ "]*Time[ "]*\1[ "]*RR interval[ "]*(?:\1|$)', re.M | re.I)
_UNITS = re.compile(r".*\n(\W*\n)*\W*\(m?s\)\W+\(m?s\)")


def is_report(opening: Opening) -> bool:
    # A report has its table below its results.
    text = opening.long_text
    # Every text file is asked, and the pattern is slow.
    if "rr " in text.lower() and (header := _HEADER.search(text)):
        return bool(_UNITS.match(text, header.start()))
    return bool("Kubios" in text and re.search(r"^\W*HRV ANALYSIS RESULTS", text, re.M))


def _sample(rows: list[tuple[int, list[str]]], place: int) -> np.ndarray:
    """Return the line, time and interval of each beat. The spectra beside them may run on for longer."""
    beats = []
    for line, cells in rows:
        pair = [*cells[place : place + 2], "", ""][:2]
        values = [parse_number(cell) for cell in pair]
        if not any(pair):
            continue
        if None in values or not all(pair):
            raise LineError(
                f"line {line} holds {' and '.join(map(repr, pair))} where a time and an interval belong. "
                "Mend or remove it, or export the report again.",
                line,
            )
        beats.append([line, *values])
    return np.array(beats, float).reshape(-1, 3)


def _report_field(label: str, text: str) -> str:
    match = re.search(rf"^\W*{label}: *([^,;\t\n\"(]*)", text, re.M)
    if match:
        return match[1].strip()
    return ""


def _parse_report(path: Path) -> tuple[list[Channel], tuple[str, str], str]:
    """Return the samples, the units of their times and intervals, and the text above their table."""
    check_limit(path.stat().st_size, GIB // 4, "bytes")
    with open_text(path) as file:
        text = file.read()
    if (header := _HEADER.search(text)) is None:
        raise StressMLError(
            "is a Kubios report without its table of RR intervals. Name the file that Kubios analysed, "
            "or save the results as CSV with the RR data."
        )
    above = text[: header.start()]
    lines = enumerate(text[header.start() :].split("\n"), above.count("\n") + 1)
    filled = [(number, cells) for number, line in lines if any(cells := split_line(line, header[1]))]
    (_, names), (_, units), *rows = filled
    # A title in the first cell starts another section.
    rows = rows[: next((i for i, (_, cells) in enumerate(rows) if cells[0]), len(rows))]
    places = [i - 1 for i, name in enumerate(names) if name.lower() == "rr interval"]
    found = [Channel(f"sample {n}", _sample(rows, place), None) for n, place in enumerate(places, 1)]
    return found, (units[places[0]], units[places[0] + 1]), above


def read_report(path: Path, options: ReadOptions) -> IBISeries:
    found, (time_unit, interval_unit), above = _parse_report(path)
    if options.channel is not None:
        found = [find_channel(found, options.channel)]
    samples = {sample.name: np.asarray(sample.signal) for sample in found if len(sample.signal)}
    if not samples:
        raise StressMLError("is a Kubios report whose table of RR intervals is empty. Export it again.")
    beats = np.concatenate(list(samples.values()))
    if len(samples) > 1:
        # Samples may overlap, and come in any order.
        beats = beats[np.unique(beats[:, 1], return_index=True)[1]]
    time = Column(f"Time {time_unit}", beats[:, 1])
    column = Column(f"RR interval {interval_unit}", beats[:, 2])
    series = read_intervals(column, Table([time, column], beats[:, 0].astype(int)), options, time)
    notes = [with_device(series.notes[0], "Kubios report"), *series.notes[1:]]
    events = []
    if len(samples) > 1:
        notes.append(
            f"its {len(samples)} samples are events on one clock. {spell('channel', 'sample 1')} reads one alone"
        )
        for name, sample in samples.items():
            start_s = round(sample[0, 1] - sample[0, 2], 6)
            events.append(Event(start_s, name, round(sample[-1, 1] - start_s, 6)))
    correction = _report_field("(?:Beat|Artifact) correction", above)
    if correction.lower() not in ("", "none"):
        notes.append(f"Kubios has corrected its beats ({correction})")
    # Times that run past the end of the data do not count from its start.
    length_s = clock_seconds(_report_field("Data length", above))
    if series.stop_s <= (length_s or 0) + 2:
        zero = clock_time(_report_field("Measurement date", above))
    else:
        zero = None
    return series.replace(notes=tuple(notes), events=tuple(events), clock_zero=zero)


def list_channels(path: Path) -> list[ChannelInfo]:
    samples, (_, unit), _ = _parse_report(path)
    return [
        ChannelInfo(each.name, number, unit.strip("()"), kind="ibi") for number, each in enumerate(samples)
    ]


FORMAT = Format("Kubios report", read_report, list_channels, matches_text=is_report)
