"""Tables that hold several recordings, told apart by a column for the person or the condition."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml._support.options import spell
from stressml._support.words import format_list
from stressml.errors import StressMLError
from stressml.io._columns import Column, Marks, Table, take_lines
from stressml.io._options import Rows, rows_text
from stressml.io.inference._categories import HEART, Category, is_about_quality, named_as, runs_of
from stressml.io.inference._names import meaning_of
from stressml.records._evidence import is_increasing

EVERY_VALUE = "all"
_MOST_LISTED = 12
_SHORTEST_BLOCK = 30
_SPLITTING = ("person", "condition", "signal")


class Pooled(str):
    """The note on a recording that runs through several conditions. It is the error if all of it is used."""

    choices: list[str] | None = None

    def as_error(self) -> StressMLError:
        return StressMLError(str(self), option="rows", choices=self.choices)


class Selection(NamedTuple):
    """The rows that were picked, and the columns that still hold several recordings in them."""

    table: Table
    mixed: list[Marks]


def _places(table: Table) -> list[int]:
    """Return where each numeric column stands among all the columns of the file."""
    places = []
    for i, column in enumerate(table.columns):
        if column.place is None:
            places.append(i)
        else:
            places.append(column.place)
    return places


def with_categories(table: Table) -> Table:
    """Take the numeric columns that are named as ids, conditions or markers as text too."""
    taken = {category.place for category in table.categories}
    more = [
        Category.of_numbers(column.name, place, column.values)
        for column, place in zip(table.columns, _places(table))
        if place not in taken and named_as(column.name) and not column.is_clock
    ]
    if more:
        return replace(table, categories=[*table.categories, *more])
    return table


def is_long(table: Table) -> bool:
    """Whether a table holds several recordings."""
    return any(category.role in _SPLITTING and len(category.values) > 2 for category in table.categories)


def _values_in(category: Category, codes: np.ndarray) -> list[str]:
    return [category.values[code] for code in np.flatnonzero(np.bincount(codes)) if code]


def _columns_named(table: Table, wanted: str) -> tuple[dict[int, Category | Column], list[int]]:
    """Return the file's columns by their place, and the places of those that a name or number fits."""
    columns: dict[int, Category | Column] = dict(zip(_places(table), table.columns))
    columns |= {category.place: category for category in table.categories}
    names = {place: columns[place].name.strip() for place in sorted(columns)}
    return columns, (
        [place for place, name in names.items() if name == wanted]
        or [place for place, name in names.items() if name.casefold() == wanted.casefold()]
        or [place for place in names if str(place) == wanted]
    )


def has_column(table: Table, name: str) -> bool:
    return bool(_columns_named(table, name)[1])


def _find_column(table: Table, wanted: str) -> Category:
    columns, hits = _columns_named(table, wanted)
    if len(hits) != 1:
        names = [columns[place].name or str(place) for place in sorted(columns)]
        raise StressMLError(
            f"has no single column {wanted!r}. Give {spell('rows')} one of: {format_list(names, _MOST_LISTED)}.",
            option="rows",
            choices=_selections(table, ()),
        )
    found = columns[hits[0]]
    if isinstance(found, Category):
        return found
    return Category.of_numbers(found.name, hits[0], found.values)


def _without_padding(text: str) -> str:
    return text.removesuffix(".0").lstrip("0") or text[:1]


def _find_code(category: Category, wanted: str) -> int | None:
    """Return a value's code, None for every value, or -1. If nothing else fits, 7 finds 007 and p1 finds P1."""
    for normalize in (str, str.casefold, _without_padding):
        hits = [i for i, value in enumerate(category.values) if normalize(value) == normalize(wanted)]
        if len(hits) == 1:
            return hits[0]
    if wanted.casefold() == EVERY_VALUE:
        return None
    return -1


def _codes_at(category: Category, numbers: np.ndarray | None) -> np.ndarray:
    if numbers is None:
        return category.codes
    return category.codes[numbers]


