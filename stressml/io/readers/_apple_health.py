"""The beat-to-beat lists of an Apple Health export.

The XML is searched block by block, and not parsed: it runs to gigabytes, no entity is ever expanded,
and the exports of some versions are not well-formed.
"""

import io
import re
from array import array
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple, TextIO
from zipfile import ZipFile, ZipInfo

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, MAX_SPAN_S, check_limit
from stressml.io._options import ReadOptions, Rows
from stressml.io.archives._zip import streamed_member
from stressml.io.inference._intervals import build_series
from stressml.io.readers._format import OPENING_BYTES, Download, Format, Opening, names_matching, opening_in
from stressml.io.readers._notes import with_notes
from stressml.io.text._decoding import encoding_of, open_text
from stressml.records import Event, IBISeries

_ROOT_TAG = r"<(!DOCTYPE )?HealthData[\s>\[]"
_BLOCK_CHARACTERS = 2**20
_WANTED = re.compile(
    r"<(?:HeartRateVariabilityMetadataList|InstantaneousBeatsPerMinute|/HealthData|!ENTITY)[^<]*"
)
_START, _BPM, _TIME = (re.compile(rf"\s{name}\s*=\s*[\"']([^\"']*)") for name in ("startDate", "bpm", "time"))
# Minutes and seconds, as in 4:17:18.57 PM, 16.17.18,57, 下午4:17:18.57 and 16 h 17 min 18,57 s.
_PAST_THE_HOUR = re.compile(r"\d\D{1,3}(\d\d)\D{1,5}(\d\d)[.,٫](\d\d+)")
# A list's times may be in another zone than its start. Zones differ by quarters of an hour.
_ZONE_STEP_S, _HOUR_S = 900, 3600
# The rate beside a beat is that of the interval that it ends, so a longer wait hides a beat.
_MOST_MISFIT = 0.15


class _BeatList(NamedTuple):
    start: datetime
    # From the start, with the interval that each beat ends, or NaN.
    times_s: np.ndarray
    intervals_ms: np.ndarray

    @property
    def date(self) -> str:
        return f"{self.start:%Y-%m-%d %H:%M:%S}"


def _last_record(text: str, start: int, stop: int) -> str:
    """Return the last tag that opens a record within a part of the text, or nothing."""
    at = text.rfind("<Record", start, stop)
    if at < 0:
        return ""
    return text[at : text.find("<", at + 1)]


def _tags(file: TextIO) -> Iterator[str]:
    """Yield the tags of beats, each list of them after that of its record."""
    leftover = record = ""
    for block in iter(partial(file.read, _BLOCK_CHARACTERS), ""):
        text = leftover + block
        end = max(0, text.rfind("<"))
        searched = 0
        for match in _WANTED.finditer(text, 0, end):
            if match[0].startswith("<Heart"):
                record = _last_record(text, searched, match.start()) or record
                searched = match.start()
                yield record
            else:
                yield match[0]
        record = _last_record(text, searched, end) or record
        leftover = text[end:]
        check_limit(len(leftover), 4 * _BLOCK_CHARACTERS, "characters in one tag")
    yield from _WANTED.findall(leftover)


def _start_of(record: str) -> datetime:
    if match := _START.search(record):
        written = match[1]
    else:
        written = ""
    try:
        return datetime.strptime(written, "%Y-%m-%d %H:%M:%S %z")
    except ValueError:
        raise StressMLError(f"has a list of beats that starts at {written[:40]!r}. {DAMAGED}") from None


def _beat(tag: str) -> tuple[float, float]:
    """Return a beat's seconds past the hour, and its rate."""
    time, bpm = _TIME.search(tag), _BPM.search(tag)
    parts = time and _PAST_THE_HOUR.search(time[1][:80])
    if not parts or not bpm or not re.fullmatch(r"\d+([.,]\d+)?", bpm[1]):
        raise StressMLError(
            f"has a beat without a rate, or a time to a hundredth of a second: {tag.strip()[:90]}. "
            "Set the phone's region to the United Kingdom, and export again."
        )
    return 60 * int(parts[1]) + float(f"{parts[2]}.{parts[3]}"), float(bpm[1].replace(",", "."))


def _time_beats(start: datetime, beats: "array[float]") -> _BeatList:
    past_hour_s, bpm = np.array(beats).reshape(-1, 2).T
    steps_s = (np.diff(past_hour_s, prepend=past_hour_s[0]) + _HOUR_S / 2) % _HOUR_S - _HOUR_S / 2
    first_s = (past_hour_s[0] - 60 * start.minute - start.second + 60) % _ZONE_STEP_S - 60
    times_s = np.round(first_s + np.cumsum(steps_s), 3)
    intervals_ms = np.where(np.abs(steps_s * bpm / 60 - 1) <= _MOST_MISFIT, np.round(1000 * steps_s), np.nan)
    advances = times_s > np.r_[-np.inf, np.maximum.accumulate(times_s)[:-1]]
    return _BeatList(start, times_s[advances], intervals_ms[advances])


def _read_lists(file: TextIO) -> list[_BeatList]:
    lists = []
    beats = array("d")
    record = ""
    for tag in _tags(file):
        if tag.startswith("<!ENTITY"):
            raise StressMLError("defines XML entities, as no Apple Health export does. Export it again.")
        if tag.startswith("<Instantaneous"):
            beats.extend(_beat(tag))
            continue
        if beats:
            lists.append(_time_beats(_start_of(record), beats))
        beats = array("d")
        record = tag
    if not record.startswith("</HealthData"):
        raise StressMLError(f"is truncated: it does not end with </HealthData>. {DAMAGED}")
    lists = [each for each in lists if np.isfinite(each.intervals_ms).any()]
    if not lists:
        raise StressMLError(
            "is an Apple Health export without beat-to-beat lists, and an averaged heart rate has no variability. "
            "Record with the watch's Mindfulness app, or name an ECG in the folder electrocardiograms."
        )
    return sorted(lists, key=lambda each: each.start)


