"""What was lost, as a table and in words."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from stressml._support.words import format_conjunction, format_count
from stressml.errors import REASON_KINDS
from stressml.quality._drop_log import BY_HAND, CAUSES, Account, DropLogEntry
from stressml.reports.methods._wording import percent


def _sum_by_key(parts: Iterator[dict[str, float]]) -> Counter[str]:
    total: Counter[str] = Counter()
    for part in parts:
        total.update(part)  # type: ignore[arg-type]
    return total


def _share(part: float, whole: float) -> float:
    if not whole:
        return math.nan
    return part / whole


def totals(accounts: Sequence[Account]) -> dict[str, Any]:
    """Return a row of the table."""
    lost_s, declined_s = _sum_by_key(a.lost_s for a in accounts), _sum_by_key(a.declined_s for a in accounts)
    # A user's own stretch may have any reason.
    lost_s["gaps"] += sum(seconds for cause, seconds in lost_s.items() if cause not in CAUSES | BY_HAND)
    edited = _sum_by_key(a.edited or {} for a in accounts)
    recorded_s, used_s = sum(a.recorded_s for a in accounts), sum(a.used_s for a in accounts)
    n_intervals = sum(a.n_intervals for a in accounts)
    kinds = [a.reason_kind for a in accounts]
    lost_share = math.nan
    if recorded_s:
        lost_share = max(0.0, 1 - used_s / recorded_s)
    return {
        "n_recordings": len(accounts),
        "n_declined": sum(kind not in (None, "bad_input") for kind in kinds),
        "n_unreadable": kinds.count("bad_input"),
        "recorded_s": recorded_s,
        "used_s": used_s,
        "lost_share": lost_share,
        "corrected_share": _share(sum(a.n_corrected for a in accounts), n_intervals),
        "rate_only_s": sum(a.rate_only_s for a in accounts),
        **{f"{cause}_s": float(lost_s[cause]) for cause in CAUSES},
        "declined_s": float(sum(declined_s.values())),
        "reason_kinds": ", ".join(dict.fromkeys([*dict(declined_s.most_common()), *filter(None, kinds)])),
        "conductance_only_s": sum(a.conductance_only_s for a in accounts),
        **{f"{cause}_s": float(lost_s[cause]) for cause in BY_HAND},
        "n_reviewed": sum(a.is_reviewed for a in accounts),
        "n_added": int(edited["add"]),
        "n_removed": int(edited["remove"]),
        "n_ectopic": int(edited["ectopic"]),
        "n_unmatched": int(edited["unmatched"]),
        "accepted_s": float(edited["accept"]),
    }


def loss_table(entries: Sequence[DropLogEntry]) -> pd.DataFrame:
    groups = defaultdict(list)
    for subject, phase, account, path in entries:
        # The path names only the rows without a subject.
        if subject:
            path = None
        groups[subject, phase, path].append(account)
    rows = [[*key, *totals(own).values()] for key, own in groups.items()]
    return pd.DataFrame(rows, columns=["subject", "phase", "path", *totals([])])


def edit_sentences(accounts: Sequence[Account]) -> Iterator[str]:
    """Say what people reviewed and corrected, if they did either."""
    if not any(a.edited for a in accounts):
        return
    read = format_count(sum(bool(a.signal) for a in accounts), "recording")
    reviewed = "none was"
    if n_reviewed := sum(a.is_reviewed for a in accounts):
        reviewed = format_count(n_reviewed, "was", "were")
    yield f"Of {read}, {reviewed} marked as reviewed by eye."
    edited = _sum_by_key(a.edited or {} for a in accounts)
    words = {"add": "added", "remove": "removed", "ectopic": "excluded as ectopic"}
    done = [f"{format_count(edited[do], 'beat was', 'beats were')} {words[do]}" for do in words if edited[do]]
    done += [f"{edited[do]:.1f} s were {do}ed" for do in ("reject", "accept") if edited[do]]
    if done:
        n_edited = sum(any(n for do, n in (a.edited or {}).items() if do != "unmatched") for a in accounts)
        which = format_count(n_edited, "recording was", "recordings were")
        yield f"Before any cleaning, {which} corrected by hand: {format_conjunction(done)}."
    if edited["add"] or edited["accept"]:
        yield "What was added or accepted by hand was not corrected automatically."
    if edited["unmatched"]:
        yield f"{format_count(edited['unmatched'], 'edit')} found no beat, and had no effect."


def loss_sentences(accounts: Sequence[Account]) -> Iterator[str]:
    total = totals(accounts)
    if n_unreadable := total["n_unreadable"]:
        yield f"No suitable signal could be read from {format_count(n_unreadable, 'recording')}."
    kinds = Counter(a.reason_kind for a in accounts if a.reason_kind not in (None, "bad_input"))
    if kinds:
        why = format_conjunction(f"{n} for {REASON_KINDS[str(kind)]}" for kind, n in kinds.most_common())
        yield f"In all, {format_count(kinds.total(), 'recording was', 'recordings were')} declined: {why}."
    if not (recorded_s := total["recorded_s"]):
        return
    shares = {words: total[f"{cause}_s"] / recorded_s for cause, words in (CAUSES | BY_HAND).items()} | {
        f"data declined for {REASON_KINDS[kind]}": seconds / recorded_s
        for kind, seconds in _sum_by_key(a.declined_s for a in accounts).items()
    }
    causes = [f"{words} ({percent(share)})" for words, share in Counter(shares).most_common() if share > 1e-6]
    whole = f"{recorded_s / 60:.1f} min recorded"
    if causes:
        yield f"Of the {whole}, {percent(total['lost_share'])} was lost, to {format_conjunction(causes)}."
    else:
        yield f"None of the {whole} was lost."
    if total["conductance_only_s"]:
        yield (
            "These losses are those of the heart signal: skin conductance alone still served in "
            f"{percent(total['conductance_only_s'] / recorded_s)} of the time recorded."
        )
    if total["rate_only_s"]:
        yield (
            f"In {percent(total['rate_only_s'] / total['used_s'])} of the time that was used, the beats were "
            "timed well enough for a heart rate but not for its variability."
        )