def _pick(table: Table, rows: Rows) -> tuple[np.ndarray | None, dict[Category, int | None]]:
    """Return the numbers of the rows asked for, or None for all, and the code asked for in each column."""
    numbers, asked = None, {}
    for i, (column, value) in enumerate(rows):
        category = _find_column(table, column)
        asked[category] = code = _find_code(category, value)
        if code is None:
            continue
        codes = _codes_at(category, numbers)
        found = np.flatnonzero(codes == code)
        if not len(found):
            where = ""
            if numbers is not None:
                where = f" where {rows_text(rows[:i])}"
            values = _values_in(category, codes)
            raise StressMLError(
                f"has no rows with {value!r} in column {category.key!r}{where}. "
                f"Give {spell('rows')} one of: {format_list(values, _MOST_LISTED)}.",
                option="rows",
                choices=[rows_text((*rows[:i], (category.key, other), *rows[i + 1 :])) for other in values],
            )
        if numbers is None:
            numbers = found
        else:
            numbers = numbers[found]
    return numbers, asked


def _row_numbers(table: Table, rows: Rows) -> np.ndarray:
    numbers, _ = _pick(table, rows)
    if numbers is None:
        return np.arange(len(table.columns[0].values))
    return numbers


def compare_selections(table: Table, first: Rows, second: Rows) -> str:
    """Say whether two selections, however spelt, pick the "same" rows, "overlapping" ones or ones "apart"."""
    codes: dict[int, int] = {}
    for column, value in (*first, *second):
        category = _find_column(table, column)
        code = _find_code(category, value)
        if code is not None and code >= 0 and codes.setdefault(category.place, code) != code:
            return "apart"
    a, b = _row_numbers(table, first), _row_numbers(table, second)
    if np.array_equal(a, b):
        return "same"
    if np.isin(a, b).any():
        return "overlapping"
    return "apart"


def _marks(table: Table, numbers: np.ndarray | None, roles: Sequence[str]) -> list[Marks]:
    categories = [category for category in table.categories if category.role in roles]
    return [Marks(each, _codes_at(each, numbers)) for each in categories]


def _mixed(table: Table, numbers: np.ndarray | None, asked: dict[Category, int | None]) -> list[Marks]:
    """Return the columns that still tell several recordings apart in the rows that were picked."""
    unasked = [marks for marks in _marks(table, numbers, _SPLITTING) if marks.category not in asked]
    return [marks for marks in unasked if len(_values_in(*marks)) > 1]


def _is_recording(category: Category, value: str) -> bool:
    return bool(value) and (category.role != "signal" or meaning_of(value) in HEART)


def groups_of(table: Table, rows: Rows, roles: Sequence[str] = _SPLITTING) -> list[Rows]:
    """Return the selection of each recording among the rows asked for, in the file's order."""
    mixed = [marks for marks in _mixed(table, *_pick(table, rows)) if marks.category.role in roles]
    if not mixed:
        return []
    codes = np.column_stack([marks.codes for marks in mixed])
    codes = codes[np.r_[True, np.any(codes[1:] != codes[:-1], axis=1)]]
    groups = [
        [(category, category.values[code]) for (category, _), code in zip(mixed, group)]
        for group in codes[np.sort(np.unique(codes, axis=0, return_index=True)[1])]
    ]
    return [
        (*rows, *((category.key, value) for category, value in group))
        for group in groups
        if all(_is_recording(*pair) for pair in group)
    ]


def _selections(table: Table, rows: Rows) -> list[str] | None:
    """Return the values of `rows` that each pick one recording, if the table holds several."""
    return [rows_text(group) for group in groups_of(table, rows)] or None


def pooled_note(table: Table, rows: Rows, mixed: list[Marks]) -> Pooled:
    """Say which columns hold several recordings in the rows asked for, and how to pick one."""
    clauses, example = [], []
    is_in_example = np.ones(len(mixed[0].codes), bool)
    for category, codes in mixed:
        what = {"person": "people", "condition": "conditions"}.get(str(category.role), "measures")
        listed = format_list(_values_in(category, codes), _MOST_LISTED)
        clauses.append(f"column {category.key!r} names several {what} ({listed})")
        values = _values_in(category, codes[is_in_example]) or _values_in(category, codes)
        value = next((value for value in values if _is_recording(category, value)), values[0])
        is_in_example &= codes == category.values.index(value)
        example.append((category.key, value))
    text = (
        f"{', and '.join(clauses)}. Pick one recording, as in {spell('rows', rows_text(tuple(example)))}, "
        "or list them all with `stressml manifest`."
    )
    category = mixed[0].category
    if len(mixed) == 1 and category.role != "signal":
        text += f" If they are one recording, give {spell('rows', f'{category.key}={EVERY_VALUE}')}."
    note = Pooled(text)
    note.choices = _selections(table, rows)
    return note


