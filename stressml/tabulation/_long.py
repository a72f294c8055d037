"""From recordings to rows of HRV features, whole or in windows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from joblib import delayed
from numpy.typing import ArrayLike
from sklearn.base import clone

from stressml._engine.declined import Declined
from stressml._engine.parallel import Progress, run_all
from stressml._engine.samples import as_samples
from stressml._support.columns import manifest_columns, phase_of, row_name
from stressml._support.options import spell
from stressml._support.serialization import to_jsonable
from stressml._support.table import why_empty
from stressml.beats import BeatDetector
from stressml.errors import Reason, StressMLError, reason_kind
from stressml.features import HRVFeatures
from stressml.features.catalogue._feature import Choice
from stressml.preprocessing import IBICleaner
from stressml.preprocessing._accounting import beats_with_account, complete_account
from stressml.quality._drop_log import Account, Part
from stressml.quality._drops import Drops
from stressml.quality._rhythm import IRREGULAR, irregular_share
from stressml.records import IBISeries, Record
from stressml.windows import cut_windows

FACTS = ("path", "start_s", "stop_s", "n_intervals", "n_gaps", "changed_share")
# A healthy day has an odd minute now and then.
_IRREGULAR_SHARE = 0.02
LEAST_COVERED_SHARE = 0.5


@dataclass(frozen=True)
class Tabulated:
    """One recording's features.

    Attributes
    ----------
    rows : list of dict
        One for the recording, or for each window. Without intervals, the one row has a reason and a reason_kind.
        Any row with an empty feature says why in why_empty, and for each feature in undefined.
        A manifest's columns follow the path. One whose name is taken gets "manifest_" before it.
    tabulator
        The settings, for reports.
    series : IBISeries or None
        The uncleaned intervals.
    is_error : bool
        The reason is bad input, and not a poor signal.
    subject : str or None
    columns : dict of str or None
        The cells of its manifest row, under the manifest's own names. See `Record`.
    account
        What became of each second, for `reports.describe_study`.

    Examples
    --------
    >>> from stressml import IBISeries, tabulate_hrv
    >>> (result,) = tabulate_hrv([IBISeries([800, 820] * 40)], ["mean_nn_ms"])
    >>> round(result.rows[0]["mean_nn_ms"]), result.units
    (810, {'mean_nn_ms': 'ms'})
    """

    rows: list[dict[str, Any]]
    tabulator: "Tabulator"
    series: IBISeries | None = None
    is_error: bool = False
    subject: str | None = None
    columns: dict[str, str] | None = None
    account: Account | None = None

    @property
    def phase(self) -> str | None:
        """The task in its manifest row, or else the label or the role."""
        return phase_of(self.columns)

    @property
    def name(self) -> str:
        """What messages call it: the file and, from a manifest, the subject and the phase."""
        return row_name(self.rows[0]["path"], self.subject, self.columns)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each feature."""
        return {feature.name: feature.unit for feature in self.tabulator.features._selected_features()}

    def warnings(self) -> list[str]:
        """Say why the rows need care."""
        series = self.series
        if series is None:
            return []
        found = []
        if untimed := series.untimed_reason():
            found.append(f"{untimed}. Where over a fifth is, there is a heart rate but no variability.")
        if (share := irregular_share(series)) > _IRREGULAR_SHARE:
            found.append(
                f"{IRREGULAR} in {share:.0%} of its length. Variability there does not show what the nerves do."
            )
        if 0 < series.covered_s < LEAST_COVERED_SHARE * series.duration_s:
            found.append(
                f"has beats in only {series.covered_s:.0f} s of {series.duration_s:.0f} s, "
                "so its features may not stand for the whole."
            )
        if (share := max(row["changed_share"] for row in self.rows)) > 0.05:
            found.append(f"cleaning changed up to {share:.0%} of the beats, so take care.")
        return found


