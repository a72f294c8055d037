"""`read_recording`: from a file of any supported format to a record."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal, NamedTuple, overload

import numpy as np

from stressml._support.files import PathLike
from stressml._support.options import spell
from stressml._support.sharing import (
    FileCache,
    FilesState,
    files_state,
    recent_files,
    shared_files,
    table_caches,
)
from stressml.errors import InternalError, StressMLError
from stressml.io._answers import answer_note, answers_files, fill_options, find_answer
from stressml.io._columns import Sheet
from stressml.io._content import Content, in_memory, read_content
from stressml.io._glance import is_one_recording
from stressml.io._guards import wrap_read_errors
from stressml.io._options import ReadOptions, Rows, RowsLike
from stressml.io.edits._attaching import with_edits
from stressml.io.edits._finding import edits_files
from stressml.io.inference._interpret import interpret, recordings_in
from stressml.io.inference._long_tables import Pooled, has_column, is_long, with_categories
from stressml.io.readers._apple_health import HealthExport
from stressml.io.readers._companions import companions
from stressml.io.readers._registry import files_of, locate, may_hold_several
from stressml.records import (
    MAX_INTERVAL_MS,
    WAVEFORM_KINDS,
    Deferred,
    Event,
    IBISeries,
    LazySignal,
    Record,
    Recording,
)

# Tables can be large, so they all have one key among the recent files, and each replaces the last.
_LAST_TABLE = "last table"
_MOST_DOWNLOAD_BYTES_KEPT = 2**23
_MOST_SAMPLES_KEPT = 2**21
# Each slice of these costs a new look at the header.
_SLOW_TO_SLICE = (".edf", ".rec", ".hea")
_outlines = FileCache(2**14)


def recording_state(path: PathLike, edits: bool | str = False) -> FilesState:
    """Return a value that changes whenever a recording, a file that goes with it, or its edits do."""
    with wrap_read_errors(path):
        files = [*companions(Path(os.path.abspath(path))), *edits_files(path, edits)]
    return files_state(dict.fromkeys(files))


def _content_of(path: PathLike, options: ReadOptions, is_wanted_again: bool = False) -> Content:
    """Read a file up to where its rows are picked.

    A long table is kept, since each of its recordings is asked for in turn. Any other is kept only from a
    call with `is_wanted_again` to the next.
    """
    file = locate(Path(path))
    whole_file = replace(options, rows=(), edits=True)
    state = files_state([os.path.realpath(file)]), whole_file
    content = None
    for cache in table_caches():
        if (kept := cache.get(_LAST_TABLE, state)) is not None:
            content = kept
            cache.discard(_LAST_TABLE)
    if content is None:
        content = read_content(file, whole_file)
    if isinstance(content, Sheet):
        content = content._replace(table=with_categories(content.table))
        is_wanted_again = is_wanted_again or bool(options.rows) or is_long(content.table)
    elif isinstance(content, HealthExport):
        is_wanted_again = True
    elif options.rows:
        raise StressMLError(
            f"is not a long table, so it has no rows to pick from. Leave out {spell('rows')}.", option="rows"
        )
    # Other files depend on those beside them, which this state does not cover.
    stands_alone = isinstance(content, Sheet | HealthExport) or file.suffix.lower() == ".zip"
    if is_wanted_again and stands_alone and file.is_file():
        for cache in table_caches():
            cache.put(_LAST_TABLE, state, content)
    return content


def row_groups(path: PathLike, options: ReadOptions, keep_phases: bool = False) -> list[Rows]:
    """Return the `rows` of each recording in a long table, in the file's order. Other files have none.

    Each selection starts with `options.rows`. With `keep_phases`, conditions that follow each other on one
    clock stay one recording, which has them as events.
    """
    with wrap_read_errors(path):
        file = locate(Path(path))
        if not may_hold_several(file) or (file.is_file() and is_one_recording(file)):
            return []
        content = _content_of(path, options, is_wanted_again=True)
        if isinstance(content, HealthExport):
            return content.groups(options.rows)
        if isinstance(content, Sheet):
            return recordings_in(content.table, options.rows, keep_phases)
        return []


def open_unedited(path: PathLike, options: ReadOptions) -> tuple[Recording | IBISeries, Any]:
    """Read a whole file without its edits. Also return the table that it came from, if it did."""
    with wrap_read_errors(path):
        record = _content_of(path, options)
        table = None
        if isinstance(record, Sheet):
            table = record.table
            record = interpret(record.table, replace(options, channel=record.channel))
        elif isinstance(record, HealthExport):
            record = record.series(options)
        if options.kind in WAVEFORM_KINDS and record.kind != options.kind:
            raise StressMLError(
                f"holds beats, not {options.kind.upper()}. Leave out {spell('kind')}.", option="kind"
            )
        events = tuple(sorted(record.events, key=attrgetter("time_s")))
        return record.replace(source=str(path), events=events), table


def is_transient(error: StressMLError) -> bool:
    """Whether an error says nothing about the file's content, as a lock or a lack of memory does not."""
    return isinstance(error, InternalError) or isinstance(error.__cause__, OSError | MemoryError)


