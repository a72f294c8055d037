"""`review_study`: which of a study's recordings need a look."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from joblib import delayed
from numpy.typing import ArrayLike

from stressml._engine.parallel import Progress, run_all
from stressml._engine.samples import as_samples
from stressml._support.serialization import to_jsonable
from stressml._support.table import why_empty
from stressml.errors import REASON_KINDS
from stressml.quality._drop_log import BY_HAND, CAUSES, Account
from stressml.records import Record
from stressml.tabulation import Tabulator

_REASONS_IF_EMPTY = {
    "quality": "only the waveform of a heart signal has one",
    "lost_share": "no time was recorded",
    "corrected_share": "there are no usable beats",
}


def _losses(account: Account) -> list[dict[str, Any]]:
    seconds = Counter(account.lost_s) + Counter(account.declined_s)
    words = REASON_KINDS | CAUSES | BY_HAND
    return [{"kind": kind, "cause": words[kind], "lost_s": lost_s} for kind, lost_s in seconds.most_common()]


def _shares(account: Account) -> tuple[float | None, float | None, float]:
    """Return the shares of the time that was lost, of the intervals that were corrected, and of both."""
    corrected = None
    if account.n_intervals:
        corrected = account.n_corrected / account.n_intervals
    if not account.recorded_s:
        return None, corrected, 1.0
    lost = max(0.0, 1 - account.used_s / account.recorded_s)
    return lost, corrected, lost + (1 - lost) * (corrected or 0)


def _row(tabulator: Tabulator, record: Any) -> dict[str, Any]:
    result = tabulator(record)
    series, account, (row,) = result.series, result.account or Account(), result.rows
    # Skin conductance has no beats to lose.
    if is_skin := account.signal == "eda":
        account = Account("eda", recorded_s=account.recorded_s, used_s=account.recorded_s)
    lost_share, corrected_share, affected_share = _shares(account)
    overview = {
        "path": row["path"],
        "signal": account.signal,
        "duration_s": None,
        "quality": series and series.quality,
        "lost_share": lost_share,
        "corrected_share": corrected_share,
        "affected_share": affected_share,
        "losses": _losses(account),
        "edits": None,
        "reviewed": (result.account or account).is_reviewed,
        "warnings": result.warnings(),
        "reason": row["reason"],
        "reason_kind": row["reason_kind"],
        "is_error": result.is_error,
    }
    if account.signal:
        overview["duration_s"] = account.recorded_s
    edits = series and series.edits
    if edits and (edits.items or edits.unmatched):
        overview["edits"] = edits._corrections()
    if is_skin:
        overview |= {"reason": None, "reason_kind": None, "is_error": False}
    return to_jsonable(overview)


def review_study(
    X: Iterable[Record | ArrayLike], *, n_jobs: int | None = None, progress: Progress | None = None
) -> list[dict[str, Any]]:
    """Say of each recording how good it is, what it loses and whether it was reviewed, as `stressml review` does.

    The losses are those of `tabulate_hrv` with its default cleaning. A bad file stops no other.

    Parameters
    ----------
    X : sequence of records
        For many, `read_recording(path, lazy=True)`.
    n_jobs, progress
        See `evaluate`.

    Returns
    -------
    list of dict
        The worst first: unreadable files, and then by `affected_share`, the share of the time that was
        lost or that cleaning changed. Each has its `position` in X, and `path`, `signal`, `duration_s`,
        `quality`, `lost_share`, `corrected_share`, `losses` (`kind`, `cause` and `lost_s`, the largest first),
        `edits` in words, `reviewed`, `warnings`, `reason`, `reason_kind`, `is_error` and `why_empty`.

    Examples
    --------
    >>> from stressml import IBISeries
    >>> from stressml.review import review_study
    >>> (row,) = review_study([IBISeries([790, 810, 800] * 40)])
    >>> round(row["duration_s"]), row["is_error"]
    (96, False)
    """
    tabulator = Tabulator.checked(["mean_hr_bpm"], None)
    calls = [delayed(_row)(tabulator, record) for record in as_samples(X)]
    rows = [
        row | {"position": i, "why_empty": why_empty(row, _REASONS_IF_EMPTY)}
        for i, row in enumerate(run_all("Files", calls, n_jobs, progress))
    ]
    return sorted(rows, key=lambda row: (not row["is_error"], -row["affected_share"]))
