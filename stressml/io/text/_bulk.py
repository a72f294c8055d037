"""Reading a block of regular rows at once, with pandas. What might be read otherwise line by line is left."""

import codecs
import csv
import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from stressml.io.inference._categories import Coder
from stressml.io.text._blocks import Block
from stressml.io.text._cells import cell_type
from stressml.io.text._layout import Layout
from stressml.io.text._lines import WHITESPACE
from stressml.io.text._timestamps import seconds_of_like_stamps

# A call of pandas costs as much as this much text that is read line by line.
_FEWEST_BYTES = 1500
_MISSING = ["", "nan", "NaN", "NA"]
# Older versions may round the last digit otherwise than Python does, unless they are asked not to.
_EXACT: dict[str, Any] = {}
if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
    _EXACT = {"float_precision": "round_trip"}


class Rows(NamedTuple):
    """The columns of numbers in a block, and the codes of its columns of text."""

    columns: list[np.ndarray]
    codes: list[np.ndarray]


def _read(data: bytes, separator: str, width: int, places: Sequence[int], **options: Any) -> pd.DataFrame:
    if len(places) < width:
        options["usecols"] = places
    return pd.read_csv(
        io.BytesIO(data),
        sep=separator,
        header=None,
        engine="c",
        quoting=csv.QUOTE_NONE,
        skip_blank_lines=False,
        low_memory=False,
        **options,
    )


def _with_points(data: bytes, separator: str) -> bytes:
    if separator == ",":
        return data
    return data.replace(b",", b".")


def _filled_numbers(
    data: bytes, separator: str, width: int, places: Sequence[int]
) -> list[np.ndarray] | None:
    """Return some columns, or None unless each of their cells holds a number."""
    data = _with_points(data, separator)
    # pandas takes the width from the first line, and a column of True and False for numbers.
    first = data[: data.find(b"\n")].decode().split(separator)
    if len(first) != width or any(cell_type(first[i].strip()) != "number" for i in places):
        return None
    # Files often end with empty rows, which pandas would come upon only after all its work.
    if not data[data.rfind(b"\n", 0, -1) + 1 :].strip(b"\n" + separator.encode()):
        return None
    try:
        frame = _read(data, separator, width, places, dtype=float, na_filter=False, **_EXACT)
    except ValueError:
        return None
    columns = [frame[i].to_numpy() for i in places]
    if not all(np.isfinite(column).all() for column in columns):
        return None
    # pandas guards its frame against changes, but nothing else holds the frame.
    for column in columns:
        column.flags.writeable = True
    return columns


def _numbers(data: bytes, separator: str, width: int, places: Sequence[int]) -> list[np.ndarray] | None:
    """Return some columns, or None unless each of their cells holds a number or is missing."""
    if (columns := _filled_numbers(data, separator, width, places)) is not None:
        return columns
    lowered = data.lower()
    # Several spaces are one separator, and no empty cell.
    if separator == WHITESPACE or any(word in lowered for word in (b"true", b"false", b"+nan")):
        return None
    options = {"dtype": float, "na_values": _MISSING, "keep_default_na": False, **_EXACT}
    try:
        frame = _read(_with_points(data, separator), separator, width, places, **options)
    except ValueError:
        return None
    values = frame.to_numpy(copy=True)
    # An empty row is no row.
    if np.isinf(values).any() or np.isnan(values).all(axis=1).any():
        return None
    return list(values.T)


def _stamps(data: bytes, separator: str, width: int, place: int) -> np.ndarray | None:
    """Return a column of time stamps in seconds, or None if those of one length are not written alike."""
    characters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero((characters == ord(separator)) | (characters == ord("\n")))
    starts = np.r_[0, ends[:-1] + 1][place::width]
    lengths = ends[place::width] - starts
    seconds = np.empty(len(starts))
    for length in np.flatnonzero(np.bincount(lengths)).tolist():
        rows = np.flatnonzero(lengths == length)
        found = seconds_of_like_stamps(sliding_window_view(characters, length)[starts[rows]])
        if found is None:
            return None
        seconds[rows] = found
    return seconds


def _without_quotes(data: bytes, outline: bytes, n_lines: int, separator: str) -> bytes | None:
    """Remove quotes that each enclose a whole cell. With any other mark, return None."""
    mark = separator.encode()
    if not set(outline.split(mark)) <= {b"", b'""'}:
        return None
    if b'"' not in outline:
        return data
    cells = mark + data.replace(b"\n", mark)
    if cells.count(mark + b'"') + cells.count(b'"' + mark) != outline.count(b'"') * n_lines:
        return None
    return data.replace(b'"', b"")


def read_in_bulk(block: Block, layout: Layout, coders: dict[int, Coder]) -> Rows | None:
    """Read a block in which every line is a whole row. Return None, and change no coder, for any other."""
    separator, types, used = layout.separator, layout.types, layout.used
    width = len(types)
    if layout.messages or "elapsed" in types or len(block.data) < _FEWEST_BYTES:
        return None
    # pandas ends a cell at a zero byte, and skips a byte-order mark.
    if b"\0" in block.data or (not block.data.isascii() and codecs.BOM_UTF8 in block.data):
        return None
    # Where every cell is parsed as a number, pandas itself refuses any odd line.
    if set(types) == {"number"} and not coders:
        numbers = _filled_numbers(block.data, separator, width, used)
        if numbers is not None:
            return Rows(numbers, [])
    return _read_outlined(block, layout, coders)


def _read_outlined(block: Block, layout: Layout, coders: dict[int, Coder]) -> Rows | None:
    """Read a block with quotes, stamps, text or missing values, if its lines all have the same outline."""
    separator, types, used = layout.separator, layout.types, layout.used
    width = len(types)
    if (shared := block.shared_outline(separator)) is None:
        return None
    outline, n_lines = shared
    if outline.count(separator.encode()) != width - 1:
        return None
    # Only a cell that is parsed shows a comment or an unusual space.
    if len(used) < width and (separator == WHITESPACE or b"//" in block.data):
        return None
    data = _without_quotes(block.data, outline, n_lines, separator)
    if data is None:
        return None
    columns = {}
    if places := [i for i in used if types[i] == "number"]:
        numbers = _numbers(data, separator, width, places)
        if numbers is None or len(numbers) != len(places) or len(numbers[0]) != n_lines:
            return None
        columns = dict(zip(places, numbers))
    for i in used:
        if types[i] == "clock":
            if (seconds := _stamps(data, separator, width, i)) is None:
                return None
            columns[i] = seconds
    codes = []
    if coders:
        cells = _read(data, separator, width, list(coders), dtype=object, na_filter=False)
        for i, coder in coders.items():
            rows, distinct = pd.factorize(cells[i].to_numpy())
            codes.append(coder.codes(distinct)[rows])
    return Rows([columns[i] for i in used], codes)
