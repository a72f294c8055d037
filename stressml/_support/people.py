"""Who is who, where subjects come from several studies."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from stressml._support.options import spell

# Stands for the study in the name of a subject whose id holds in all of them.
ANY_STUDY = "*/"


def bare_id(study: str, subject: Any) -> str:
    """Return a subject's id as its manifest has it."""
    return str(subject).removeprefix(f"{study}/")


def shared_ids(studies: Iterable[str], subjects: Iterable[Any]) -> tuple[str, ...]:
    """Return the ids that several studies use, in any case, and that are not known to name one person."""
    users: dict[str, dict[str, str]] = defaultdict(dict)
    for study, subject in zip(studies, subjects):
        if not (name := bare_id(study, subject)).startswith(ANY_STUDY):
            users[name.casefold()].setdefault(study, name)
    return tuple(next(iter(names.values())) for names in users.values() if len(names) > 1)


def as_same_people(studies: Iterable[str], subjects: Iterable[Any]) -> list[str]:
    """Give an id one name in all the studies, spelled as it first is."""
    names = [bare_id(study, subject).removeprefix(ANY_STUDY) for study, subject in zip(studies, subjects)]
    first: dict[str, str] = {}
    return [ANY_STUDY + first.setdefault(name.casefold(), name) for name in names]


def shared_ids_warning(shared: tuple[str, ...]) -> str:
    """Word the warning for ids of which nobody has said whether they name the same people."""
    return (
        f"the same subject ids are in several studies ({len(shared)}, such as {shared[0]}), and are taken for "
        "different people. If they are the same people, they land on both sides of a fold and inflate accuracy. "
        f"Say which with {spell('same_people', True)} or {spell('same_people', False)}."
    )
