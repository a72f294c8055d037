"""NumPy files."""

import math
from pathlib import Path

import numpy as np

from stressml.errors import StressMLError
from stressml.io._columns import Column, Sheet, Table
from stressml.io._guards import MAX_LOADED_SAMPLES, check_complete, check_limit
from stressml.io._options import ReadOptions
from stressml.io.readers._format import Format

_MOST_COLUMNS = 1000


def array_columns(name: str, array: np.ndarray) -> list[Column]:
    """Take a vector as one column, and a matrix as several along its longer side."""
    if array.dtype.names:
        return [column for field in array.dtype.names for column in array_columns(field, array[field])]
    array = np.atleast_1d(array.squeeze())
    if array.dtype.kind not in "iuf" or array.ndim > 2 or not array.size:
        return []
    if array.shape[0] > array.shape[-1]:
        array = array.T
    rows = np.atleast_2d(array)
    check_limit(len(rows), _MOST_COLUMNS, "channels")
    with np.errstate(invalid="ignore"):
        rows = np.array(rows, float, order="C")
    rows[np.isinf(rows)] = np.nan
    if name and len(rows) > 1:
        return [Column(f"{name}[{i}]", row) for i, row in enumerate(rows)]
    return [Column(name, row) for row in rows]


def read_npy(path: Path, options: ReadOptions) -> Sheet:
    with path.open("rb") as file:
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        if is_first_version:
            read_header = np.lib.format.read_array_header_1_0
        else:
            read_header = np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise StressMLError(
                "holds pickled objects, which are never loaded. Save a plain array of numbers."
            )
        check_complete(file.tell() + math.prod(shape) * dtype.itemsize, path)
    check_limit(math.prod(shape), MAX_LOADED_SAMPLES, "values")
    if not (columns := array_columns("", np.load(path, allow_pickle=False))):
        raise StressMLError(f"holds {dtype} of shape {shape}. Save real numbers, as a vector or a matrix.")
    return Sheet(Table(columns), options.channel)


FORMAT = Format("NumPy", read_npy, suffixes=(".npy",), signatures={".npy": rb"\x93NUMPY"}, may_be_long=True)
