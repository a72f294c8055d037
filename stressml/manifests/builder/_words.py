"""How names are compared, and how seconds are written."""

import re

from stressml._support.words import normalize_name

PERSON = re.compile(
    r"(subj(ect)?|sub|participant|person|patient|proband|user|record|pp?n?|vpn?)(id|code|n[or]|number|name)?|p?id"
)


def header_key(text: str) -> str:
    return re.sub(r"[\W_]", "", normalize_name(text))


def natural_order(text: str) -> list[str | int]:
    """Sort P2 before P10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", text.casefold()))]


def seconds(value: float) -> str:
    return f"{round(value, 6) + 0:.6f}".rstrip("0").rstrip(".")
