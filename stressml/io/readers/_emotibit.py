"""EmotiBit: the raw file of its card, a packet to a line, or the parser's file for each type of packet."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from itertools import chain, islice
from pathlib import Path

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import Column, Table
from stressml.io._guards import DAMAGED, MAX_LOADED_BYTES, LineError, check_limit, wrap_read_errors
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.inference._clock_fit import apply_given_rate, fit_clock
from stressml.io.inference._intervals import read_intervals
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.io.readers._downloads import names_in
from stressml.io.readers._format import Download, Format, Opening
from stressml.io.readers._wearables import BEAT_KINDS, with_device_details, with_skin_and_movement
from stressml.io.text._cells import parse_number
from stressml.io.text._decoding import open_text
from stressml.io.text._lines import clean_cell, find_separator, split_line
from stressml.io.text._parsing import read_table
from stressml.records import IBISeries, Recording
from stressml.records._base import UNIX_TIME_S

# Each sensor's usual rate and unit, and its channels by their tags.
_SENSORS = {
    "pulse wave": (25.0, "", {"PG": "PPG green", "PI": "PPG infrared", "PR": "PPG red"}),
    "skin conductance": (15.0, "µS", {"EA": "EDA"}),
    "movement": (25.0, "g", {"AX": "acc x", "AY": "acc y", "AZ": "acc z"}),
}
_NAMES = {tag: name for _, _, names in _SENSORS.values() for tag, name in names.items()}
_INTERVALS, _NOTE = "BI", "UN"
_KIND_OF_TAG = {"EA": "eda", _INTERVALS: "ibi"}
_MEASURED = (*_NAMES, _INTERVALS)
_PARSED_FILE = re.compile(
    r"(?P<stem>.+)_(?P<tag>P[GIR]|E[AILMR]|[AGM][XYZ]|T[01HLUX]|S[AFR]|B[IV%]|D[CO%]|R[BDE]|H[R0]|UN|AK|LM"
    r"|timesyncs|timeSyncMap)\.csv"
)
_START_IN_NAME = re.compile(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d-\d+")
# Time, packet number, count of values, type, version and reliability.
_PACKET = r'[ "]*(\d[\d.eE+]*[ ",;\t|]+){3}[A-Z][A-Z\d%][ ",;\t|]+1(\.0)?[ ",;\t|]+[\d.]+[ ",;\t|]'
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d)(?:-(\d{1,6}))?")
_MOST_BROKEN_SHARE = 0.05
_LONGEST_SET_BACK_S = 10.0


@dataclass
class _Session:
    """Times are seconds on the board's clock."""

    # The stamps and the values of each tag.
    streams: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    user_notes: list[tuple[float, str]] = field(default_factory=list)
    # The date and time at 0 s.
    origin: datetime | None = None
    notes: list[str] = field(default_factory=list)


