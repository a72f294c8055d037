"""Finding rows that list the same data."""

import hashlib
import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path

from stressml._support.files import PathLike
from stressml.errors import StressMLWarning
from stressml.io.readers._registry import files_of
from stressml.manifests._rows import Row

# A row's number, and what is wrong with it.
Problem = tuple[int, str]


def file_fingerprint(path: Path) -> bytes:
    """Hash a file's size, start, middle and end, which is quick at any size."""
    if path.is_dir():
        return b"".join(map(file_fingerprint, files_of(path)))
    size = path.stat().st_size
    digest = hashlib.sha256(str(size).encode())
    with path.open("rb") as file:
        for offset in (0, size // 2, max(0, size - 2**16)):
            file.seek(offset)
            digest.update(file.read(2**16))
    return digest.digest()


def contents_of(paths: Iterable[Path]) -> dict[Path, Hashable]:
    """Give files with the same content the same value. Only those that share their size are opened."""
    sizes = {path: sum(file.stat().st_size for file in files_of(path)) for path in set(paths)}
    counts = Counter(sizes.values())
    contents: dict[Path, Hashable] = {}
    for path, size in sizes.items():
        try:
            if counts[size] > 1:
                contents[path] = file_fingerprint(path)
            else:
                contents[path] = size
        except OSError:
            contents[path] = path  # Reading it gives its rows the reason.
    return contents


def _stop_s(row: Row) -> float:
    if row.stop_s is None:
        return math.inf
    return row.stop_s


def overlapping(rows: list[Row]) -> Iterator[tuple[Row, Row]]:
    """Pair each row with an earlier span of another subject that it overlaps, and one of its other role."""
    # Of the spans that began earlier, only the one that ends last need be looked at.
    last_of_subjects: list[Row] = []
    last_of_role: dict[tuple[str | None, bool], Row] = {}
    for row in sorted(rows, key=lambda row: row.start_s or 0):
        if (start_s := row.start_s or 0) >= _stop_s(row):
            continue
        other_subject = next((other for other in last_of_subjects if other.subject != row.subject), None)
        for other in other_subject, last_of_role.get((row.subject, not row.is_calibration)):
            if other is None or start_s >= _stop_s(other):
                continue
            if other.number < row.number:
                yield other, row
            else:
                yield row, other
        role = row.subject, row.is_calibration
        last_of_role[role] = max(last_of_role.get(role, row), row, key=_stop_s)
        last, *others = sorted([*last_of_subjects, row], key=_stop_s, reverse=True)
        last_of_subjects = [last, *[other for other in others if other.subject != last.subject][:1]]


def shared_data(rows: list[Row], manifest: PathLike) -> list[Problem]:
    """Warn of data listed under two subjects, and return samples that overlap their calibration."""
    contents = contents_of(row.path for row in rows)
    by_content = defaultdict(list)
    for row in rows:
        by_content[contents[row.path], row.options.channel, frozenset(row.options.rows)].append(row)
    pairs = [pair for same in by_content.values() for pair in overlapping(same)]
    pairs.sort(key=lambda pair: (pair[0].number, pair[1].number))
    if twice := [(a, b) for a, b in pairs if a.subject != b.subject]:
        listed = "; ".join(
            f"rows {a.number} and {b.number} ({a.subject}, {b.subject})" for a, b in twice[:10]
        )
        warnings.warn(
            f"{manifest}: the same data is listed under two subjects in {listed}. "
            "It could land on both sides of a fold and inflate accuracy.",
            StressMLWarning,
            stacklevel=5,
        )
    remedy = "but a calibration must be separate from the samples. Part them with start and stop."
    return [(b.number, f"overlaps row {a.number}, {remedy}") for a, b in pairs if a.subject == b.subject]
