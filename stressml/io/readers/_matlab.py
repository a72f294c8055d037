"""MATLAB files."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stressml._support.extras import import_extra
from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import Column, Sheet, Table
from stressml.io._guards import DAMAGED, MAX_LOADED_SAMPLES, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import channel_choices, find_channel, format_channels
from stressml.io.inference._interpret import columns_named_as
from stressml.io.inference._names import meaning_of
from stressml.io.readers._channel_info import ChannelInfo, describe_columns
from stressml.io.readers._format import Format
from stressml.io.readers._numpy import array_columns
from stressml.records import WAVEFORM_KINDS

_RATE = r"(?:srate|sfreq|fsample|sampl[a-z]*?_?(?:rate|freq(?:uency|uenz)?)|fs|sr)"
# A rate may name its variable, as in fs_ecg or ecgFs.
_RATE_NAME = re.compile(rf"(?:(\w+?)_?)??{_RATE}(?:_?hz)?(?:_?(\w+?))??(?:_?hz)?", re.I)
# A shorter vector without a telling name holds settings, not a signal.
_FEWEST_SAMPLES = 50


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

    def collect(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#"):
            return
        # Text is stored as numbers too, and a data set may point into other files.
        if item.attrs.get("MATLAB_class") != b"char" and not (item.external or item.is_virtual):
            found[name.replace("/", ".")] = item

    with h5py.File(path, "r") as file:
        file.visititems(collect)
        check_limit(sum(item.size for item in found.values()), MAX_LOADED_SAMPLES, "values")
        return {name: np.asarray(item[()]).T for name, item in found.items()}


def _variables(path: Path) -> dict[str, np.ndarray]:
    import scipy.io

    if scipy.io.matlab.matfile_version(path)[0] == 2:
        return _hdf5_variables(path)
    check_limit(sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(path)), MAX_LOADED_SAMPLES, "values")
    return dict(_flatten("", scipy.io.loadmat(path, simplify_cells=True)))


def _split(name: str) -> tuple[str, str]:
    """Return a variable's struct, with its dot, and its own name in lower case."""
    struct, dot, own = re.sub(r"\[\d+\]$", "", name).rpartition(".")
    return struct + dot, own.lower()


def _rates(variables: dict[str, np.ndarray]) -> list[tuple[str, str, float]]:
    """Return each rate as (its struct, the variable that it names if any, Hz)."""
    found = []
    for name, value in variables.items():
        struct, own = _split(name)
        if value.size == 1 and value.dtype.kind in "iuf" and (match := _RATE_NAME.fullmatch(own)):
            found.append((struct, match[1] or match[2] or "", float(value.item())))
    return found


def _own_rates_hz(column: Column, rates: list[tuple[str, str, float]]) -> set[float]:
    words = {*re.split(r"[._\[]", column.name.lower()), _split(column.name)[1]}
    return {hz for struct, owner, hz in rates if owner and owner in words and column.name.startswith(struct)}


def _nearest_struct(column: Column, rates: list[tuple[str, str, float]]) -> str:
    """Return the innermost struct around a variable that holds a rate, or the whole file."""
    around = [struct for struct, owner, _ in rates if not owner and column.name.startswith(struct)]
    return max(around, key=len, default="")


def _is_signal(column: Column) -> bool:
    if (meaning := meaning_of(column.name)) is not None:
        return meaning in (*WAVEFORM_KINDS, "other")
    return len(column.values) >= _FEWEST_SAMPLES and not np.all(np.diff(column.values) > 0)


def _rate_hz(
    column: Column, columns: list[Column], rates: list[tuple[str, str, float]], options: ReadOptions
) -> float | None:
    """Return the rate that is surely this variable's."""
    if own_hz := _own_rates_hz(column, rates):
        if len(own_hz) != 1:
            return None
        return own_hz.pop()
    home = _nearest_struct(column, rates)
    general = [(struct, hz) for struct, owner, hz in rates if not owner]
    # Failing that, a rate may lie in a struct of settings, but not in that of another signal.
    taken = {_nearest_struct(other, rates) for other in columns if _is_signal(other)}
    found_hz = {hz for struct, hz in general if struct == home} or {
        hz for struct, hz in general if struct not in taken
    }
    if len(found_hz) != 1:
        return None
    sharing = [
        other
        for other in columns
        if _is_signal(other) and not _own_rates_hz(other, rates) and _nearest_struct(other, rates) == home
    ]
    if len({len(other.values) for other in sharing}) < 2:
        return found_hz.pop()
    has_times = any(meaning_of(c.name) == "time" and len(c.values) == len(column.values) for c in columns)
    if _is_signal(column) and options.fs is None and not has_times:
        raise StressMLError(
            f"has one rate, {found_hz.pop():g} Hz, for signals of different lengths: "
            f"{format_channels(columns, sharing)}. "
            f"Give the rate of {column.name!r} with {spell('fs')}.",
            option="fs",
        )
    return None


def _columns(variables: dict[str, np.ndarray]) -> list[Column]:
    columns = []
    for name, value in variables.items():
        if value.size > 1:
            columns += array_columns(name, value)
    if not columns:
        raise StressMLError(f"holds no vector or matrix of real numbers. {DAMAGED}")
    return columns


def read_mat(path: Path, options: ReadOptions) -> Sheet:
    variables = _variables(path)
    everything = _columns(variables)
    if options.channel is None:
        named = columns_named_as(everything, options.kind)
    else:
        named = [find_channel(everything, options.channel)]
    if len(named) != 1 and len({len(column.values) for column in everything}) > 1:
        raise StressMLError(
            f"has several variables: {format_channels(everything, named or None)}. Pick one with "
            f"{spell('channel')}.",
            option="channel",
            choices=channel_choices(everything, named or None),
        )
    # Variables of different lengths cannot be one table.
    main = (named or [column for column in everything if _is_signal(column)] or everything)[0]
    columns = [column for column in everything if len(column.values) == len(main.values)]
    stated_hz = _rate_hz(main, everything, _rates(variables), options)
    notes = [
        f"skin conductance {column.name!r} is of another length, and was left out. Read it with "
        f"{spell('channel')}"
        for column in everything
        if column not in columns and meaning_of(column.name) == "eda"
    ]
    table = Table(columns, stated_hz=stated_hz, notes=tuple(notes))
    if options.channel is None:
        return Sheet(table, None)
    return Sheet(table, columns.index(main))


def list_channels(path: Path) -> list[ChannelInfo]:
    variables = _variables(path)
    columns = _columns(variables)
    rates = _rates(variables)
    found = describe_columns(Table(columns))
    for number, column in enumerate(columns):
        # A rate that may be another variable's is not known.
        with suppress(StressMLError):
            found[number] = replace(found[number], fs=_rate_hz(column, columns, rates, ReadOptions()))
    return found


FORMAT = Format(
    "MATLAB",
    read_mat,
    list_channels,
    suffixes=(".mat",),
    signatures={".mat": rb"MATLAB \d\.\d MAT-file"},
    may_be_long=True,
)