def _rows(path: Path) -> Iterator[list[str]]:
    check_limit(path.stat().st_size, MAX_LOADED_BYTES // 4, "bytes")
    with open_text(path) as file:
        head = list(islice(file, 200))
        separator = find_separator(head)
        for line in chain(head, file):
            if '"' in line:
                yield split_line(line, separator)
            else:
                yield line.strip().split(separator)


def _note_in(cells: list[str]) -> str:
    """The sender puts its own time beside a note, and a comma splits the note itself."""
    return ", ".join(cell for cell in map(clean_cell, cells) if cell and not _MOMENT.fullmatch(cell))


def _numbers(cells: list[str]) -> list[float]:
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        numbers = [parse_number(clean_cell(cell)) for cell in cells]
        if None in numbers:
            raise
        return [number for number in numbers if number is not None]


def _origin(cell: str, stamp_s: float) -> list[datetime]:
    if not (match := _MOMENT.match(cell.strip())):
        return []
    moment = datetime.strptime(match[1], "%Y-%m-%d_%H-%M-%S")
    return [moment + timedelta(seconds=float(f"0.{match[2] or 0}") - stamp_s)]


def _read_raw(path: Path) -> _Session:
    session = _Session()
    n_packets = 0
    broken = []
    latest_s = 0.0
    packets = {tag: (array("d"), array("d")) for tag in _MEASURED}
    origins: dict[str, list[datetime]] = defaultdict(list)
    for line, cells in enumerate(_rows(path), 1):
        if len(cells) < 4:
            continue
        tag = cells[3].strip()
        if tag not in packets and tag not in (_NOTE, "TL", "RB"):
            continue
        n_packets += 1
        try:
            stamp_ms, n_values = _numbers([cells[0], cells[2]])
            stamp_s = stamp_ms / 1000
            if not stamp_ms.is_integer():
                broken.append(line)
            elif tag == _NOTE:
                session.user_notes.append((stamp_s, _note_in(cells[6:])))
            elif tag not in packets:
                origins[tag] += _origin(cells[6], stamp_s)
            elif len(payload := [cell for cell in cells[6:] if cell.strip()]) != n_values:
                broken.append(line)
            else:
                packets[tag][1].extend(_numbers(payload))
                packets[tag][0].extend([stamp_s] * len(payload))
                if stamp_s < latest_s - _LONGEST_SET_BACK_S:
                    raise LineError(
                        f"its clock starts again at line {line}. Keep one recording per file.", line
                    )
                latest_s = stamp_s
        except StressMLError:
            raise
        except (ValueError, IndexError):
            broken.append(line)
    if len(broken) > max(1, _MOST_BROKEN_SHARE * n_packets):
        raise StressMLError(
            f"{len(broken):,} of its packets do not hold the numbers that they announce, first at line "
            f"{broken[0]}. Use the file as it is on the card, not saved from a spreadsheet."
        )
    if broken:
        session.notes.append(f"incomplete packets, left out: {len(broken):,}, first at line {broken[0]}")
    session.streams = {tag: (np.array(s), np.array(v)) for tag, (s, v) in packets.items() if v}
    # The computer's answers to the board's requests for the time are better than the name of the recording.
    if known := sorted(origins["TL"] or origins["RB"]):
        session.origin = known[len(known) // 2]
    return session


def _packet_stamps(stamps_s: np.ndarray, columns: dict[str, np.ndarray]) -> np.ndarray:
    """Give each row its packet's stamp again. The parser spreads rows out, even across a loss."""
    if not {"packetnumber", "datalength"} <= columns.keys():
        return stamps_s
    ends = np.flatnonzero(np.diff(columns["packetnumber"], append=np.nan) != 0)
    sizes = np.diff(ends, prepend=-1)
    if np.mean(sizes == columns["datalength"][ends]) > 0.9:
        return np.repeat(stamps_s[ends], sizes)
    return stamps_s


def _read_unchanged(path: Path) -> Table | None:
    """Read a file as the parser writes it, many times faster than a table of unknown layout."""
    check_limit(path.stat().st_size, MAX_LOADED_BYTES // 4, "bytes")
    with open_text(path) as file:
        names, first = file.readline().strip().split(","), file.readline()
        if "TypeTag" not in names or first.count(",") != len(names) - 1:
            return None
        try:
            values = np.loadtxt(
                chain([first], file),
                delimiter=",",
                comments=None,
                converters={names.index("TypeTag"): lambda _: 0},
                ndmin=2,
            )
        except ValueError:
            return None
    if not np.isfinite(values).all():
        return None
    return Table(list(map(Column, names, values.T)))


def _add_parsed(path: Path, session: _Session, time_name: str = "") -> tuple[str, str]:
    """Add one of the parser's files. Return its tag, and the column that it is timed by."""
    table = _read_unchanged(path) or read_table(path)
    columns = {re.sub(r"\(.*|\W", "", column.name.lower()): column.values for column in table.columns}
    if (tag := next((tag for tag in _MEASURED if tag.lower() in columns), None)) is None:
        raise StressMLError(
            "is an EmotiBit file, but no column is named as its pulse or skin conductance. "
            "Name the raw file, or the one that ends in _PG, _PI, _PR, _EA or _BI."
        )
    unix_name = next((name for name in ("localtimestamp", "epochtimestamp") if name in columns), "")
    if not time_name and "emotibittimestamp" in columns:
        time_name = "emotibittimestamp"
    time_name = time_name or unix_name
    if time_name not in columns:
        raise StressMLError("has not the time stamps of EmotiBit's parser. Parse the raw file again.")
    stamps_s = columns[time_name]
    if time_name != unix_name:
        stamps_s = stamps_s / 1000
    if session.origin is None and unix_name and np.nanmedian(columns[unix_name]) > UNIX_TIME_S[0]:
        ahead_s = float(np.nanmedian((columns[unix_name] - stamps_s)[:1000]))
        session.origin = datetime.fromtimestamp(ahead_s, UTC)
    session.streams[tag] = _packet_stamps(stamps_s, columns), columns[tag.lower()]
    return tag, time_name


def _add_parsed_notes(path: Path, session: _Session, time_name: str) -> None:
    header, *rows = (cells for cells in _rows(path) if any(cells))
    names = [clean_cell(name).lower() for name in header]
    try:
        at, first = names.index(time_name), names.index(_NOTE.lower())
        if time_name == "emotibittimestamp":
            scale = 1000
        else:
            scale = 1
        notes = [(_numbers([cells[at]])[0] / scale, _note_in(cells[first:])) for cells in rows]
    except (ValueError, IndexError):
        raise StressMLError(f"is not laid out as EmotiBit's notes are. {DAMAGED}") from None
    session.user_notes += [note for note in notes if note[1]]


def _read_parsed(path: Path) -> tuple[_Session, str]:
    """Read a parsed file, and those of its session. A fault in another file does not cost the recording."""
    session = _Session()
    own_tag, time_name = _add_parsed(path, session)
    match = _PARSED_FILE.fullmatch(path.name)
    if match is None:
        return session, own_tag
    for tag in (*_MEASURED, _NOTE):
        other = path.with_name(f"{match['stem']}_{tag}.csv")
        if tag == own_tag or not other.is_file() or not other.stat().st_size:
            continue
        try:
            with wrap_read_errors(other.name):
                if tag == _NOTE:
                    _add_parsed_notes(other, session, time_name)
                else:
                    _add_parsed(other, session, time_name)
        except StressMLError as error:
            session.notes.append(f"left out {error}".rstrip("."))
    return session, own_tag


def _on_grid_of(first: Channel, other: Channel) -> Channel:
    """One colour or axis may lose a packet that the others keep."""
    assert first.fs and other.fs
    times_s = first.offset_s - other.offset_s + np.arange(len(first.signal)) / first.fs
    rows = np.clip(np.round(times_s * other.fs), -1, len(other.signal)).astype(np.int64)
    return replace(first, name=other.name, signal=np.r_[other.signal, np.nan][rows])


def _sensor_channels(session: _Session, sensor: str, fs: float | None, is_wanted: bool) -> list[Channel]:
    usual_hz, unit, names = _SENSORS[sensor]
    channels: list[Channel] = []
    for tag in names:
        if tag not in session.streams:
            continue
        stamps_s, values = session.streams[tag]
        clock = apply_given_rate(fit_clock(stamps_s, values, usual_hz), fs)
        if clock.restart is not None:
            raise StressMLError("its clock starts again. Keep one recording per file.")
        channel = Channel(names[tag], clock.place(values), clock.fs, unit, clock.start_s)
        if channels:
            channel = _on_grid_of(channels[0], channel)
        elif is_wanted:
            session.notes += clock.notes
        channels.append(channel)
    return channels


def _to_record(session: _Session, options: ReadOptions) -> Recording | IBISeries:
    if options.kind in ("ecg", "pcg"):
        raise StressMLError(
            f"is of an EmotiBit, which records no {options.kind.upper()}. Leave out {spell('kind')}.",
            option="kind",
        )
    options = replace(options, channel=_NAMES.get(str(options.channel).upper(), options.channel))
    is_skin = options.kind == "eda" or str(options.channel).upper() == "EDA"
    if options.kind in BEAT_KINDS:
        wanted = "intervals"
    elif is_skin:
        wanted = "skin conductance"
    else:
        wanted = "pulse wave"
    needed_tags = {_INTERVALS}
    if wanted in _SENSORS:
        needed_tags = set(_SENSORS[wanted][2])
    if not needed_tags & session.streams.keys():
        raise StressMLError(
            f"is of an EmotiBit, but has no {wanted}. Check the recording, and {spell('kind')}.",
            option="kind",
        )
    channels = []
    for sensor in _SENSORS:
        if sensor == wanted:
            channels += _sensor_channels(session, sensor, options.fs, is_wanted=True)
            continue
        try:
            channels += _sensor_channels(session, sensor, None, is_wanted=False)
        except StressMLError as error:
            session.notes.append(f"its {sensor} was left out: {error}".rstrip("."))
    # Whatever is read, start and stop mean the same moments.
    if channels:
        zero_s = channels[0].offset_s
    else:
        zero_s = session.streams[_INTERVALS][0][0]
    channels = [replace(channel, offset_s=channel.offset_s - zero_s) for channel in channels]
    record: Recording | IBISeries
    if wanted == "intervals":
        stamps_s, values = session.streams[_INTERVALS]
        time, column = Column("time (s)", stamps_s - zero_s), Column("IBI (ms)", values)
        record = with_skin_and_movement(
            read_intervals(column, Table([time, column]), options, time), channels
        )
        session.notes.append("the board times beats only to a sample. Its pulse wave gives finer intervals")
    else:
        record = to_recording(channels, options)
    markers = [(stamp_s - zero_s, text or "note", 0.0) for stamp_s, text in session.user_notes]
    zero = session.origin and session.origin + timedelta(seconds=zero_s)
    return with_device_details(record, "EmotiBit", zero, markers, session.notes)


def read_raw(path: Path, options: ReadOptions) -> Recording | IBISeries:
    return _to_record(_read_raw(path), options)


def read_parsed(path: Path, options: ReadOptions) -> Recording | IBISeries:
    session, tag = _read_parsed(path)
    if options.kind is None and options.channel is None and tag not in _SENSORS["pulse wave"][2]:
        if tag not in _KIND_OF_TAG:
            raise StressMLError(
                "is an EmotiBit's acceleration. Name the raw file, or the one that ends in _PG."
            )
        options = replace(options, kind=_KIND_OF_TAG[tag])
    return _to_record(session, options)


def _describe(session: _Session) -> list[ChannelInfo]:
    channels = []
    for sensor in _SENSORS:
        # Reading leaves such a sensor out too, so the numbers agree.
        with suppress(StressMLError):
            channels += _sensor_channels(session, sensor, None, is_wanted=False)
    return describe_channels(channels) or [ChannelInfo("IBI", 0, "ms", kind="ibi")]


def list_raw_channels(path: Path) -> list[ChannelInfo]:
    return _describe(_read_raw(path))


def list_parsed_channels(path: Path) -> list[ChannelInfo]:
    return _describe(_read_parsed(path)[0])


def _is_raw(opening: Opening) -> bool:
    # The type tag is far quicker to look for than whole packets.
    if not opening.contains(r'[A-Z][A-Z\d%][ ",;\t|]+1'):
        return False
    return opening.contains(rf"(?m)^{_PACKET}.*[\r\n]+{_PACKET}")


def _is_parsed(opening: Opening) -> bool:
    # Looking ahead on every line is slow, and most files have not even the word.
    if "packet" not in (opening.decoded_head or "").lower():
        return False
    return opening.contains(r"(?im)^(?=.*Packet ?Number)(?=.*Data ?Length)(?=.*Type ?Tag)")


def _find_downloads(names: set[str]) -> Iterator[Download]:
    sessions: dict[str, dict[str, str]] = defaultdict(dict)
    for name in sorted(names):
        if match := _PARSED_FILE.fullmatch(name):
            sessions[match["stem"]][match["tag"]] = name
    for name in names:
        stem = name.removesuffix("_info.json")
        if stem != name and f"{stem}.csv" in names:
            sessions.setdefault(stem, {})
    for stem, files in sessions.items():
        raw = f"{stem}.csv"
        parsed = set(files.values())
        pulse = [files[tag] for tag in ("PG", "PI", "PR") if tag in files]
        # Two letters may also stand for a study's conditions.
        is_session = _START_IN_NAME.search(stem) or (pulse and len(files) > 2)
        if is_session and raw in names:
            yield Download({raw}, {raw, *parsed}, opened=raw)
        elif is_session and pulse:
            yield Download(parsed, parsed, opened=pulse[0])


def _files_of_session(path: Path) -> Iterator[Path]:
    own = _PARSED_FILE.fullmatch(path.name)
    if own is None:
        return
    for name in names_in(path.parent):
        other = _PARSED_FILE.fullmatch(name)
        if other and other["stem"] == own["stem"]:
            yield path.with_name(name)


RAW = Format("EmotiBit", read_raw, list_raw_channels, matches_bytes=_is_raw, find_downloads=_find_downloads)
PARSED = Format(
    "EmotiBit, parsed",
    read_parsed,
    list_parsed_channels,
    matches_bytes=_is_parsed,
    companions=_files_of_session,
)
