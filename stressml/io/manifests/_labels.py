"""From the labels in the rows of one or more manifests to classes."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from stressml._support.files import PathLike
from stressml._support.labels import as_list, check_spelling, classes_of, is_named, means_stress
from stressml.errors import StressMLError, StressMLWarning, check_choice
from stressml.io._guards import reading


class Coding(NamedTuple):
    """`codes` holds, for each manifest, the class of each of its labels that is kept."""

    names: tuple[str, ...]
    codes: list[dict[str, int]]
    positive: tuple[int, ...] | None = None


def _picked(path: PathLike, labels: list[str], wanted: list[str]) -> list[str]:
    kept = [label for label in dict.fromkeys(labels) if not wanted or any(is_named(label, w) for w in wanted)]
    with reading(path):
        check_spelling(labels, kept if wanted else None)
    return (
        sorted(kept, key=lambda label: [is_named(label, name) for name in wanted], reverse=True)
        if wanted
        else kept
    )


def _two_each(paths: Sequence[PathLike], kept: list[list[str]], positive: Any, any_labels: bool) -> Coding:
    pairs = []
    for path, labels in zip(paths, kept):
        # Laboratories name their labels differently, so a name need not be among those of each.
        named = [name for name in as_list(positive) if any(is_named(label, name) for label in labels)]
        with reading(path):
            pairs.append(pair := classes_of(labels, named or None, as_listed=any_labels).values)
        if not named and not any_labels and not means_stress(pair[1]):
            message = (
                f"{path}: taking {pair[1]!r} as stress, since {pair[0]!r} is not. --positive settles it."
            )
            warnings.warn(message, StressMLWarning, stacklevel=4)
    names = pairs[0] if len(set(pairs)) == 1 else ("rest", "stress")
    return Coding(names, [{pair[0]: 0, pair[1]: 1} for pair in pairs])


def code_labels(
    paths: Sequence[PathLike], columns: list[list[str]], positive: Any, wanted: Any, any_labels: bool
) -> Coding:
    """If each manifest has two labels, they are rest and stress, whatever their names. More go by name."""
    wanted, everything = as_list(wanted), [label for labels in columns for label in labels]
    with reading(", ".join(map(str, paths))):
        for name in wanted:
            if not any(is_named(label, name) for label in everything):
                check_choice("label", name, dict.fromkeys(everything))
    kept = [_picked(path, labels, wanted) for path, labels in zip(paths, columns)]
    names: list[str] = []
    for label in (label for labels in kept for label in labels):
        names += [] if any(is_named(label, name) for name in names) else [label]
    with reading(", ".join(map(str, paths))):
        for name in as_list(positive):
            if not any(is_named(label, name) for label in names):
                listed = ", ".join(map(repr, names[:8]))
                raise StressMLError(f"the positive label {name!r} is not one of {listed}. Name one of them.")
        if any_labels and max(map(len, kept)) > 2:
            raise StressMLError(
                f"exactly two labels are needed, but there are {len(names)}. Pick two with --labels."
            )
    if max(map(len, kept)) <= 2:
        return _two_each(paths, kept, positive, any_labels)
    with reading(", ".join(map(str, paths))):
        stressed = classes_of(names, positive).stressed
    codes = [
        {label: i for label in labels for i, name in enumerate(names) if is_named(label, name)}
        for labels in kept
    ]
    return Coding(tuple(names), codes, tuple(names.index(name) for name in stressed))
