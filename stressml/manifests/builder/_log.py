"""A lab's log, as a table: a row an event, or a row a person with a column per phase."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from stressml._support.words import format_list, normalize_name
from stressml.errors import StressMLError
from stressml.io._guards import GIB, check_file, check_limit
from stressml.io.text._cells import cell_type
from stressml.io.text._decoding import open_text
from stressml.io.text._lines import clean_cell
from stressml.manifests.builder._times import Stamp, parse_days, parse_time
from stressml.manifests.builder._words import PERSON, header_key

Time = float | Stamp | None

_NAME = (
    "event(name|type|label)?",
    "phase(name)?",
    "task",
    "marker|trialtype|condition|activity|block|segment|stage|period",
    "name|label|description|annotation|code|trigger",
)
_START = "(start|beginn?|onset|from)(time)?|(clock|event|date|elapsed)?time(stamp|ofday)?|clock|elapsed|t|sec(ond)?s"
_STOP = "(stop|ende?|offset|finish|until|to)(time)?"
# In a row a person, numbers under these headers describe the person.
_TRAITS = re.compile("age|alter|sex|gender|bmi|height|weight|group|gruppe|condition|order|.*(score|rating)")
_DURATION = "duration|length|dur"
_UNIT = re.compile(r"[\s_(\[]+(ms|s|secs?|seconds|min|mins|minutes|(?:h?h:)?mm(?::ss)?)[)\]]?$", re.I)
_RANGE = re.compile(r"(\d[\d:.]*)\s*(?:-|–|to)\s*(\d[\d:.]*)")


class NoTableError(StressMLError):
    """A file has no header with rows below it."""


@dataclass(frozen=True)
class LogLine:
    """One event of a log, as it is written there. `keys` holds the cells that say whose it is."""

    number: int
    keys: dict[str, str]
    name: str
    start: Time
    stop: Time = None
    duration_s: float | None = None
    has_end: bool = False
    label: str = ""
    role: str = ""
    written: str = ""
    problem: str = ""
    columns: tuple[tuple[str, str], ...] = ()


def table_rows(path: Path) -> list[tuple[int, list[str]]]:
    """Return the numbered rows from the header on. A title above it has fewer cells."""
    check_file(path)
    if path.suffix.lower() in (".xls", ".ods"):
        raise StressMLError(f"{path.suffix} files are not read. Save it as .xlsx or CSV.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        from stressml.io.readers._excel import read_sheets

        sheets = {
            name: s for name, s in read_sheets(path).items() if sum(sum(map(bool, r)) > 1 for r in s) > 1
        }
        if len(sheets) > 1:
            raise StressMLError(
                f"has tables on the sheets {format_list(sheets)}. Keep the log's, and hide the others."
            )
        table = next(iter(sheets.values()), [])
    else:
        check_limit(path.stat().st_size, GIB / 4, "bytes")
        with open_text(path) as file:
            text = file.read()
        splits = [list(csv.reader(io.StringIO(text), delimiter=d, skipinitialspace=True)) for d in "\t;,|"]
        table = max(splits, key=lambda rows: sum(len(row) > 1 for row in rows))
    rows = [(number, [clean_cell(cell) for cell in cells]) for number, cells in enumerate(table, 1)]
    rows = [(number, cells) for number, cells in rows if any(cells) and not cells[0].startswith("# ")]
    rows = rows[next((i for i, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1), len(rows)) :]
    if len(rows) < 2:
        raise NoTableError("has no table. It needs a header, such as subject,event,time, and a row an event.")
    return rows


def _cell(cells: list[str], column: int | None) -> str:
    if column is None:
        return ""
    return cells[column]


class _Table:
    """A log's table. `free` holds the columns that have no meaning yet."""

    def __init__(self, path: Path, elapsed: bool) -> None:
        (_, self.header), *rows = table_rows(path)
        self.elapsed = elapsed
        width = len(self.header)
        for number, cells in rows:
            if any(cells[width:]):
                raise StressMLError(f"row {number} has more cells than the header. Quote cells with a comma.")
        self.rows = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
        self.names = [_UNIT.sub("", cell) for cell in self.header]
        self.free = [i for i, cell in enumerate(self.header) if cell]
        self.date = self.claim("date|day|datum", lambda cells: any(map(parse_days, cells)))

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows if cell_type(cells[column]) != "missing"]

    def find(self, expression: str, fits: Callable[[list[str]], bool] = lambda _: True) -> int | None:
        named = (i for i in self.free if re.fullmatch(expression, header_key(self.names[i])))
        return next((i for i in named if fits(self.cells(i))), None)

    def claim(self, expression: str, fits: Callable[[list[str]], bool] = lambda _: True) -> int | None:
        """Find a free column, and mark it as used."""
        if (column := self.find(expression, fits)) is not None:
            self.free.remove(column)
        return column

    def time(self, cell: str, column: int, cells: list[str], elapsed: bool = False) -> Time:
        if cell_type(cell) == "missing":
            return None
        if match := _UNIT.search(self.header[column]):
            unit = match[1].lower()
        else:
            unit = "s"
        if unit.startswith("min"):
            unit_s = 60.0
        elif unit == "ms":
            unit_s = 0.001
        else:
            unit_s = 1.0
        elapsed |= self.elapsed or unit == "mm:ss" or "elapsed" in normalize_name(self.header[column])
        if (value := parse_time(cell, unit_s, elapsed)) is None:
            raise StressMLError(f"{cell!r} is no time. Write seconds, or a time like 14:05:30")
        if isinstance(value, Stamp) and not value.days and self.date is not None:
            # The date is that of the session, which may run past midnight.
            return replace(
                value, days=tuple(d + timedelta(n) for n in (0, 1) for d in parse_days(cells[self.date]))
            )
        return value

    def parse_line(
        self, base: LogLine, cells: list[str], start: int, stop: int | None, length: int | None
    ) -> LogLine:
        first, last = cells[start], _cell(cells, stop)
        if stop is None and (match := _RANGE.fullmatch(first)):
            first, last = match[1], match[2]
            stop = start
        base = replace(base, written=first, has_end=stop is not None or length is not None)
        try:
            duration_s, stop_time = None, None
            if length is not None:
                duration_s = self.time(cells[length], length, cells, elapsed=True)
            if isinstance(duration_s, Stamp):
                raise StressMLError("its duration is a date. Write seconds")
            if stop is not None:
                stop_time = self.time(last, stop, cells)
            return replace(base, start=self.time(first, start, cells), stop=stop_time, duration_s=duration_s)
        except StressMLError as error:
            return replace(base, problem=str(error))