def open_with_answers(path: PathLike, options: ReadOptions) -> tuple[Recording | IBISeries, Any, ReadOptions]:
    """Like `open_unedited`, but try the stored answers on a file that is refused. Also return the options used."""
    try:
        return *open_unedited(path, options), options
    except StressMLError as refusal:
        if is_transient(refusal):
            raise
        # Answers that do not settle it leave the first error, whose remedy still holds.
        with suppress(StressMLError), wrap_read_errors(path):
            answer = find_answer(locate(Path(path)), options)
            if answer and (filled := fill_options(options, answer.options)) != options:
                record, table = open_unedited(path, filled)
                note = answer_note(answer.file, options, filled)
                return record.replace(notes=(*record.notes, note)), table, filled
        raise


def open_recording(path: PathLike, options: ReadOptions) -> Recording | IBISeries:
    """Read a whole file with its edits, leaving its samples on disk where the format allows."""
    record, table, options = open_with_answers(path, options)
    with wrap_read_errors(path):
        return with_edits(record, path, options, table)


class Outline(NamedTuple):
    """What cutting a recording into phases needs to know of it."""

    start_s: float
    stop_s: float
    is_waveform: bool
    events: tuple[Event, ...]
    clock_zero: datetime | None


def _outline_key(path: PathLike, options: ReadOptions) -> tuple[str, ReadOptions]:
    return os.path.abspath(path), replace(options, edits=False)


def _outline(record: Recording | IBISeries) -> Outline:
    is_waveform = isinstance(record, Recording)
    return Outline(record.start_s, record.stop_s, is_waveform, record.events, record.clock_zero)


def _open_and_outline(path: PathLike, options: ReadOptions) -> tuple[Recording | IBISeries, Any, ReadOptions]:
    """Like `open_with_answers`, and keep the outline under the options with which the file was read."""
    state = recording_state(path)
    record, table, options = open_with_answers(path, options)
    _outlines.put(_outline_key(path, options), state, _outline(record))
    return record, table, options


def outline_of(path: PathLike, options: ReadOptions) -> Outline:
    """Return the outline of a recording without its edits. A file that was opened before is not read again."""
    if (known := _outlines.get(_outline_key(path, options), recording_state(path))) is not None:
        return known
    return _outline(_open_and_outline(path, options)[0])


def _check_span(record: Recording | IBISeries, start_s: float, stop_s: float) -> None:
    if isinstance(record, Recording):
        slack_s = 1.0
    else:
        # A list of beats ends at its last beat, a little before the recording did.
        slack_s = MAX_INTERVAL_MS / 1000
    overlaps = max(start_s, record.start_s) < min(stop_s, record.stop_s)
    if (
        not overlaps
        or not math.isfinite(stop_s - start_s)
        or start_s < min(0, record.start_s)
        or stop_s > record.stop_s + slack_s
    ):
        raise StressMLError(
            f"covers {record.start_s:g} to {record.stop_s:g} s, so it has no part from "
            f"{start_s:g} to {stop_s:g} s. Correct start and stop, which are in seconds."
        )


def crop_record(
    record: Record, start_s: float | None, stop_s: float | None, across_conditions: bool = False
) -> Recording | IBISeries:
    """Cut the part to use out of an opened file."""
    assert isinstance(record, Recording | IBISeries)
    is_whole = start_s is None and stop_s is None
    with wrap_read_errors(record.name):
        if pooled := [note for note in record.notes if isinstance(note, Pooled)]:
            if is_whole and not across_conditions:
                raise pooled[0].as_error()
            record = record.replace(notes=tuple(note for note in record.notes if note not in pooled))
        if not is_whole:
            if start_s is None:
                start_s = record.start_s
            if stop_s is None:
                stop_s = record.stop_s
            _check_span(record, start_s, stop_s)
            record = record.crop(start_s, stop_s)
        if isinstance(record, Recording):
            return in_memory(record)
        return record


