"""From recordings to rows of HRV features, whole or in windows."""

from dataclasses import dataclass
from typing import Any

from sklearn.base import clone

from stressml._plain import plain
from stressml.beats import BeatDetector
from stressml.beats._rhythm import IRREGULAR, irregular_share
from stressml.errors import StressMLError, UnusableRecordingError
from stressml.features import HRVFeatures
from stressml.preprocessing import IBICleaner
from stressml.records import IBISeries
from stressml.windows import cut_windows

FACTS = ("path", "start_s", "stop_s", "n_intervals", "n_gaps", "changed_share")
# A healthy day has an odd minute now and then.
_IRREGULAR_SHARE = 0.02


@dataclass(frozen=True)
class Tabulated:
    """One recording's rows. Without intervals, its one row has a reason."""

    rows: list[dict[str, Any]]
    series: IBISeries | None = None
    is_error: bool = False

    def warnings(self) -> list[str]:
        """Say why the rows need care."""
        found = []
        if self.series is not None and (share := irregular_share(self.series)) > _IRREGULAR_SHARE:
            found.append(
                f"{IRREGULAR} in {share:.0%} of its length. Variability there does not show what the nerves do."
            )
        if self.series is not None and (share := max(row["changed_share"] for row in self.rows)) > 0.05:
            found.append(f"cleaning changed up to {share:.0%} of the beats, so take care.")
        return found


@dataclass(frozen=True)
class Tabulator:
    cleaner: IBICleaner
    features: HRVFeatures
    window_s: float | None = None
    step_s: float | None = None

    def check(self) -> None:
        """Raise for a bad setting now, and not once for each file."""
        self.rows(IBISeries([800, 810, 790]))

    def corrected(self, series: IBISeries) -> IBISeries:
        """Clean without detrending, to show what was corrected."""
        return clone(self.cleaner).set_params(detrend=None).transform([series])[0]

    def rows(self, series: IBISeries) -> list[dict[str, Any]]:
        counts = {feature.name for feature in self.features._chosen() if feature.unit == "count"}
        rows = []
        for part in [series] if self.window_s is None else cut_windows(series, self.window_s, self.step_s):
            cleaned = self.cleaner.transform([part])[0]
            values, reasons = self.features.describe(cleaned)
            values |= {name: int(values[name]) for name in counts - set(reasons)}
            facts = series.source, part.start_s, part.stop_s, cleaned.n_intervals, cleaned.gap_before.sum()
            rows.append(
                plain(dict(zip(FACTS, (*facts, cleaned.changed_share))) | values | {"undefined": reasons})
            )
        return [row | {"reason": None} for row in rows]

    def __call__(self, record: Any) -> Tabulated:
        try:
            series = BeatDetector().transform([record])[0]
            if (
                series.eda
                and not series.n_intervals
                and all(f.group != "eda" for f in self.features._chosen())
            ):
                # Skin conductance alone has none of the features that were asked for.
                raise StressMLError(
                    f"{series.name}: holds skin conductance but no beats. Give --features eda."
                )
            return Tabulated(self.rows(series), series)
        except StressMLError as error:
            row = dict.fromkeys([*FACTS, *self.features.get_feature_names_out()])
            row |= {"path": record.source, "undefined": {}, "reason": str(error)}
            return Tabulated([row], is_error=not isinstance(error, UnusableRecordingError))