@dataclass(frozen=True)
class Tabulator:
    cleaner: IBICleaner
    features: HRVFeatures
    window_s: float | None = None
    step_s: float | None = None

    @classmethod
    def checked(
        cls, features: Any, cleaner: Any, window_s: float | None = None, step_s: float | None = None
    ) -> Self:
        """Raise for a bad setting now, and not once for each file."""
        if step_s is not None and window_s is None:
            raise StressMLError(f"{spell('step_s')} needs {spell('window_s')}.", option="window_s")
        if not isinstance(features, HRVFeatures):
            features = HRVFeatures(features or "standard")
        tabulator = cls(clone(cleaner or IBICleaner()), clone(features), window_s, step_s)
        tabulator.rows(IBISeries([800, 810, 790]))
        return tabulator

    def corrected(self, series: IBISeries) -> IBISeries:
        """Clean without detrending, to show what was corrected."""
        return clone(self.cleaner).set_params(detrend=None).transform([series])[0]

    def cut(self, series: IBISeries) -> list[IBISeries]:
        if self.window_s is None:
            return [series]
        return cut_windows(series, self.window_s, self.step_s)

    def _clean(self, window: IBISeries) -> tuple[IBISeries, Drops | None]:
        # A subclass may have a `transform` of its own.
        if type(self.cleaner) is not IBICleaner:
            return self.cleaner.transform([window])[0], None
        (cleaned,), (drops,) = self.cleaner._transform_with_drops([window])
        return cleaned, drops

    def _measure(self, series: IBISeries) -> tuple[list[dict[str, Any]], list[Part]]:
        """Return each window's row, and what cleaning dropped of it."""
        counts = {feature.name for feature in self.features._selected_features() if feature.unit == "count"}
        rows, parts = [], []
        for window in self.cut(series):
            cleaned, drops = self._clean(window)
            values, reasons = self.features.describe(cleaned)
            values |= {name: int(values[name]) for name in counts - set(reasons)}
            facts = (
                series.source,
                window.start_s,
                window.stop_s,
                cleaned.n_intervals,
                cleaned.gap_before.sum(),
                cleaned.changed_share,
            )
            row = to_jsonable(dict(zip(FACTS, facts)) | values | {"undefined": reasons})
            rows.append(row | {"reason": None, "reason_kind": None, "why_empty": why_empty(row, reasons)})
            parts.append(Part(window, drops=drops))
        return rows, parts

    def rows(self, series: IBISeries) -> list[dict[str, Any]]:
        return self._measure(series)[0]

    def __call__(self, record: Any) -> Tabulated:
        result = self._tabulate(record)
        columns = getattr(record, "columns", None)
        cells = manifest_columns(columns, result.rows[0])
        rows = [{"path": row["path"]} | cells | row for row in result.rows]
        return replace(result, rows=rows, subject=getattr(record, "subject", None), columns=columns)

    def _check_signal(self, series: IBISeries) -> None:
        """Refuse skin conductance alone, if it has none of the features that were asked for."""
        if not series.eda or series.n_intervals:
            return
        if not any(feature.group in ("eda", "arousal") for feature in self.features._selected_features()):
            text = f"{series.name}: holds skin conductance but no beats. Give {spell('features', 'eda')}."
            raise StressMLError(Reason(text, "wrong_signal"), path=series.source, option="features")

    def _tabulate(self, record: Any) -> Tabulated:
        account = Account()
        try:
            series, account = beats_with_account(BeatDetector(), record)
            if isinstance(series, Declined):
                return self._declined_result(record, series, account)
            self._check_signal(series)
            rows, parts = self._measure(series)
        except StressMLError as error:
            return self._declined_result(record, Declined.from_error(error), account.declined(error.reason))
        return Tabulated(rows, self, series, account=complete_account(account, series, parts, self.cleaner))

    def _declined_result(self, record: Any, declined: Declined, account: Account) -> Tabulated:
        row = dict.fromkeys([*FACTS, *self.features.get_feature_names_out()])
        row |= {
            "path": getattr(record, "source", None),
            "undefined": {},
            "reason": declined.reason,
            "reason_kind": reason_kind(declined.reason),
            "why_empty": declined.reason,
        }
        return Tabulated([row], self, is_error=declined.is_error, account=account)


def tabulate_hrv(
    X: Iterable[Record | ArrayLike],
    features: HRVFeatures | str | Sequence[Choice] | None = None,
    cleaner: IBICleaner | None = None,
    *,
    window_s: float | None = None,
    step_s: float | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Tabulated]:
    """Find beats, clean them and compute features, as `stressml hrv` does. A bad file stops no other.

    Parameters
    ----------
    X : sequence of records
        For the table of a study, `io.read_samples(manifest, every_row=True, lazy=True)`.
    features : HRVFeatures, or its `features`, optional
        By default "standard".
    cleaner : IBICleaner, optional
    window_s, step_s : float, optional
        Give a row per window.
    n_jobs, progress
        See `evaluate`.

    Returns
    -------
    list of Tabulated
        In the order of X.

    Examples
    --------
    >>> from stressml import IBISeries, tabulate_hrv
    >>> (result,) = tabulate_hrv([IBISeries([800, 820] * 80)], ["rmssd_ms"], window_s=60)
    >>> [round(row["rmssd_ms"]) for row in result.rows]
    [20, 20]
    """
    tabulator = Tabulator.checked(features, cleaner, window_s, step_s)
    return list(run_all("Files", [delayed(tabulator)(record) for record in as_samples(X)], n_jobs, progress))