def _are_times(cells: list[str]) -> bool:
    times = sum(parse_time(cell, 1, True) is not None or bool(_RANGE.fullmatch(cell)) for cell in cells)
    return 2 * times >= len(cells) > 0


def _key_columns(table: _Table, subjects: Collection[str], fields: Collection[str]) -> dict[str, int]:
    known = set(map(normalize_name, subjects))
    subject = table.claim(PERSON.pattern)
    if subject is None:
        # Under any header, a column of the subjects' codes. Numbers could be times, unless they come first.
        hits = Counter(
            i
            for i in table.free
            for cell in table.cells(i)
            if normalize_name(cell) in known and (not i or not cell.isdigit())
        )
        if hits:
            subject = hits.most_common(1)[0][0]
            table.free.remove(subject)
    found = {"subject": subject, "path": table.claim("path|file(name|path)?")}
    found |= {
        name: table.claim(re.escape(header_key(name))) for name in set(fields) - {"subject", "task", "label"}
    }
    return {name: column for name, column in found.items() if column is not None}


def read_log(path: Path, subjects: Collection[str], fields: Collection[str], elapsed: bool) -> list[LogLine]:
    """Return the events of a log. `fields` are the columns by which recordings differ."""
    table = _Table(path, elapsed)
    keys = _key_columns(table, subjects, fields)
    people = [tuple(cells[column] for column in keys.values()) for _, cells in table.rows]
    repeats = len(set(people)) < len(people)
    start = table.find(_START, _are_times)
    name = None
    if start is not None:
        # With a row a person, a column "task" holds times. With a row an event, it may hold codes.
        names = (table.claim(each, lambda cells: repeats or not _are_times(cells)) for each in _NAME)
        name = next((column for column in names if column is not None), None)
    if "task" in fields and (task := table.claim("task", lambda cells: not _are_times(cells))) is not None:
        keys["task"] = task
    label, role = table.claim("label", lambda cells: name is not None), table.claim("role")
    stop, length = table.find(_STOP), table.find(_DURATION)
    columns = [column for column in table.free if _are_times(table.cells(column))]
    has_starts = start is not None or any(column not in (stop, length) for column in columns)
    if not has_starts and (named := table.find(_START)) is not None and table.cells(named):
        raise StressMLError(
            f"its column {table.header[named]!r} holds {table.cells(named)[0]!r}, which is no time. "
            "Write seconds, or a time like 14:05:30."
        )
    if not columns or (name is None and start is not None and repeats and len(columns) < 2):
        raise StressMLError(
            f"has the columns {format_list(filter(None, table.header))}. A log needs subject, event and time; "
            "or subject, phase, start and stop; or subject and a column of times for each phase."
        )
    used: Collection[int | None]
    if name is None or start is None:
        used = [i for i in columns if not _TRAITS.fullmatch(header_key(table.names[i]))]
    else:
        used = (start, stop, length)
    others = [i for i in table.free if i not in used]
    found = []
    above = dict.fromkeys(keys, "")
    for number, cells in table.rows:
        # With a row an event, empty cells repeat those above: they were merged, or name a person only once.
        if name is None or ("subject" in keys and cells[keys["subject"]]):
            above = dict.fromkeys(keys, "")
        above = {key: cells[column] or above[key] for key, column in keys.items()}
        extra = tuple((table.header[i], cells[i]) for i in others if cell_type(cells[i]) != "missing")
        base = LogLine(number, above, "", None, columns=extra)
        if name is None or start is None:
            found += [
                table.parse_line(replace(base, name=table.names[i]), cells, i, None, None) for i in columns
            ]
        else:
            base = replace(
                base, name=cells[name], label=_cell(cells, label), role=normalize_name(_cell(cells, role))
            )
            if not base.name and cells[start]:
                found.append(replace(base, problem="has no name"))
            elif base.name:
                found.append(table.parse_line(base, cells, start, stop, length))
    return found