def _may_split(cells: np.ndarray, is_text: bool) -> bool:
    """Whether cells come in long blocks, or as text in turns."""
    firsts, lengths = runs_of(cells)
    if len(firsts) < 2 or np.any(cells % 1):
        return False
    n_values = len(np.unique(cells[:1000]))
    in_turns = (
        is_text
        and len(cells) >= _SHORTEST_BLOCK * n_values
        and np.array_equal(cells[n_values:], cells[:-n_values])
    )
    return bool(in_turns or lengths.min() >= _SHORTEST_BLOCK) and not (is_text and not cells.all())


def grouping_doubts(table: Table) -> tuple[str, ...]:
    """Name the columns that behave as ids or conditions do, although their names do not say so."""
    known = {category.place for category in table.categories}
    found = [each for each in table.categories if each.role is None and _may_split(each.codes, is_text=True)]
    for column, place in zip(table.columns, _places(table)):
        is_unexplained = place not in known and not column.is_clock and not meaning_of(column.name)
        if is_unexplained and _may_split(column.values, is_text=False):
            found.append(Category.of_numbers(column.name, place, column.values))
    return tuple(
        f"column {each.key!r} changes ({format_list(each.values[1:], _MOST_LISTED)}), but all rows count as "
        "one recording. If it tells people or conditions apart, pick one, as in "
        f"{spell('rows', f'{each.key}={each.values[1]}')}"
        for each in found
        if len(each.values) > 2 and not is_about_quality(each.name)
    )


def _counts_lines(column: Column) -> bool:
    is_unnamed = meaning_of(column.name) in (None, "index") and not column.is_clock
    return is_unnamed and bool(np.all(np.diff(column.values) == 1))


def _with_breaks(columns: list[Column], numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows with an extra, empty one where a condition comes back and no clock shows it."""
    steps = np.diff(numbers)
    is_break = np.zeros(len(numbers), bool)
    picked = (column.values[numbers] for column in columns)
    if not len(steps) or any(is_increasing(values[np.isfinite(values)]) for values in picked):
        return numbers, is_break
    # Interleaved rows skip others as a matter of course.
    longest_step = np.percentile(steps, 90)
    if longest_step != 1:
        longest_step *= 5
    before = 1 + np.flatnonzero(steps > longest_step)
    return np.insert(numbers, before, numbers[before - 1]), np.insert(is_break, before, True)


def select(table: Table, rows: Rows) -> Selection:
    """Return the rows asked for as a table of their own, in which no id or condition passes for a signal."""
    numbers, asked = _pick(table, rows)
    mixed = _mixed(table, numbers, asked)
    naming = {each.place for each in table.categories if each.role in _SPLITTING}
    naming |= {each.place for each, code in asked.items() if code is not None}
    columns = []
    for column, place in zip(table.columns, _places(table)):
        if place in naming or (numbers is not None and _counts_lines(column)):
            # It stays as an empty column, so that channels have the same numbers whichever rows are picked.
            columns.append(Column(column.name, np.broadcast_to(np.nan, len(column.values))))
        else:
            columns.append(column)
    if numbers is None:
        return Selection(
            replace(table, columns=columns, marks=_marks(table, None, ("marker", "condition"))), mixed
        )
    is_break = np.zeros(len(numbers), bool)
    if any(each.role == "condition" and code is not None for each, code in asked.items()):
        numbers, is_break = _with_breaks(columns, numbers)
    columns = [column.take(numbers) for column in columns]
    for column in columns:
        column.values[is_break] = np.nan
    # In a log of several measures, the type says what the value is.
    for measure in [each.values[code] for each, code in asked.items() if each.role == "signal" and code]:
        for i, column in enumerate(columns):
            is_unnamed = column.name.lower() in ("", "value", "data")
            if is_unnamed and not column.is_clock and not is_increasing(column.values):
                columns[i] = replace(column, name=measure)
    picked = replace(
        table,
        columns=columns,
        lines=take_lines(table.lines, numbers),
        marks=_marks(table, numbers, ("marker", "condition")),
    )
    return Selection(picked, mixed)
