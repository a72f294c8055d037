"""`preview_pattern`: what a pattern makes of a folder's names, before any recording is opened."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from stressml._support.files import PathLike
from stressml.errors import StressMLError
from stressml.manifests._listing import files_behind
from stressml.manifests.builder._finding import find_recordings, guess_pattern
from stressml.manifests.builder._rows import check_fields
from stressml.manifests.builder._words import usual_spellings


class LeftOutError(StressMLError):
    """A `check` passes over a file on purpose, so it needs no note."""


@dataclass(frozen=True)
class PatternPreview:
    """The `pattern` that was used, the `rows` of path and fields that it gives, and `notes` on the rest."""

    pattern: str | None
    rows: list[dict[str, str]]
    notes: tuple[str, ...]


def read_permission(
    check: Callable[[Path], object] | None, notes: list[str]
) -> Callable[[Path], bool] | None:
    """Turn a check that raises into a test of whether a recording, with all its files, may be read."""

    @cache
    def may_read(path: Path) -> bool:
        try:
            files_behind(path, edits=False, check=check)
        except LeftOutError:
            return False
        except StressMLError as error:
            notes.append(f"not listed: {error}")
            return False
        return True

    if not check:
        return None
    return may_read


def preview_pattern(
    folder: PathLike, pattern: str | None = None, *, check: Callable[[Path], object] | None = None
) -> PatternPreview:
    """Show what `make_manifest` would take from the names in a folder. It is quick, as no signal is read.

    Parameters
    ----------
    folder, check
        See `make_manifest`.
    pattern : str, optional
        By default a guess, for you to judge. A BIDS data set gets none.

    Returns
    -------
    PatternPreview
        With the `pattern`, `notes`, and `rows` that hold each recording's path and fields.

    Examples
    --------
    >>> from pathlib import Path
    >>> from stressml.manifests import preview_pattern
    >>> Path("study").mkdir()
    >>> for name in "P01_rest", "P01_stroop", "P02_rest", "P02_stroop":
    ...     Path(f"study/{name}.csv").touch()
    >>> preview = preview_pattern("study")
    >>> preview.pattern
    '{subject}_{task}.csv'
    >>> preview.rows[0]
    {'path': 'P01_rest.csv', 'subject': 'P01', 'task': 'rest'}
    """
    notes: list[str] = []
    may_read = read_permission(check, notes)
    if pattern is None:
        pattern = guess_pattern(Path(folder), may_read)
    found = find_recordings(Path(folder), pattern, lambda _: False, notes.append, notes.append, may_read)
    check_fields(list(found[0].fields))
    for name in found[0].fields.keys() & {"task", "label"}:
        spellings = usual_spellings(each.fields[name] for each in found if name in each.fields)
        for recording in (each for each in found if name in each.fields):
            recording.fields[name] = spellings[recording.fields[name]]
    return PatternPreview(
        pattern, [{"path": recording.name} | recording.fields for recording in found], tuple(notes)
    )
