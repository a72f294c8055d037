"""What a waveform says about each of its beats, besides when it came."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

# A beat is in doubt below this chance that its time is right.
LEAST_CONFIDENCE = 0.75


@dataclass(frozen=True, eq=False)
class BeatDetails:
    """One value per detected beat, NaN where the signal has none. Cleaning never changes them.

    Attributes
    ----------
    times_s : ndarray
    confidence : ndarray
        The chance that the time is right to about 10 ms.
    size : ndarray
        Of the QRS complex, S1 or pulse, against the usual size.
    systole_ms : ndarray
        From S1 to S2.
    s2_db : ndarray
        The loudness of S2 against S1.
    r_to_s1_ms : ndarray, optional
        From the R peak to S1, where an ECG gated the heart sounds.
    certainty : ndarray, optional
        In an ECG, from 0 to 1: how sure the detector is that this is a beat, and that it missed none before the next.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.records import BeatDetails
    >>> details = BeatDetails.of(np.array([0.5, 1.3, 2.1]), confidence=np.array([0.99, 0.4, 0.95]))
    >>> details.is_doubtful.tolist()
    [False, True, False]
    """

    times_s: np.ndarray
    confidence: np.ndarray
    size: np.ndarray
    systole_ms: np.ndarray
    s2_db: np.ndarray
    r_to_s1_ms: np.ndarray = None  # type: ignore[assignment]
    certainty: np.ndarray = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        for name in "r_to_s1_ms", "certainty":
            if getattr(self, name) is None:
                vars(self)[name] = np.full(len(self.times_s), np.nan)

    def __setstate__(self, state: dict[str, np.ndarray]) -> None:
        # Details may have been stored before the last fields existed.
        vars(self).update(state)
        self.__post_init__()

    @classmethod
    def of(cls, times_s: np.ndarray, **known: np.ndarray | None) -> BeatDetails:
        """Build the details from the arrays that a detector has."""
        unknown = np.full(len(times_s), np.nan)
        values: dict[str, Any] = {field.name: unknown for field in fields(cls)}
        values.update(known, times_s=times_s)
        return cls(**values)

    @classmethod
    def joined(cls, parts: Sequence[BeatDetails]) -> BeatDetails:
        """Return the details of several parts, one after the other."""
        return cls(
            *(np.concatenate([[], *(vars(part)[field.name] for part in parts)]) for field in fields(cls))
        )

    def __getitem__(self, rows: slice | np.ndarray) -> BeatDetails:
        return BeatDetails(**{name: values[rows] for name, values in vars(self).items()})

    def shifted(self, offset_s: float | np.ndarray) -> BeatDetails:
        """Return the details with `offset_s` added to their times."""
        return BeatDetails(**vars(self) | {"times_s": self.times_s + offset_s})

    def between(self, start_s: float, stop_s: float) -> BeatDetails:
        """Return the details of the beats between two times, both included."""
        return self[slice(*np.searchsorted(self.times_s, [start_s - 1e-6, stop_s + 1e-6]))]

    def at(self, times_s: np.ndarray) -> BeatDetails:
        """Return the details of the beat nearest to each time."""
        return self[np.searchsorted((self.times_s[1:] + self.times_s[:-1]) / 2, times_s)]

    @property
    def is_doubtful(self) -> np.ndarray:
        """For each beat, whether its `confidence` is too low to trust its time."""
        return self.confidence < LEAST_CONFIDENCE