def _months(lists: list[_BeatList]) -> list[str]:
    """Return each month that has a list, as `rows` takes it."""
    return list(dict.fromkeys(f"date={each.date[:7]}" for each in lists))


class HealthExport(NamedTuple):
    """All the lists of an export, which may span years. `rows` picks from them by date."""

    lists: list[_BeatList]

    def _select(self, rows: Rows) -> list[_BeatList]:
        lists = self.lists
        for column, value in rows:
            if column.lower() != "date" or not re.fullmatch(
                r"\d{4}(-\d\d){0,2}([ T]\d\d(:\d\d){0,2})?", value
            ):
                raise StressMLError(
                    "is an Apple Health export, whose lists are picked by their date. Give "
                    f"{spell('rows', 'date=2024-03')} "
                    'for a month, date=2024-03-05 for a day, or "date=2024-03-05 14:10" for one list.',
                    option="rows",
                )
            lists = [each for each in lists if each.date.startswith(value.replace("T", " "))]
            if not lists:
                raise StressMLError(
                    f"has no list of {value}. Give a date from {self.lists[0].date} to {self.lists[-1].date}.",
                    option="rows",
                    choices=_months(self.lists),
                )
        return lists

    @staticmethod
    def _is_too_long(lists: list[_BeatList]) -> bool:
        return (lists[-1].start - lists[0].start).total_seconds() + lists[-1].times_s[-1] > MAX_SPAN_S

    def groups(self, rows: Rows) -> list[Rows]:
        """Return a selection for each month, if there is too much for one recording."""
        lists = self._select(rows)
        if not self._is_too_long(lists):
            return []
        months = dict.fromkeys(each.date[:7] for each in lists)
        return [(("date", month),) for month in months]

    def series(self, options: ReadOptions) -> IBISeries:
        if options.unit is not None:
            raise StressMLError(
                f"is an Apple Health export, which states its units. Leave out {spell('unit')}.",
                option="unit",
            )
        lists = self._select(options.rows)
        if self._is_too_long(lists):
            raise StressMLError(
                f"has lists of beats from {lists[0].date[:10]} to {lists[-1].date[:10]}, too long a span for one "
                f"recording. Pick a month or a day, as with {spell('rows', 'date=' + lists[-1].date[:7])}.",
                option="rows",
                choices=_months(lists),
            )
        zero = lists[0].start
        times_s: list[np.ndarray] = []
        intervals_ms, events = [], []
        for each in lists:
            placed_s = each.times_s + (each.start - zero).total_seconds()
            if times_s and placed_s[0] <= times_s[-1][-1]:
                continue
            times_s.append(placed_s)
            # A list's first beat has no interval, which sets a gap between two lists.
            intervals_ms.append(each.intervals_ms)
            events.append(Event(placed_s[0], "list", round(placed_s[-1] - placed_s[0], 3)))
        series = IBISeries(np.concatenate(intervals_ms), np.concatenate(times_s))
        series = series.replace(start_s=min(0.0, series.start_s))
        series = build_series(
            series, f"read as {len(events)} of Apple Health's beat-to-beat lists, timed to 10 ms"
        )
        if n_repeated := len(lists) - len(events):
            series = with_notes(
                series, f"{n_repeated} of its lists overlap an earlier one, and were left out"
            )
        return series.replace(events=tuple(events), clock_zero=zero)


def _is_export(opening: Opening) -> bool:
    return opening.contains(_ROOT_TAG)


def _export_in(archive: ZipFile, path: Path) -> ZipInfo | None:
    def is_export(head: bytes) -> bool:
        return bool(re.search(_ROOT_TAG, opening_in(head) or ""))

    return streamed_member(archive, path, ".xml", is_export)


def _is_zipped_export(path: Path) -> bool:
    if path.suffix.lower() != ".zip":
        return False
    with ZipFile(path) as archive:
        return _export_in(archive, path) is not None


def read_apple_health(path: Path, options: ReadOptions) -> HealthExport:
    """Read the XML. In its zip, it is read without being unpacked."""
    if path.suffix.lower() != ".zip":
        with open_text(path) as file:
            return HealthExport(_read_lists(file))
    with ZipFile(path) as archive:
        member = _export_in(archive, path)
        assert member is not None
        with archive.open(member) as packed:
            encoding = encoding_of(packed.read(OPENING_BYTES))
        with io.TextIOWrapper(archive.open(member), encoding, "replace") as file:
            return HealthExport(_read_lists(file))


def _find_downloads(names: set[str]) -> Iterator[Download]:
    # The export's name is translated. That of the clinical document beside it is not.
    documents = names_matching(r"export_cda\.xml", names)
    if documents:
        exports = names_matching(r".*\.xml", names) - documents
    else:
        exports = names_matching(r"export\.xml", names)
    if len(exports) == 1:
        folders = {"electrocardiograms", "workout-routes", "clinical-records"}
        yield Download(exports, exports | documents | folders, opened=min(exports))


FORMAT = Format(
    "Apple Health",
    read_apple_health,
    matches_bytes=_is_export,
    matches_packed=_is_zipped_export,
    find_downloads=_find_downloads,
)
