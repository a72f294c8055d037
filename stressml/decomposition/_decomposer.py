"""`EMDDecomposer`: the pipeline step from intervals to their components."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stressml._engine.samples import as_series
from stressml._engine.steps import RecordTransformer
from stressml.decomposition._emd import emd
from stressml.records import IBISeries, Record


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Record):
    """The components of an interval series.

    Attributes
    ----------
    series : IBISeries
    imfs : ndarray of shape (n_imfs, n_intervals)
        In ms, fastest first.
    residue : ndarray of shape (n_intervals,)
    decompose : callable
        Treats another series in the same way, such as a window of the calibration.
    """

    series: IBISeries
    imfs: np.ndarray
    residue: np.ndarray
    decompose: Callable[[IBISeries], Decomposition]

    @property
    def duration_s(self) -> float:
        """The duration of the series that was decomposed."""
        return self.series.duration_s

    def __repr__(self) -> str:
        return f"Decomposition({len(self.imfs)} IMFs of {self.series!r})"


class EMDDecomposer(RecordTransformer):
    """Decompose each interval series, beat by beat, into intrinsic mode functions.

    Parameters
    ----------
    method : {"emd", "eemd", "ceemdan"}, default="emd"
    stopping : {"default", "huang"}, default="default"
    engine : {"compiled", "pyemd"}, default="compiled"
    n_ensembles : int, default=100
    random_state : int, default=0
        See `stressml.decomposition.emd`. Every series gets the same seed, so its result does not
        depend on the other rows.
    n_jobs : int, optional
        Recordings to work on at once.

    Notes
    -----
    "huang" sifts until Huang's SD is under 0.3. "default" stops at the first of PyEMD's three tests, and is
    about ten times quicker. The compiled engine follows PyEMD's rules, its handling of plateaus included.
    EEMD and CEEMDAN always use PyEMD.

    The runs on both sides of a gap are joined for sifting. The components' features then leave out
    differences and templates that span the gap.
    """

    _transforms_calibration = False

    def __init__(
        self,
        method: str = "emd",
        *,
        stopping: str = "default",
        engine: str = "compiled",
        n_ensembles: int = 100,
        random_state: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.stopping = stopping
        self.engine = engine
        self.n_ensembles = n_ensembles
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _transform_record(self, sample: Any) -> Decomposition:
        series = as_series(sample).without_doubtful()
        imfs, residue = emd(
            series.intervals_ms,
            method=self.method,
            stopping=self.stopping,
            engine=self.engine,
            n_ensembles=self.n_ensembles,
            random_state=self.random_state,
        )
        imfs.flags.writeable = residue.flags.writeable = False
        return Decomposition(series, imfs, residue, self._transform_record, **series.context())
