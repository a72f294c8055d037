"""Lines that name their own values, as a board prints them: `Signal:620`, or `HR: 70 bpm, RR: 852 ms`."""

import re
from collections import Counter
from collections.abc import Sequence

from stressml.io.text._lines import clean_cell, is_comment
from stressml.io.text._timestamps import CLOCK

_NUMBER = r"(?:[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?(?![\d.:])|nan\b)"
_UNIT = r"(?:ms|s|bpm|BPM|[mu]V)\b(?!\s*[:=])"
_PAIR = re.compile(
    r"(?<!\w)(?P<name>[^\W\d][\w\-]*(?: [^\W\d]\w*){0,2}(?: ?[(\[][\w/ ]+[)\]])?)[\"']? ?[:=]\s*[\"']?"
    rf"(?P<value>(?:\d{{4}}-\d\d-\d\d[T ])?\d\d?:\d\d:\d\d[\d.:+Z-]*|\[[\d.,\s]*\]"
    rf"|{_NUMBER}(?:(?: ?{_UNIT})?[,; ]+{_NUMBER})*)(?: ?(?P<unit>{_UNIT})|(?!\w))"
)
# The Arduino IDE puts "10:15:01.123 -> " before each line.
_ARROW = re.compile(r"^(\d\d:\d\d:\d\d[.:]\d+) -> ?")
_TIME = "time"


def _values_in(line: str) -> dict[str, str]:
    """Return a line's values by name. A stamp before the first name is the time."""
    pairs = list(_PAIR.finditer(line[:2000]))
    if not pairs or is_comment(line):
        return {}
    lead = line[: pairs[0].start()]
    values = {}
    stamp = CLOCK.search(lead) or re.match(rf"\W*?{_NUMBER}(?=[\s,;\]|]*$)", lead)
    if stamp:
        values[_TIME] = stamp[0].strip("[] ")
    elif re.search(r"\d", lead):
        return {}
    for pair in pairs:
        name = pair["name"]
        if pair["unit"]:
            name += f" ({pair['unit']})"
        values[name] = re.sub(_UNIT, "", pair["value"])
    return values


def labels_in(lines: Sequence[str]) -> list[str]:
    """Return the names that keep coming back, if most lines name their values. A banner's come once."""
    filled = [line for line in lines if clean_cell(line) and not is_comment(line)]
    if 2 * sum(bool(_values_in(line)) for line in filled[-40:]) <= len(filled[-40:]):
        return []
    counts = Counter(name for line in filled for name in _values_in(line))
    labels = [name for name, count in counts.items() if count >= max(5, 0.01 * len(filled))]
    # Stamps alone make no rows.
    if labels == [_TIME]:
        return []
    return labels


def as_rows(lines: Sequence[str], labels: list[str]) -> list[str]:
    """Rewrite lines with tabs, line for line. Values on lines of their own share a row until a name repeats."""
    rows: list[dict[str, str] | str] = []
    row: dict[str, str] = {}
    for line in lines:
        values = {name: value for name, value in _values_in(line).items() if name in labels}
        if not values.keys() - {_TIME}:
            rows.append(line)
        elif row and not (values.keys() - {_TIME}) & row.keys():
            row.update(values | row)
            rows.append("#")
        else:
            row = values
            rows.append(row)
    rewritten = []
    for entry in rows:
        if isinstance(entry, str):
            rewritten.append(entry)
        else:
            rewritten.append("\t".join(entry.get(name, "") for name in labels))
    return rewritten


def first_labelled(lines: Sequence[str], labels: list[str]) -> int:
    return next(i for i, line in enumerate(lines) if _values_in(line).keys() & {*labels} - {_TIME})


def without_arrows(lines: list[str]) -> list[str]:
    """Make a cell of the stamp that a serial monitor puts before each line."""
    if not any(map(_ARROW.match, lines[:50])):
        return lines
    return [re.sub(r"[,\t ]+", "\t", _ARROW.sub(r"\1 ", line).strip()) for line in lines]
