"""MATLAB files."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from stressml._support.extras import import_extra
from stressml.errors import StressMLError
from stressml.io._channels import find_channel, listing
from stressml.io._columns import Table
from stressml.io._guards import DAMAGED, MAX_LOADED_SAMPLES, check_limit
from stressml.io._options import ReadOptions
from stressml.io.formats._numpy import array_columns
from stressml.io.readings._interpret import by_name, interpret
from stressml.records import IBISeries, Recording

_RATE_NAME = re.compile(r"(.*\.)?(fs|sr|srate|sfreq|fsample|sampl\w*?_?(rate|freq\w*))(_?hz)?", re.I)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _flatten(f"{name}.{key}".lstrip("."), item)
    elif isinstance(value, int | float | np.number | np.ndarray):
        yield name, np.asarray(value)


def _hdf5_variables(path: Path) -> dict[str, np.ndarray]:
    h5py = import_extra("h5py", "matlab")
    found = {}
    with h5py.File(path, "r") as file:
        file.visititems(
            lambda name, item: found.update({name: item} if isinstance(item, h5py.Dataset) else {})
        )
        # Text is stored as numbers too, and a data set may point into other files.
        found = {
            name.replace("/", "."): item
            for name, item in found.items()
            if name[0] != "#"
            and item.attrs.get("MATLAB_class") != b"char"
            and not (item.external or item.is_virtual)
        }
        check_limit(sum(item.size for item in found.values()), MAX_LOADED_SAMPLES, "values")
        return {name: np.asarray(item[()]).T for name, item in found.items()}


def _variables(path: Path) -> dict[str, np.ndarray]:
    if scipy.io.matlab.matfile_version(path)[0] == 2:
        return _hdf5_variables(path)
    check_limit(sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(path)), MAX_LOADED_SAMPLES, "values")
    return dict(_flatten("", scipy.io.loadmat(path, simplify_cells=True)))


def read_mat(path: Path, options: ReadOptions) -> Recording | IBISeries:
    variables = _variables(path)
    rates_hz = {
        v.item()
        for n, v in variables.items()
        if v.size == 1 and v.dtype.kind in "iuf" and _RATE_NAME.fullmatch(n)
    }
    columns = [
        column for name, value in variables.items() if value.size > 1 for column in array_columns(name, value)
    ]
    if not columns:
        raise StressMLError(f"holds no vector or matrix of real numbers. {DAMAGED}")
    if len({len(column.values) for column in columns}) > 1:
        # Variables of different lengths cannot be one table.
        named = (
            by_name(columns, options.kind)
            if options.channel is None
            else [find_channel(columns, options.channel)]
        )
        if len(named) != 1:
            raise StressMLError(
                f"has several variables: {listing(columns, named or None)}. Pick one with --channel."
            )
        columns = [column for column in columns if len(column.values) == len(named[0].values)]
        options = replace(options, channel=None if options.channel is None else columns.index(named[0]))
    stated_hz = float(rates_hz.pop()) if len(rates_hz) == 1 else None
    return interpret(Table(columns, stated_hz=stated_hz), options)