def _open_for_parts(path: Path, options: ReadOptions) -> Record | StressMLError:
    """Open a file whose parts are about to be taken. Each is a copy, so that none keeps the whole alive."""
    try:
        record, table, options = _open_and_outline(path, options)
        with wrap_read_errors(path):
            record = with_edits(record, path, options, table)
    except StressMLError as error:
        return error
    if (
        path.suffix.lower() in _SLOW_TO_SLICE
        and isinstance(record, Recording)
        and isinstance(record.signal, LazySignal)
        and len(record.signal) <= _MOST_SAMPLES_KEPT
    ):
        # Damage is the problem of the rows that reach it.
        with suppress(StressMLError):
            whole = np.asarray(record.signal)
            copies = LazySignal(lambda first, stop: whole[first:stop].copy(), 0, len(whole))
            return record.replace(signal=copies)
    return record


def _is_small_download(path: Path) -> bool:
    if path.suffix.lower() != ".zip" and not path.is_dir():
        return False
    with wrap_read_errors(path):
        return 0 < sum(file.stat().st_size for file in files_of(path)) <= _MOST_DOWNLOAD_BYTES_KEPT


@dataclass(frozen=True)
class FilePart:
    """A span of a file. Calling it reads the record, and parts of one file share its opening where they can."""

    path: Path
    options: ReadOptions
    start_s: float | None = None
    stop_s: float | None = None

    def __call__(self) -> Recording | IBISeries:
        return crop_record(self._open_file(), self.start_s, self.stop_s)

    def state(self) -> FilesState:
        """Return a value that changes whenever a file that bears on the record does."""
        with wrap_read_errors(self.path):
            answers = files_state(answers_files(locate(self.path), self.options.edits))
        return recording_state(self.path, self.options.edits) + answers

    def _open_file(self) -> Record:
        path, options = self.path, self.options
        key = os.path.abspath(path), options
        if (shared := shared_files()) is not None:
            opened = shared.get_or_make(key, self.state(), partial(_open_for_parts, path, options))
            if isinstance(opened, StressMLError):
                raise opened.with_traceback(None)
            return opened
        if _is_small_download(path):
            return recent_files.get_or_make(key, self.state(), partial(open_recording, path, options))
        return open_recording(path, options)


def _read_from(folder: str, path: PathLike, options: ReadOptions, *span: Any) -> Recording | IBISeries:
    # A worker has its own working folder.
    if os.getcwd() != folder:
        path = Path(folder, path)
    return crop_record(open_recording(path, options), *span)


def _read_calibration(path: PathLike, options: ReadOptions) -> Record:
    if options.rows:
        with wrap_read_errors(path):
            content = _content_of(path, replace(options, rows=()), is_wanted_again=True)
        rows = [
            pair for pair in options.rows if isinstance(content, Sheet) and has_column(content.table, pair[0])
        ]
        options = replace(options, rows=rows)
    return crop_record(open_recording(path, options), None, None)


@overload
def read_recording(
    path: PathLike,
    *,
    kind: str | None = ...,
    channel: str | int | None = ...,
    fs: float | None = ...,
    unit: str | None = ...,
    start_s: float | None = ...,
    stop_s: float | None = ...,
    subject: str | None = ...,
    calibration: Record | PathLike | None = ...,
    lazy: Literal[False] = ...,
    rows: RowsLike = ...,
    across_conditions: bool = ...,
    edits: bool | PathLike = ...,
) -> Recording | IBISeries: ...


@overload
def read_recording(
    path: PathLike,
    *,
    kind: str | None = ...,
    channel: str | int | None = ...,
    fs: float | None = ...,
    unit: str | None = ...,
    start_s: float | None = ...,
    stop_s: float | None = ...,
    subject: str | None = ...,
    calibration: Record | PathLike | None = ...,
    lazy: Literal[True],
    rows: RowsLike = ...,
    across_conditions: bool = ...,
    edits: bool | PathLike = ...,
) -> Deferred: ...


@overload
def read_recording(
    path: PathLike,
    *,
    kind: str | None = ...,
    channel: str | int | None = ...,
    fs: float | None = ...,
    unit: str | None = ...,
    start_s: float | None = ...,
    stop_s: float | None = ...,
    subject: str | None = ...,
    calibration: Record | PathLike | None = ...,
    lazy: bool,
    rows: RowsLike = ...,
    across_conditions: bool = ...,
    edits: bool | PathLike = ...,
) -> Recording | IBISeries | Deferred: ...


