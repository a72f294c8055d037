"""What every record carries, and the records that hold no data of their own."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from stressml.errors import StressMLError
from stressml.records._edits import Edits
from stressml.records._events import Event, events_between

if TYPE_CHECKING:
    from stressml.records._intervals import IBISeries
    from stressml.records._recording import Recording

KINDS = ("ecg", "pcg", "ibi", "beats", "eda", "ppg")
# A number in this range may be a Unix time: the years 2001 to 2096.
UNIX_TIME_S = (1e9, 4e9)


def frozen(values: ArrayLike, what: str, dtype: type = float) -> np.ndarray:
    """Return the values as a read-only 1-D array. `what` names them in the error."""
    # A view of a frozen array is shared, so that windows of a long signal cost no memory.
    if isinstance(values, np.ndarray) and values.dtype == dtype and not values.flags.writeable:
        array = values
    else:
        array = np.array(values, dtype=dtype)
        array.flags.writeable = False
    if array.ndim != 1:
        raise StressMLError(f"{what} must be one-dimensional, but has shape {array.shape}. Pass one channel.")
    return array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """What every element of X carries.

    Attributes
    ----------
    subject : str, optional
        The person.
    calibration : Record, optional
        A separate rest recording of the same person.
    eda : Recording, optional
        Skin conductance on the same time axis.
    source : str, optional
        The file it came from, for messages.
    notes : tuple of str
        How the file was read, and anything else that a user should know.
    movement : Recording, optional
        The magnitude of the acceleration, g, on the same time axis. Its kind is "acc", and it may hold the `axes`.
    events : tuple of Event
        Markers on the same time axis, in order of time. A cropped record keeps those of its span.
    clock_zero : datetime, optional
        The date and time at 0 s of the time axis. It has a time zone only if the file states one;
        Unix times are in UTC. Where the file gives only a time of day, or an ambiguous date
        such as 01/02/2024, the date is 1 January 1900.
    columns : dict of str, optional
        The cells of its manifest row as text, under the manifest's own names, except for the path.
    edits : Edits, optional
        A person's corrections to its beats. A cropped record keeps those of its span.

    Examples
    --------
    Records never change. `replace` gives a copy.

    >>> from stressml import IBISeries
    >>> rest = IBISeries([900, 920, 880], subject="P01")
    >>> task = IBISeries([700, 710, 690], subject="P01").replace(calibration=rest)
    >>> task.name, task.calibration is rest
    ('recording of P01', True)
    """

    subject: str | None = None
    calibration: Record | None = None
    eda: Recording | None = None
    source: str | None = None
    notes: tuple[str, ...] = ()
    movement: Recording | None = None
    events: tuple[Event, ...] = ()
    clock_zero: datetime | None = None
    columns: dict[str, str] | None = None
    edits: Edits | None = None

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, such as `subject` or `calibration`."""
        return replace(self, **changes)

    def context(self) -> dict[str, Any]:
        """Return the fields that a record derived from this one inherits."""
        return {name: getattr(self, name) for name in Record.__dataclass_fields__}

    def _companions_between(self, start_s: float, stop_s: float) -> dict[str, Any]:
        companions = {"eda": self.eda, "movement": self.movement}
        cropped = {name: signal and signal.crop(start_s, stop_s) for name, signal in companions.items()}
        return cropped | {
            "events": self.events and events_between(self.events, start_s, stop_s),
            "edits": self.edits and self.edits.between(start_s, stop_s),
        }

    def load(self) -> Recording | IBISeries:
        """Return the record with its data read."""
        return cast("Recording | IBISeries", self)

    @property
    def name(self) -> str:
        """What messages call this record."""
        if self.source:
            return self.source
        if self.subject:
            return f"recording of {self.subject}"
        return "recording"


@dataclass(frozen=True, eq=False)
class Deferred(Record):
    """A record that is read where and when it is needed, such as on a worker.

    Parameters
    ----------
    loader : callable
        Takes no arguments, and returns the record.

    Examples
    --------
    >>> from stressml.records import Deferred, IBISeries
    >>> Deferred(lambda: IBISeries([800, 810, 790]), subject="P01").load()
    IBISeries(3 intervals, 2.4 s, 0 gaps, subject='P01')
    """

    loader: Callable[[], Record]
    # The file, and how it is read. Records that share it are worked on together.
    reads: tuple[str, Hashable] | None = None

    def load(self) -> Recording | IBISeries:
        """Read the record, and return it."""
        record = cast("Recording | IBISeries", self.loader()).replace(
            source=self.source, subject=self.subject, calibration=self.calibration, columns=self.columns
        )
        if self.edits is not None:
            record = record.replace(edits=self.edits)
        if self.eda is None:
            return record
        return record.replace(eda=self.eda.load())


@dataclass(frozen=True, eq=False, repr=False)
class Session(Record):
    """Windows of all of a person's recordings, which stand in for a calibration.

    Attributes
    ----------
    recordings : tuple of tuple of IBISeries
        The windows of each recording.

    Examples
    --------
    >>> from stressml import IBISeries, cut_windows
    >>> from stressml.records import Session
    >>> recordings = [IBISeries([1000] * 120), IBISeries([750] * 80)]
    >>> session = Session(tuple(tuple(cut_windows(each, 60)) for each in recordings))
    >>> [len(windows) for windows in session.recordings]
    [2, 1]
    """

    recordings: tuple[tuple[Any, ...], ...]
