"""From recordings to the samples of a study: beats found once, windows cut, baselines gathered."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed

from stressml._engine.declined import Declined
from stressml._engine.extraction import Extraction
from stressml._engine.parallel import Progress, run_all
from stressml._support.options import spell
from stressml.beats._detector import BeatDetector
from stressml.errors import StressMLError, reason_kind, reason_like
from stressml.preprocessing import IBICleaner
from stressml.preprocessing._accounting import beats_with_account, complete_account
from stressml.quality._criteria import QualityCriteria
from stressml.quality._drop_log import Account, Part
from stressml.quality._windows import exclusion_reason, own_baseline
from stressml.records import IBISeries
from stressml.scoring._blocks import with_equal_blocks
from stressml.windows import cut_windows


@dataclass
class Samples:
    """What goes into the pipeline, and the position in X that each came from."""

    records: list[Any]
    origins: np.ndarray
    declined: dict[int, str] = field(default_factory=dict)
    n_irregular: int = 0
    # The windows that were declined, by the position of their recording.
    refused: dict[int, list[Part]] = field(default_factory=dict)


@dataclass(frozen=True)
class Cutter:
    detector: BeatDetector
    quality_criteria: QualityCriteria
    window_s: float | None
    step_s: float | None
    uses_own_baseline: bool
    baseline_options: dict[str, int] = field(default_factory=dict)
    in_equal_blocks: bool = True

    def find_beats(
        self, records: list[Any], n_jobs: int | None, progress: Progress | None
    ) -> tuple[dict[int, IBISeries | Declined], Sequence[Account]]:
        calls = [delayed(beats_with_account)(self.detector, record) for record in records]
        found, accounts = zip(*run_all("Beats", calls, n_jobs, progress))
        return dict(enumerate(found)), accounts

    def _with_baselines(self, found: dict[int, Any], subjects: np.ndarray) -> dict[int, Any]:
        found = dict(found)
        positions = defaultdict(list)
        for position, series in found.items():
            if not isinstance(series, Declined):
                positions[subjects[position]].append(position)
        for own in positions.values():
            try:
                session = own_baseline(
                    [found[i] for i in own],
                    self.window_s,
                    self.quality_criteria,
                    **self.baseline_options,
                )
            except StressMLError as error:
                found |= dict.fromkeys(own, Declined.from_error(error))
            else:
                found |= {i: found[i].replace(calibration=session) for i in own}
        return found

    def cut(self, found: dict[int, Any], subjects: np.ndarray) -> Samples:
        """Cut the series that were found, by their position in X."""
        if self.uses_own_baseline:
            found = self._with_baselines(found, subjects)
        records, origins = [], []
        declined = {}
        n_irregular = 0
        refused: dict[int, list[Part]] = {}
        for position, series in found.items():
            if isinstance(series, Declined):
                declined[position] = series.reason
                continue
            kept = [series]
            if self.window_s is not None:
                windows = cut_windows(series, self.window_s, self.step_s)
                reasons = [exclusion_reason(w, self.window_s, self.quality_criteria) for w in windows]
                kept = [window for window, reason in zip(windows, reasons) if reason is None]
                refused[position] = [
                    Part(window, reason) for window, reason in zip(windows, reasons) if reason
                ]
                n_irregular += sum(reason_kind(reason) == "irregular" for reason in reasons)
                if not kept:
                    declined[position] = reason_like(
                        reasons[0],
                        f"{series.name}: has no usable window of {self.window_s:g} s. The first {reasons[0]}",
                    )
            records += kept
            origins += [position] * len(kept)
        if self.uses_own_baseline and self.in_equal_blocks and self.window_s is not None:
            records = _in_equal_blocks(records, origins, subjects)
        return Samples(records, np.array(origins, int), declined, n_irregular, refused)


def _in_equal_blocks(windows: list[IBISeries], origins: list[int], subjects: np.ndarray) -> list[IBISeries]:
    people: dict[Any, dict[int, list[IBISeries]]] = defaultdict(lambda: defaultdict(list))
    for window, origin in zip(windows, origins):
        people[subjects[origin]][origin].append(window)
    given: dict[int, list[IBISeries]] = {}
    for recordings in people.values():
        given.update(zip(recordings, with_equal_blocks(list(recordings.values()))))
    return [window for origin in sorted(given) for window in given[origin]]


def _differ(values: pd.Series, labels: pd.Series) -> tuple[float, float] | None:
    """Return the least and the greatest of the labels' medians, if they are over a tenth apart."""
    medians = values.groupby(labels).median()
    if medians.min() < 0.9 * medians.max():
        return medians.min(), medians.max()
    return None


def refuse_telling_baselines(samples: Samples, y: np.ndarray, subjects: np.ndarray) -> None:
    """Refuse the designs in which an own baseline shows the label, however it is formed."""
    rows = pd.DataFrame(
        {
            "label": y[samples.origins],
            "subject": subjects[samples.origins],
            "duration_s": [record.duration_s for record in samples.records],
            "n_recordings": [len(record.calibration.recordings) for record in samples.records],
            "n_windows": [sum(map(len, record.calibration.recordings)) for record in samples.records],
        }
    )
    if medians_s := _differ(rows["duration_s"], rows["label"]):
        raise StressMLError(
            f"the classes differ in duration (medians {medians_s[0]:.0f} s and {medians_s[1]:.0f} s). Against a "
            "person's own baseline, length alone then gives the label away. Cut them to one length with "
            f"{spell('window_s', min(60, round(medians_s[0])))}, or with start and stop.",
            option="window_s",
        )
    people = rows.drop_duplicates(["subject", "label"])
    if people["subject"].duplicated(keep=False).mean() < 0.5 and any(
        _differ(people[size], people["label"]) for size in ("n_recordings", "n_windows")
    ):
        raise StressMLError(
            "most people have one label only, and the labels differ in how much was recorded. An own baseline "
            "takes away what sets such people apart, and shows that amount instead. Use the config general "
            "or calibrated, or give each person recordings of every label."
        )


def complete_accounts(
    beats: dict[int, IBISeries | Declined],
    accounts: Sequence[Account],
    samples: Samples,
    extraction: Extraction,
    cleaner: IBICleaner | None,
    quality_criteria: QualityCriteria,
) -> list[Account]:
    """Add to each recording's account what became of its samples."""
    parts = defaultdict(list, {i: list(own) for i, own in samples.refused.items()})
    drops = dict(enumerate(extraction.drops))
    for i, (record, origin) in enumerate(zip(samples.records, samples.origins)):
        parts[origin].append(Part(record, extraction.declined.get(i), drops.get(i)))
    completed = []
    for i, account in enumerate(accounts):
        series = beats[i]
        if isinstance(series, IBISeries):
            account = complete_account(account, series, parts[i], cleaner, quality_criteria)
        completed.append(account)
    return completed
