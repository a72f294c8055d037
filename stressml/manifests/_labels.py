"""From the labels in the rows of one or more manifests to classes."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from stressml._support.files import PathLike
from stressml._support.labels import as_list, check_spelling, classes_of, is_named, means_stress
from stressml._support.options import spell
from stressml._support.phases import find_reference, study_order
from stressml.errors import StressMLError, StressMLWarning, check_choice
from stressml.io._guards import with_message, wrap_read_errors
from stressml.manifests._rows import Row
from stressml.records import Record


class Coding(NamedTuple):
    """`codes` holds, for each manifest, the class of each of its labels that is kept."""

    names: tuple[str, ...]
    codes: list[dict[str, int]]
    positive: tuple[int, ...] | None = None


@contextmanager
def _naming_manifests(paths: Sequence[PathLike]) -> Iterator[None]:
    """Start an error with the names of all the manifests. It has a `path` if there is only one."""
    try:
        yield
    except StressMLError as error:
        named = with_message(error, f"{', '.join(map(str, paths))}: {error}")
        if len(paths) == 1:
            named.path = Path(paths[0])
        raise named from None


def _select_labels(path: PathLike, labels: list[str], wanted: list[str]) -> list[str]:
    """Return the labels that are wanted, in that order, or else all."""
    found = list(dict.fromkeys(labels))
    with wrap_read_errors(path):
        if not wanted:
            check_spelling(labels)
            return found
        kept = [label for label in found if any(is_named(label, name) for name in wanted)]
        check_spelling(labels, kept)
    return sorted(kept, key=lambda label: [is_named(label, name) for name in wanted], reverse=True)


def _code_as_two_classes(
    paths: Sequence[PathLike], kept: list[list[str]], positive: Any, any_labels: bool
) -> Coding:
    pairs = []
    for path, labels in zip(paths, kept):
        # Laboratories name their labels differently, so a name need not be among those of each.
        named = [name for name in as_list(positive) if any(is_named(label, name) for label in labels)]
        with wrap_read_errors(path):
            pair = classes_of(labels, named or None, as_listed=any_labels).values
        pairs.append(pair)
        if not named and not any_labels and not means_stress(pair[1]):
            message = f"{path}: taking {pair[1]!r} as stress, since {pair[0]!r} is not. {spell('positive')} settles it."
            warnings.warn(message, StressMLWarning, stacklevel=4)
    if len(set(pairs)) == 1:
        names = pairs[0]
    else:
        names = "rest", "stress"
    return Coding(names, [{pair[0]: 0, pair[1]: 1} for pair in pairs])


def phases_of(
    records: list[Record], rows: list[Row], wanted: Any, reference: str | None
) -> tuple[list[Record], list[Row]]:
    """Keep what is to be compared: the samples, and the calibrations whose label makes them a phase.

    Two labels of samples stay a comparison of those two, unless a calibration's label is asked for.
    """
    wanted = as_list(wanted)
    sampled = {(row.subject, row.label) for row in rows if not row.is_calibration}
    labels = {label for _, label in sampled}
    n_picked = sum(not wanted or any(is_named(label, name) for name in wanted) for label in labels)
    is_asked = any(name and not any(is_named(x, name) for x in labels) for name in (*wanted, reference))
    kept = [
        i
        for i, row in enumerate(rows)
        if not row.is_calibration
        # Beside a sample of its own label, a calibration would be averaged in unseen.
        or ((n_picked != 2 or is_asked) and row.label and (row.subject, row.label) not in sampled)
    ]
    return [records[i] for i in kept], [rows[i] for i in kept]


def _row_labels(rows: list[Row], as_phases: bool) -> list[str]:
    """Return the rows' labels. Three or more phases are sorted in the order of the study."""
    labels = [row.label for row in rows]
    if not as_phases or len(set(labels)) <= 2:
        return labels
    return sorted(labels, key=study_order(labels, [row.subject for row in rows]).index)


def _check_comparable(names: list[str], all_labels: list[str], positive: Any, reference: str | None) -> None:
    if reference is not None:
        find_reference(reference, list(dict.fromkeys(all_labels)))
        if not any(is_named(name, reference) for name in names):
            raise StressMLError(
                f"the reference {reference!r} is not among {spell('labels')}. Add it there.", option="labels"
            )
        if any(is_named(name, reference) for name in as_list(positive)):
            raise StressMLError(
                f"{reference!r} cannot be both {spell('reference')} and {spell('positive')}. Give one of them.",
                option="reference",
            )
    if len(names) == 1:
        raise StressMLError(
            f"a comparison needs two labels or more, but there is only {names[0]!r}. "
            f"Name others with {spell('labels')}, or another column with {spell('label_column')}.",
            option="labels",
        )


def check_reference_is_no_task(reference: str | None, rows: list[Row]) -> None:
    if (
        reference
        and not any(is_named(row.label, reference) for row in rows)
        and any(is_named(row.task, reference) for row in rows)
    ):
        raise StressMLError(
            f"the reference {reference!r} is a task, not a label. Add {spell('label_column', 'task')}.",
            option="label_column",
            choices=["task"],
        )


def code_labels(
    paths: Sequence[PathLike],
    tables: list[list[Row]],
    positive: Any,
    wanted: Any,
    any_labels: bool,
    reference: str | None = None,
) -> Coding:
    """If each manifest has two labels, they are rest and stress, whatever their names. More go by name."""
    columns = [_row_labels(rows, any_labels) for rows in tables]
    wanted = as_list(wanted)
    all_labels = [label for labels in columns for label in labels]
    with _naming_manifests(paths):
        for name in wanted:
            if not any(is_named(label, name) for label in all_labels):
                check_choice("label", name, dict.fromkeys(all_labels), option="labels")
    kept = [_select_labels(path, labels, wanted) for path, labels in zip(paths, columns)]
    names: list[str] = []
    for label in (label for labels in kept for label in labels):
        if not any(is_named(label, name) for name in names):
            names.append(label)
    with _naming_manifests(paths):
        for name in as_list(positive):
            if not any(is_named(label, name) for label in names):
                listed = ", ".join(map(repr, names[:8]))
                raise StressMLError(
                    f"the positive label {name!r} is not one of {listed}. Name one of them.",
                    option="positive",
                    choices=names,
                )
        if any_labels:
            _check_comparable(names, all_labels, positive, reference)
    if max(map(len, kept)) <= 2:
        return _code_as_two_classes(paths, kept, positive, any_labels)
    if any_labels:
        stressed = tuple(name for name in names if any(is_named(name, p) for p in as_list(positive)))
    else:
        with _naming_manifests(paths):
            stressed = classes_of(names, positive).stressed
    codes = [
        {label: i for label in labels for i, name in enumerate(names) if is_named(label, name)}
        for labels in kept
    ]
    return Coding(tuple(names), codes, tuple(names.index(name) for name in stressed))
