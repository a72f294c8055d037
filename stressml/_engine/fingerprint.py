"""Digests of data and settings that are the same in every process."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from stressml._engine.behaviour import Opaque, is_installed, parts_of
from stressml._version import __version__
from stressml.records import Deferred, LazySignal, Record

# These change no result.
_IGNORED = frozenset(["n_jobs", "source", "subject", "notes"])
# Nor do these of a record. A step's parameter of the same name may.
_IGNORED_OF_RECORDS = _IGNORED | {"events", "clock_zero", "columns"}
_SAMPLES_AT_ONCE = 2**22
_PLAIN = (type(None), int, float, complex, str, bytes, range, np.generic, np.dtype, PurePath)


def _settings(owner: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(owner, Record):
        ignored = _IGNORED_OF_RECORDS
    elif type(owner).__module__.startswith("stressml."):
        ignored = _IGNORED
    else:
        ignored = frozenset(["n_jobs"])
    kept = {name: value for name, value in settings.items() if name not in ignored}
    if isinstance(owner, Record) and owner.edits is None:
        # So a record without edits has the key that it had before there were any.
        kept.pop("edits", None)
    return kept


def _pieces(value: Any, reads_code: bool, within: tuple[int, ...] = ()) -> Iterator[Any]:
    if id(value) in within:
        yield f"again {within.index(id(value))}".encode()
        return
    if isinstance(value, Deferred):
        value = value.load()
    yield type(value).__name__.replace("LazySignal", "ndarray").encode()
    inner: Any = ()
    is_users = reads_code and not is_installed(type(value).__module__)
    if isinstance(value, LazySignal) or (isinstance(value, np.ndarray) and value.dtype.kind in "biuf"):
        yield repr(getattr(value, "shape", (len(value),))).encode()
        if not getattr(value, "ndim", 1):
            value = np.atleast_1d(value)
        for first in range(0, len(value), _SAMPLES_AT_ONCE):
            yield np.ascontiguousarray(value[first : first + _SAMPLES_AT_ONCE], float)
    elif isinstance(value, pd.DataFrame):
        inner = list(value.columns), value.to_numpy()
    elif isinstance(value, BaseEstimator):
        inner = [_settings(value, value.get_params(deep=False)), *getattr(value, "_implied_settings", ())]
        if reads_code:
            # An estimator that a function or a FrozenEstimator holds may be fitted.
            fitted = {name: item for name, item in vars(value).items() if name not in inner[0]}
            fitted.pop("_folder", None)
            inner += [type(value), _settings(value, fitted)]
    elif is_users:
        inner = parts_of(value)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        inner = [_settings(value, vars(value))]
    elif isinstance(value, Mapping):
        inner = sorted(value.items(), key=lambda item: str(item[0]))
    elif isinstance(value, list | tuple | np.ndarray):
        inner = value
    elif isinstance(value, set | frozenset):
        inner = sorted(value, key=repr)
    elif reads_code and not isinstance(value, _PLAIN):
        inner = parts_of(value)
    elif callable(value):
        raise Opaque
    else:
        yield repr(value).encode()
    for item in inner:
        yield from _pieces(item, reads_code, (*within, id(value)))
    yield b"\0"


def fingerprint(*values: Any, reads_code: bool = False) -> str:
    """Digest the values and the package's version.

    A function is `Opaque`, unless `reads_code` lets it count by its code and all that this refers to.
    """
    digest = hashlib.sha256(__version__.encode())
    try:
        for piece in _pieces(values, reads_code):
            digest.update(piece)
    except RecursionError as error:
        raise Opaque("deeply nested value") from error
    return digest.hexdigest()
