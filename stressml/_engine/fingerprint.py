"""Digests of data and settings that are the same in every process."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from stressml._version import __version__
from stressml.records import Deferred, LazySignal

# These change no result.
_IGNORED = frozenset(["n_jobs", "source", "subject", "notes"])
_SAMPLES_AT_ONCE = 2**22


class Opaque(Exception):
    """A value, such as a user's function, can change without any sign of it."""


def _pieces(value: Any, trust_names: bool) -> Iterator[Any]:
    if isinstance(value, Deferred):
        value = value.load()
    yield type(value).__name__.replace("LazySignal", "ndarray").encode()
    inner: Any = ()
    if isinstance(value, LazySignal) or (isinstance(value, np.ndarray) and value.dtype.kind in "biuf"):
        yield repr(getattr(value, "shape", (len(value),))).encode()
        for first in range(0, len(value), _SAMPLES_AT_ONCE):
            yield np.ascontiguousarray(value[first : first + _SAMPLES_AT_ONCE], float)
    elif isinstance(value, pd.DataFrame):
        inner = list(value.columns), value.to_numpy()
    elif isinstance(value, BaseEstimator):
        inner = [value.get_params(deep=False)]
    elif dataclasses.is_dataclass(value):
        inner = [vars(value)]
    elif isinstance(value, Mapping):
        inner = [
            item for item in sorted(value.items(), key=lambda item: str(item[0])) if item[0] not in _IGNORED
        ]
    elif isinstance(value, list | tuple | np.ndarray):
        inner = value
    elif callable(value) and not trust_names:
        raise Opaque
    else:
        yield (getattr(value, "__qualname__", None) or repr(value)).encode()
    for item in inner:
        yield from _pieces(item, trust_names)
    yield b"\0"


def fingerprint(*values: Any, trust_names: bool = False) -> str:
    """Digest the values and the package's version. With `trust_names`, a function counts by its name."""
    digest = hashlib.sha256(__version__.encode())
    for piece in _pieces(values, trust_names):
        digest.update(piece)
    return digest.hexdigest()
