"""A first guess at what the names of phases mean."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from stressml._support.words import normalize_name

_REST = re.compile(
    r"rest(ing|ed)?|base(line)?|bl|relax\w*|recover\w*|calm|neutral|sit(ting)?|seated|supine|meditat\w+|ruhe\w*"
    r"|erholung|(no|non|un)stress(ed)?"
)
_STRESS = re.compile(
    r"stress\w*|stroop|tsst|mist|tmct|pasat|cpt|pressor|maths?|(mental)?arithmetics?|subtract\w*|speech|talk"
    r"|presentation|interview|exam|task|nback"
)
_DENIED = ("no", "non", "not", "low", "without", "pre", "post", "before", "after", "anticipation")


def guess_label(name: str) -> str | None:
    """Return "rest" or "stress" for a usual name of a phase, and None where it could be either."""
    spaced = normalize_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    words = re.findall(r"[^\W\d_]+", re.sub(r"\b(non?)[ _-]stress", r"\1stress", spaced))
    for place, word in enumerate(words):
        # The first word that tells decides, as in "Baseline_after_speech".
        if _REST.fullmatch(word):
            return "rest"
        if _STRESS.fullmatch(word) and not set(words[max(place - 1, 0) : place]) & set(_DENIED):
            if any(map(_REST.fullmatch, words[place:])):
                return None
            return "stress"
    return None


def _calibration_name(rows: Sequence[dict[str, Any]]) -> str | None:
    """Take the baseline for the calibration only if everyone has one, and another rest to be tested on."""
    if any(row.get("role") == "calibration" for row in rows):
        return None
    rests: dict[str, Counter[str]] = defaultdict(Counter)
    for row in rows:
        own = rests[row.get("subject") or ""]
        if row.get("label") == "rest":
            own[normalize_name(row.get("task") or "")] += 1
    if rests and all(own["baseline"] == 1 and len(own) > 1 for own in rests.values()):
        return "baseline"
    return None


def guess_meanings(rows: Sequence[dict[str, Any]]) -> list[str]:
    """Fill in the rows that have no label but their name, and return those names.

    A name that tells nothing gets no label, so that it does not become a class of its own.
    """
    open_rows = [
        row for row in rows if not row.get("role") and row.get("label") in (None, "", row.get("task"))
    ]
    for row in open_rows:
        row["label"] = guess_label(row.get("task") or "")
        if row["label"] is None:
            row["role"] = "unlabelled"
    calibration = _calibration_name(rows)
    for row in open_rows:
        if normalize_name(row.get("task") or "") == calibration:
            row["role"] = "calibration"
    return list(dict.fromkeys(row.get("task") or "" for row in open_rows))
