"""How names are compared and sorted."""

import re
from collections import Counter
from collections.abc import Iterable

from stressml._support.words import normalize_name

PERSON = re.compile(
    r"(subj(ect)?|sub|participant|person|patient|proband|user|record|pp?n?|vpn?)(id|code|n[or]|number|name)?|p?id"
)


def header_key(text: str) -> str:
    return re.sub(r"[\W_]", "", normalize_name(text))


def natural_order(text: str) -> list[str | int]:
    """Sort P2 before P10."""
    parts: list[str | int] = list(re.split(r"(\d+)", text.casefold()))
    parts[1::2] = map(int, parts[1::2])
    return parts


def without_suffix(name: str) -> str:
    return re.sub(r"(\.[A-Za-z]\w{0,4})?(\.gz)?$", "", name, count=1)


def usual_spellings(names: Iterable[str]) -> dict[str, str]:
    """Map each name to the commonest of those that differ from it only in letter case."""
    counts = Counter(names)
    usual: dict[str, str] = {}
    for name, _ in counts.most_common():
        usual.setdefault(normalize_name(name), name)
    return {name: usual[normalize_name(name)] for name in counts}
