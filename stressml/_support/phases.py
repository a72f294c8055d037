"""Labels as the phases of a study: their order, and the one that the others are compared with."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from stressml._support.labels import is_named
from stressml.errors import check_choice


def study_order(labels: Iterable[Any], subjects: Iterable[Any]) -> list[Any]:
    """Order labels as the subject with the most went through them. One that only others have is slotted in."""
    courses: dict[Any, dict[Any, None]] = defaultdict(dict)
    for label, subject in zip(labels, subjects):
        courses[subject][label] = None
    order: list[Any] = []
    for course in sorted(map(list, courses.values()), key=len, reverse=True):
        for i, label in enumerate(course):
            if label not in order:
                later = (order.index(other) for other in course[i + 1 :] if other in order)
                order.insert(next(later, len(order)), label)
    return order


def find_reference(reference: Any, labels: Sequence[Any]) -> int:
    """Return the position of the reference, which is the first label unless one is named."""
    if reference is None:
        return 0
    if reference not in labels:
        reference = next((label for label in labels if is_named(label, reference)), reference)
    check_choice("reference", reference, labels, option="reference")
    return labels.index(reference)