def read_recording(
    path: PathLike,
    *,
    kind: str | None = None,
    channel: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    subject: str | None = None,
    calibration: Record | PathLike | None = None,
    lazy: bool = False,
    rows: RowsLike = None,
    across_conditions: bool = False,
    edits: bool | PathLike = True,
) -> Recording | IBISeries | Deferred:
    """Read an ECG, a heart sound, a pulse wave, skin conductance, intervals or beat times.

    The options are needed only where the file leaves a doubt, and the error then names the one to give.
    If that was answered in the app, the answer fills in the options that are left out, and a note says so.

    Parameters
    ----------
    path : path-like
        A file, or the folder of a device's download.
    kind : {"ecg", "pcg", "ppg", "ibi", "beats", "eda"}, optional
    channel : str or int, optional
        A channel's or column's name, or its number from 0.
    fs : float, optional
        Sampling rate, Hz.
    unit : {"s", "ms", "samples", "bpm"}, optional
        Unit of intervals or beat times.
    start_s, stop_s : float, optional
        The part to use.
    subject : str, optional
    calibration : record or path-like, optional
        A separate rest recording of the same person. A path is read with the same options, less
        the `rows` that it has no column for.
    lazy : bool, default=False
        Leave the file to be read where and when it is used, so that a bad one stops no other in a batch.
    rows : dict or str, optional
        Picks one recording out of a long table, such as ``{"id": "P1"}`` or ``"id=P1;condition=rest"``.
    across_conditions : bool, default=False
        Read conditions that follow each other on one time column as one recording, with an event for each.
    edits : bool or path-like, default=True
        Apply the edits file beside the recording, none, or the one in this folder. See docs/reference/edits.md.

    Returns
    -------
    Recording or IBISeries
        Its `notes` state how the file was read.

    Raises
    ------
    StressMLError
        If the file is missing, damaged or ambiguous.

    Notes
    -----
    A recording may span 100 days. EDF, WFDB and audio stay on disk, and may have 4 billion samples. Other
    binary formats are loaded, and may have 1.3 billion. A week of ECG at 1 kHz is 0.6 billion. Text may
    have 16 GiB, BDF and XDF 4 GiB, a workbook 1 GiB unpacked, and an Avro file 256 MiB. A header that
    claims more than its file holds is refused before anything is loaded.

    A gzip or zip file may unpack to 100 times its size, but at least 32 MiB and at most 1 GiB, and to 268
    million samples. A zip may hold 10,000 files, stored or deflated, whose names do not point outside it.
    Apple Health's XML is read without unpacking, up to 100 times its packed size and at most 16 GiB.

    The format of sound is told by its content, and its length by decoding it. Playlists and references to
    other files are never followed. A film's main sound track is read, on the film's time axis.

    A WFDB or BrainVision header holds the names of its other files. If it names another record's file while
    a different one of its own name lies beside it, the record is refused. So is a BrainVision record with a
    marker over 10 s past its last sample, unless its header confirms the length. In a zip of a WFDB record,
    the kind "beats" picks the annotations.

    BIDS's column "cardiac" is judged by the share of its power from 1 to 35 Hz that lies above 10 Hz. Over
    2%, in sharp spikes, it is an ECG. Under 0.4%, and repeating at a heart's rate, it is a pulse wave.

    The unit of a strap's whole numbers is settled by the first of these that gives an answer: `unit`; a
    header such as "rr_1024" or "RR [s/256]"; the stamps, even under a header that says ms; a heart rate in
    the same rows, unless the header says ms; and the values. A strap that measures in ms and sends 1/1024 s
    never sends one value in 43, which takes some 600 beats to show.

    In a strap's log, "834,816" is two intervals if the numbers in such cells are alike throughout the
    column, and otherwise a decimal number. Without stamps, an empty message is a gap, unless it has a heart
    rate, the rows add up to a second each, and the next interval is long enough to span it. A column that
    holds each interval until the next, and then flips its sign, is read once for each beat. Of several time
    columns beside intervals, the first that advances by them is used.

    Examples
    --------
    >>> from pathlib import Path
    >>> from stressml import read_recording
    >>> _ = Path("rest.txt").write_text("rr_ms\\n" + "790\\n810\\n800\\n" * 40)
    >>> series = read_recording("rest.txt")
    >>> series.n_intervals, round(series.heart_rate_bpm)
    (120, 75)
    """
    options = ReadOptions(kind, channel, fs, unit, rows, edits)
    if calibration is not None and not isinstance(calibration, Record):
        calibration = _read_calibration(calibration, options)
    read = partial(_read_from, os.getcwd(), path, options, start_s, stop_s, across_conditions)
    record: Recording | IBISeries | Deferred
    if lazy:
        record = Deferred(read, source=str(path))
    else:
        record = read()
    if subject is not None:
        subject = str(subject)
    return record.replace(subject=subject, calibration=calibration)
