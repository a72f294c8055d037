"""Which labels there are, and which of them mean stress."""

import re
from collections import Counter
from collections.abc import Iterable
from difflib import SequenceMatcher
from itertools import permutations
from typing import Any, NamedTuple

from stressml._support.options import spell
from stressml._support.words import compose_accents
from stressml.errors import StressMLError

_STRESS = re.compile(
    r"(mental|acute|high)?stress(ed|ful|or)?|(pre)?exam|task|maths?|(mental)?arithmetic|tsst|stroop"
    r"|positive|yes|true|1(\.0)?"
)
# Among three or more labels, a task's name does not say that the others are calm.
_PLAINLY_STRESS = re.compile(r"(mental|acute|high)?stress(ed|ful|or)?")
_MOST_LABELS = 30
_REST = re.compile(
    r"(no|non|not|un|low)stress(ed)?|rest(ing|ed)?|base(line)?|relax(ed|ation)?|calm|neutral|control"
    r"|normal|holidays?|negative|no|false|0(\.0)?|minus1(\.0)?"
)


def _normalize_label(label: Any) -> str:
    return re.sub(r"[\s_-]", "", re.sub(r"^-", "minus", compose_accents(str(label)).strip().casefold()))


def means_stress(label: Any) -> bool:
    return bool(_STRESS.fullmatch(_normalize_label(label)))


def means_rest(label: Any) -> bool:
    return bool(_REST.fullmatch(_normalize_label(label)))


def is_named(label: Any, name: Any) -> bool:
    return name is not None and _normalize_label(label) == _normalize_label(name)


def order_labels(labels: Iterable[Any], positive: Any = None, as_listed: bool = False) -> tuple[Any, Any]:
    """Return (other, stressed) from two labels. With `as_listed`, unclear labels keep their order."""
    found = list(dict.fromkeys(labels))
    listed = ", ".join(repr(str(label)) for label in found[:8])
    if len(found) != 2:
        raise StressMLError(f"exactly two labels are needed, but there are {len(found)}: {listed}.")
    if positive is not None:
        stressed = [label for label in found if is_named(label, positive)]
        if len(stressed) != 1:
            raise StressMLError(
                f"the positive label {positive!r} is not one of {listed}. Name one of them.",
                option="positive",
                choices=found,
            )
    else:
        stressed = [label for label in found if means_stress(label)]
        if not stressed:
            stressed = [label for label in found if not _REST.fullmatch(_normalize_label(label))]
        # Of "1" and "2", either may be the stressed one.
        numbered = any(
            _normalize_label(label).isdigit() and int(_normalize_label(label)) > 1 for label in found
        )
        if len(stressed) != 1 or numbered:
            if as_listed:
                return found[0], found[1]
            raise StressMLError(
                f"cannot tell which of the labels {listed} means stress. Name it with {spell('positive')}.",
                option="positive",
                choices=found,
            )
    return found[1 - found.index(stressed[0])], stressed[0]


def as_list(names: Any) -> list[Any]:
    """Take one name or several."""
    if names is None:
        return []
    if isinstance(names, list | tuple | set):
        return list(names)
    return [names]


class Classes(NamedTuple):
    """Of two, the other one and then the stressed one. Of more, any number may mean stress."""

    values: tuple[Any, ...]
    stressed: tuple[Any, ...]

    @property
    def are_two(self) -> bool:
        return len(self.values) == 2

    @property
    def stressed_class(self) -> Any:
        """What a model file holds: the one class of two, or a list."""
        if self.are_two:
            return self.stressed[0]
        return list(self.stressed)

    def names(self) -> tuple[str, ...]:
        """Name them, where nobody has."""
        if self.values == (0, 1):
            return "rest", "stress"
        return tuple(map(str, self.values))


def classes_of(labels: Iterable[Any], positive: Any = None, as_listed: bool = False) -> Classes:
    """Order the labels, and find those that mean stress. Three or more keep their order."""
    found = list(dict.fromkeys(labels))
    named = as_list(positive)
    if len(found) <= 2 or as_listed:
        if len(named) > 1 and len(found) == 2:
            raise StressMLError(
                f"of two labels, only one can mean stress. Give {spell('positive')} once.",
                option="positive",
                choices=found,
            )
        pair = order_labels(found, next(iter(named), None), as_listed)
        return Classes(pair, pair[1:])
    listed = ", ".join(repr(str(label)) for label in found[:8])
    if len(found) > _MOST_LABELS:
        raise StressMLError(
            f"there are {len(found)} labels, such as {listed}. Group them into a few classes."
        )
    for name in named:
        if not any(is_named(label, name) for label in found):
            raise StressMLError(
                f"the positive label {name!r} is not one of {listed}. Name one of them.",
                option="positive",
                choices=found,
            )
    stressed = [label for label in found if any(is_named(label, name) for name in named)]
    if len(stressed) == len(found):
        raise StressMLError(
            f"every label is given as {spell('positive')}. Leave out those that do not mean stress.",
            option="positive",
            choices=found,
        )
    if positive is None:
        stressed = [label for label in found if _PLAINLY_STRESS.fullmatch(_normalize_label(label))]
    return Classes(tuple(found), tuple(stressed))


def _is_typo(rare: str, common: str, counts: Counter[str]) -> bool:
    a, b = (re.sub(r"[\W_]+(?!\d)|(?<!\d)[^\w-]+", "", _normalize_label(label)) for label in (rare, common))
    if a == b:
        return counts[rare] <= counts[common]
    # Numbered tasks, such as relax1 and relax2, are alike on purpose.
    is_alike = re.sub(r"\D", "", a) == re.sub(r"\D", "", b) and SequenceMatcher(None, a, b).ratio() >= 0.75
    return is_alike and 2 * counts[rare] <= counts[common]


def check_spelling(labels: Iterable[str], picked: Iterable[str] | None = None) -> None:
    """Refuse a mistyped label, which must never become a class of its own, or be left out unseen."""
    counts = Counter(labels)
    kept = set(counts)
    if picked is not None:
        kept = set(picked)
    if not 2 < len(counts) <= _MOST_LABELS:
        return
    for rare, common in permutations(counts, 2):
        # Picking both says that both are meant.
        if common in kept and (picked is None or rare not in kept) and _is_typo(rare, common, counts):
            raise StressMLError(
                f"the label {rare!r} looks like {common!r} mistyped. Mend it or, if it is meant, give "
                f"{spell('labels')}.",
                option="labels",
                choices=counts,
            )
    if len(kept) > 2 and (lone := [label for label in counts if label in kept and counts[label] == 1]):
        raise StressMLError(
            f"the label {lone[0]!r} is on a single row. Mend it, or pick the others with {spell('labels')}.",
            option="labels",
            choices=counts,
        )
