"""How names are compared and sorted."""

import re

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
