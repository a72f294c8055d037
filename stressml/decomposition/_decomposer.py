"""`EMDDecomposer`: the pipeline step from intervals to their components."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stressml._engine.samples import as_series
from stressml._engine.steps import RecordTransformer
from stressml._support.validation import check_whole_number
from stressml.decomposition._emd import check_emd_choices, emd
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

    Examples
    --------
    The components add up to the series.

    >>> import numpy as np
    >>> from stressml.decomposition import Decomposition, EMDDecomposer
    >>> beats = np.arange(600)
    >>> intervals_ms = 800 + 20 * np.sin(beats) + 40 * np.sin(beats / 8)
    >>> [found] = EMDDecomposer().fit_transform([intervals_ms])
    >>> isinstance(found, Decomposition)
    True
    >>> np.allclose(found.imfs.sum(axis=0) + found.residue, found.series.intervals_ms)
    True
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

    References
    ----------
    .. [1] Huang, N. E., Shen, Z., Long, S. R., et al. (1998). The empirical mode decomposition and the
       Hilbert spectrum for nonlinear and non-stationary time series analysis. Proceedings of the Royal
       Society of London A, 454, 903–995.
    .. [2] Wu, Z., & Huang, N. E. (2009). Ensemble empirical mode decomposition: A noise-assisted data
       analysis method. Advances in Adaptive Data Analysis, 1(1), 1–41.
    .. [3] Torres, M. E., Colominas, M. A., Schlotthauer, G., & Flandrin, P. (2011). A complete ensemble
       empirical mode decomposition with adaptive noise. Proceedings of ICASSP, 4144–4147.

    Examples
    --------
    Sines of 20 and 40 ms, whose SDs are 14 and 28 ms, come apart again.

    >>> import numpy as np
    >>> from stressml.decomposition import EMDDecomposer
    >>> beats = np.arange(600)
    >>> intervals_ms = 800 + 20 * np.sin(beats) + 40 * np.sin(beats / 8)
    >>> [found] = EMDDecomposer().fit_transform([intervals_ms])
    >>> found.imfs[:2].std(axis=1).round().tolist()
    [14.0, 28.0]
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

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_emd_choices(self.method, self.stopping, self.engine)
        check_whole_number("n_ensembles", self.n_ensembles, 1)
        if self.random_state is not None:
            check_whole_number("random_state", self.random_state, 0)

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
