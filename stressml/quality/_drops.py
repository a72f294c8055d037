"""What a step says of the intervals that it dropped from one series."""

from typing import NamedTuple

import numpy as np

from stressml.records import IBISeries


class Drops(NamedTuple):
    # The times at which the dropped intervals end, by cause.
    times_s: dict[str, np.ndarray]
    # The kind of reason, if the screening took out every beat.
    no_beats_kind: str | None = None
    # Whether what is left gives a heart rate but no variability.
    is_rate_only: bool = False
    # The number of intervals that reached the correction of artifacts, and the share that it changed.
    n_intervals: int = 0
    changed_share: float = 0.0


def combine_drops(screening: Drops, cleaning: Drops) -> Drops:
    """Return what the screening and then the cleaning of one series dropped."""
    return cleaning._replace(
        times_s=screening.times_s | cleaning.times_s, no_beats_kind=screening.no_beats_kind
    )


def dropped_between(before: IBISeries, after: IBISeries, cause: str) -> dict[str, np.ndarray]:
    """Return the `Drops.times_s` of a step that takes intervals out and moves none."""
    if after.n_intervals == before.n_intervals:
        return {}
    return {cause: before.times_s[~np.isin(before.times_s, after.times_s)]}
