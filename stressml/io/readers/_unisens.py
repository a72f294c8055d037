"""Unisens, as movisens sensors write it: unisens.xml describes the binary and CSV files beside it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from stressml._support.options import spell
from stressml._support.paths import can_read
from stressml.errors import StressMLError
from stressml.io._columns import Column, Table
from stressml.io._guards import DAMAGED, GIB, check_limit, stated_number, wrap_read_errors
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, channel_choices, kind_named, to_recording
from stressml.io.inference._events import Marker, number_or_nan
from stressml.io.inference._intervals import read_intervals, series_from_beats
from stressml.io.inference._names import meaning_of
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.io.readers._downloads import download_files_beside, download_in, names_in
from stressml.io.readers._format import Download, Format, Opening, names_matching
from stressml.io.readers._wearables import BEAT_KINDS, with_device_details, with_skin_and_movement
from stressml.io.text._decoding import open_text
from stressml.io.text._lines import split_line
from stressml.io.text._timestamps import clock_time
from stressml.records import TYPICAL_INTERVAL_MS, IBISeries, LazySignal, Recording, Signal

_TYPES = {"double": "f8", "float": "f4"} | {
    f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)
}
_HEART = ("ecg", "pcg", "ppg")
_FEWEST_BEATS = 10


class _Entry:
    """One file of the data set, as the XML describes it."""

    def __init__(self, element: Element, folder: Path) -> None:
        self.element = element
        self.id = element.get("id", "")
        self.path = folder / self.id.replace("\\", "/")
        if Path(self.id).is_absolute() or ".." in re.split(r"[\\/]", self.id):
            raise StressMLError(f"names {self.id!r}, which is outside its folder. Move it there.")
        self.content = element.get("contentClass") or self.path.stem
        self.unit = element.get("unit", "")
        self.names = [each.get("name", "") for each in element.findall("{*}channel")] or [""]

    @property
    def fs(self) -> float:
        if not 0 < (fs := number_or_nan(self.element.get("sampleRate", ""))) < np.inf:
            raise StressMLError(f"unisens.xml gives it no sampleRate. {DAMAGED}")
        return fs

    @property
    def scale(self) -> tuple[float, float]:
        baseline = stated_number(self.element.get("baseline", 0), "baseline")
        return baseline, stated_number(self.element.get("lsbValue", 1), "lsbValue")

    def setting(self, tag: str, name: str, default: str) -> str:
        found = self.element.find(f"{{*}}{tag}")
        if found is None:
            return default
        return found.get(name, default)

    def lines(self) -> list[str]:
        if self.path.suffix.lower() in (".bin", ".xml"):
            raise StressMLError(f"this kind of entry is not read from {self.path.suffix}. Export it as CSV.")
        check_limit(self.path.stat().st_size, GIB, "bytes")
        with open_text(self.path) as file:
            if self.path.stat().st_size:
                return [line for line in file if line.strip()]
            return []

    @property
    def separator(self) -> str:
        return self.setting("csvFileFormat", "separator", ";").replace("\\t", "\t")

    def columns(self, n_columns: int) -> np.ndarray:
        point = self.setting("csvFileFormat", "decimalSeparator", ".")
        if not (lines := [line.replace(point, ".") for line in self.lines()]):
            return np.empty((n_columns, 0))
        try:
            return np.loadtxt(lines, delimiter=self.separator, ndmin=2).T.reshape(n_columns, len(lines))
        except ValueError:
            raise StressMLError(
                f"does not hold the {n_columns} columns of numbers that unisens.xml describes. {DAMAGED}"
            ) from None


def _read_samples(
    path: Path, row: np.dtype, number: int, scale: tuple[float, float], first: int, stop: int
) -> np.ndarray:
    with wrap_read_errors(path):
        rows = np.fromfile(path, row, stop - first, offset=first * row.itemsize)
        if len(rows) < stop - first:
            raise StressMLError(f"has become shorter since it was opened. {DAMAGED}")
        return (rows[:, number].astype(float) - scale[0]) * scale[1]


def _signals(entry: _Entry) -> list[Signal]:
    if entry.element.find("{*}binFileFormat") is None and entry.path.suffix.lower() != ".bin":
        return list((entry.columns(len(entry.names)) - entry.scale[0]) * entry.scale[1])
    written = entry.element.get("dataType", "").lower()
    code = _TYPES.get(written)
    if code is None:
        raise StressMLError(f"has the dataType {written!r}, which is not read. Export it as int16 or double.")
    if entry.setting("binFileFormat", "endianess", "").upper() == "BIG":
        order = ">"
    else:
        order = "<"
    row = np.dtype((order + code, (len(entry.names),)))
    n_samples, n_over = divmod(entry.path.stat().st_size, row.itemsize)
    if n_over:
        raise StressMLError(f"is truncated, or unisens.xml is wrong: it ends inside a sample. {DAMAGED}")
    read = partial(_read_samples, entry.path.absolute(), row)
    return [LazySignal(partial(read, i, entry.scale), 0, n_samples) for i in range(len(entry.names))]


def _channel_name(title: str, name: str) -> str:
    if name.lower().startswith(title.lower()):
        return name
    return f"{title} {name}".strip()


def _channels(entries: list[_Entry], notes: list[str]) -> list[Channel]:
    """Return the channels of all signals. Only a fault in a heart signal costs the recording."""
    channels = []
    n_alike = Counter(entry.content for entry in entries)
    for entry in entries:
        title = entry.content
        if n_alike[title] > 1:
            if title.lower() in entry.id.lower():
                title = entry.path.stem
            else:
                title = f"{title} {entry.path.stem}"
        names = [_channel_name(title, name) for name in entry.names]
        try:
            with wrap_read_errors(entry.id):
                channels += [Channel(n, x, entry.fs, entry.unit) for n, x in zip(names, _signals(entry))]
        except StressMLError as error:
            if not entry.path.exists():
                notes.append(f"{entry.id} is missing")
            elif meaning_of(names[0]) in _HEART:
                raise
            else:
                notes.append(f"left out {error}".rstrip("."))
    return channels


def _marks(entry: _Entry) -> list[Marker]:
    """Return the rows of sample, type and comment. The comment is the better name."""
    rows = [split_line(line, entry.separator) for line in entry.lines()]
    fs = entry.fs
    return [(number_or_nan(row[0]) / fs, next(filter(None, row[2:0:-1]), ""), 0.0) for row in rows]


def _are_beats(entry: _Entry, marks: list[Marker]) -> bool:
    is_named = re.search("trig|qrs|peak|beat", f"{entry.content} {entry.id}", re.I)
    if not is_named or len(marks) < _FEWEST_BEATS:
        return False
    typical_ms = 1000 * np.median(np.diff([mark[0] for mark in marks]))
    return bool(TYPICAL_INTERVAL_MS[0] <= typical_ms <= TYPICAL_INTERVAL_MS[1])


def _holds_intervals(entry: _Entry) -> bool:
    # RR also stands for blood pressure.
    return entry.unit in ("ms", "s") and meaning_of(f"{entry.content} {entry.path.stem}") == "ibi"


def _series(lists: dict[_Entry, list[Marker] | None], options: ReadOptions) -> IBISeries:
    """Read the one list of intervals, or of beats with their marks."""
    wanted = str(options.channel).lower()
    chosen = [e for e in lists if options.channel is None or wanted in (e.id.lower(), e.path.stem.lower())]
    chosen = [e for e in chosen if (lists[e] is not None) == (options.kind == "beats")] or chosen
    if len(chosen) != 1:
        raise StressMLError(
            f"lists beats in {', '.join(e.id for e in lists)}. Pick one with {spell('channel')}.",
            option="channel",
            choices=[entry.id for entry in lists],
        )
    entry, marks = chosen[0], lists[chosen[0]]
    with wrap_read_errors(entry.id):
        if marks is not None:
            return series_from_beats(
                np.array([mark[0] for mark in marks]), f"read {entry.id!r} as beat times"
            )
        samples, values, *_ = entry.columns(1 + len(entry.names))
        time = Column("time (s)", samples / entry.fs)
        column = Column(f"{entry.path.stem} ({entry.unit})", (values - entry.scale[0]) * entry.scale[1])
        return read_intervals(column, Table([time, column]), options, time)


def _description(path: Path) -> Element:
    check_limit(path.stat().st_size, 2**24, "bytes")
    with open_text(path) as file:
        text = file.read()
    if "<!ENTITY" in text:
        raise StressMLError("defines XML entities, as no Unisens file does. Export it again.")
    return fromstring(text.lstrip())


def _files_named(header: Path) -> list[Path]:
    """Return the files that a description names. A bad description names none, since reading stops at it."""
    try:
        with wrap_read_errors(header):
            root = _description(header)
            kinds = "signal", "values", "event"
            return [
                _Entry(each, header.parent).path
                for kind in kinds
                for each in root.findall(f"{{*}}{kind}Entry")
            ]
    except StressMLError:
        return []


class _DataSet(NamedTuple):
    channels: list[Channel]
    # Entries of beats with their marks, and entries of intervals with None.
    lists: dict[_Entry, list[Marker] | None]
    markers: list[Marker]
    notes: list[str]
    start: str
    # What the binary file that the user named holds, if they named one.
    named_meaning: str | None


def _load(path: Path) -> _DataSet:
    """Open a data set by its folder, its XML or one of its binary files."""
    if path.is_dir():
        folder = path
    else:
        folder = path.parent
    is_binary = path.suffix.lower() == ".bin"
    header = path
    if path.is_dir() or is_binary:
        header = next(file for file in folder.iterdir() if file.name.lower() == "unisens.xml")
    root = _description(header)
    signals, values, events = (
        [_Entry(element, folder) for element in root.findall(f"{{*}}{kind}Entry")]
        for kind in ("signal", "values", "event")
    )
    notes: list[str] = []
    named_meaning = None
    if is_binary and path.is_file():
        named = [entry for entry in signals if entry.path.name == path.name]
        if not named:
            raise StressMLError("is no signal of the unisens.xml beside it. Name that file.")
        signals = named + [
            entry for entry in signals if entry not in named and meaning_of(entry.content) not in _HEART
        ]
        named_meaning = meaning_of(named[0].content)
    channels = _channels(signals, notes)
    lists: dict[_Entry, list[Marker] | None] = {e: None for e in values if _holds_intervals(e)}
    markers: list[Marker] = []
    for entry in events:
        try:
            with wrap_read_errors(entry.id):
                marks = _marks(entry)
        except StressMLError as error:
            notes.append(f"events are missing: {error}".rstrip("."))
            continue
        if _are_beats(entry, marks):
            lists[entry] = marks
        else:
            markers += marks
    return _DataSet(channels, lists, markers, notes, root.get("timestampStart", ""), named_meaning)


def read_unisens(path: Path, options: ReadOptions) -> Recording | IBISeries:
    channels, lists, markers, notes, start, named_meaning = _load(path)
    if options.channel is None and options.kind is None and named_meaning == "eda":
        options = replace(options, kind="eda")
    has_heart = any(kind_named(channel) in _HEART for channel in channels)
    record: Recording | IBISeries
    if lists and (options.kind in BEAT_KINDS or not (has_heart or options.kind)):
        record = with_skin_and_movement(_series(lists, options), channels)
    elif not has_heart and options.kind is None and options.channel is None:
        raise StressMLError(
            f"has no signal that is named as a heart's{''.join(f'; {note}' for note in notes)}. It holds "
            f"{', '.join(c.name for c in channels[:30]) or 'no other'}. To read another, give "
            f"{spell('channel')} and {spell('kind')}.",
            option="channel",
            choices=channel_choices(channels),
        )
    else:
        record = to_recording(channels, options)
    return with_device_details(record, "Unisens", clock_time(start), markers, notes)


def list_channels(path: Path) -> list[ChannelInfo]:
    data_set = _load(path)
    found = describe_channels(data_set.channels)
    for entry, marks in data_set.lists.items():
        if marks is None:
            found.append(ChannelInfo(entry.id, None, entry.unit, kind="ibi"))
        else:
            found.append(ChannelInfo(entry.id, None, kind="beats"))
    return found


def _is_description(opening: Opening) -> bool:
    return opening.contains(r"<(\w+:)?unisens[\s>]")


def _is_binary_entry(path: Path) -> bool:
    if not path.name.lower().endswith(".bin"):
        return False
    download = download_in(path.parent)
    return download is not None and download.reader is FORMAT


def _find_downloads(names: set[str]) -> Iterator[Download]:
    if names_matching(r"unisens\.xml", names):
        yield Download(names_matching(r".*\.(bin|csv|xml)", names), names_matching(r".*\.\w+", names))


def _companions(path: Path) -> Iterator[Path]:
    """Yield the files of the data set's folder, and those that a description names, whatever it is called."""
    files = [path]
    if path.is_dir():
        files += [path / name for name in names_matching(r"unisens\.xml", names_in(path))]
    elif path.name.lower().endswith((".bin", ".xml")):
        files += download_files_beside(path)
    yield from files
    for file in files:
        may_describe = file == path or file.suffix.lower() == ".xml"
        if may_describe and file.is_file() and can_read(file) and _is_description(Opening(file)):
            yield from _files_named(file)


FORMAT = Format(
    "Unisens",
    read_unisens,
    list_channels,
    matches_name=_is_binary_entry,
    matches_bytes=_is_description,
    find_downloads=_find_downloads,
    companions=_companions,
)
