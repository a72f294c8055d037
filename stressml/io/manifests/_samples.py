"""From the rows of a manifest to records, with their calibrations."""

import hashlib
import math
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import combinations
from pathlib import Path
from typing import Any

from stressml._support.files import PathLike
from stressml.errors import StressMLError, StressMLWarning
from stressml.io._guards import check_file, reading
from stressml.io._options import ReadOptions
from stressml.io._recording import files_of, open_recording, take_part
from stressml.io.manifests._rows import Row, read_rows
from stressml.records import Deferred, Record

Problem = tuple[int, str]

_MOST_BYTES_KEPT = 2**23


@lru_cache(2)
def _open_version(path: Path, options: ReadOptions, version: tuple[tuple[int, ...], ...]) -> Record:
    return open_recording(path, options)


def _open_shared(path: Path, options: ReadOptions) -> Record:
    """Open a file for a lazy row. A small download is kept for the next rows, until it changes."""
    if path.suffix.lower() == ".zip" or path.is_dir():
        with reading(path):
            states = [file.stat() for file in files_of(path)]
        if 0 < sum(state.st_size for state in states) <= _MOST_BYTES_KEPT:
            version = tuple((state.st_size, state.st_mtime_ns, state.st_ctime_ns) for state in states)
            return _open_version(path, options, version)
    return open_recording(path, options)


def _load(row: Row, opener: Callable[[Path, ReadOptions], Record] = _open_shared) -> Record:
    return take_part(opener(row.path, row.options), row.start_s, row.stop_s)


def _deferred(row: Row) -> Deferred:
    # A worker has its own working folder.
    return Deferred(partial(_load, replace(row, path=row.path.absolute())), source=str(row.path))


def _overlap(a: Row, b: Row) -> bool:
    stops = [math.inf if row.stop_s is None else row.stop_s for row in (a, b)]
    return a.options.channel == b.options.channel and max(a.start_s or 0, b.start_s or 0) < min(stops)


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


def _shared_data(rows: list[Row], manifest: PathLike) -> list[Problem]:
    """Warn of data listed under two subjects, and return samples that overlap their calibration."""
    by_content = defaultdict(list)
    fingerprint = lru_cache(None)(file_fingerprint)
    for row in rows:
        by_content[fingerprint(row.path)].append(row)
    problems, twice = [], []
    for same in by_content.values():
        if len({(row.subject, row.is_calibration) for row in same}) == 1:
            continue
        for a, b in combinations(same, 2):
            if a.subject != b.subject and _overlap(a, b):
                twice.append(f"rows {a.number} and {b.number} ({a.subject}, {b.subject})")
            elif a.is_calibration != b.is_calibration and _overlap(a, b):
                problems.append(
                    (
                        b.number,
                        f"overlaps row {a.number}, but a calibration must be separate "
                        "from the samples. Part them with start and stop.",
                    )
                )
    if twice:
        warnings.warn(
            f"{manifest}: the same data is listed under two subjects in {'; '.join(twice[:10])}. "
            "It could land on both sides of a fold and inflate accuracy.",
            StressMLWarning,
            stacklevel=4,
        )
    return problems


def _with_conductance(loaded: list[tuple[Record, Row]], problems: list[Problem]) -> list[tuple[Record, Row]]:
    """Join each skin conductance row to the heart row of the same subject, label and role, in order."""
    sessions: dict[Any, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for i, (record, row) in enumerate(loaded):
        sessions[row.subject, row.label, row.is_calibration][
            getattr(record, "kind", row.options.kind) == "eda"
        ].append(i)
    joined = dict(enumerate(loaded))
    for hearts, skins in sessions.values():
        if hearts and len(skins) not in (0, len(hearts)):
            problems.append(
                (
                    loaded[skins[0]][1].number,
                    "needs one skin conductance row per heart row of its subject and label.",
                )
            )
        for heart, skin in zip(hearts, skins):
            joined[heart] = loaded[heart][0].replace(eda=joined.pop(skin)[0]), loaded[heart][1]
    return list(joined.values())


def read_sample_rows(
    path: PathLike, defaults: ReadOptions, *, labelled: bool, lazy: bool, label_column: str = "label"
) -> tuple[list[Record], list[Row]]:
    """Return each sample row of a manifest with its record, calibration attached."""
    with reading(path):
        check_file(Path(path))
        rows, problems = read_rows(Path(path), defaults, labelled, label_column)
        problems += _shared_data(rows, path)
    # Neighbouring rows often cut parts out of one file.
    opener = lru_cache(4)(open_recording)
    loaded, samples, calibrations = [], [], {}
    for row in rows:
        try:
            record = _deferred(row) if lazy else _load(row, opener)
        except StressMLError as error:
            problems.append((row.number, str(error)))
        else:
            loaded.append((record.replace(subject=row.subject), row))
    for record, row in _with_conductance(loaded, problems):
        if not row.is_calibration:
            samples.append((record, row))
        elif row.subject in calibrations:
            problems.append((row.number, f"is a second calibration of {row.subject}. Keep one."))
        else:
            calibrations[row.subject] = record
    if problems:
        listed = "".join(f"\n  row {number}: {problem}" for number, problem in sorted(problems))
        raise StressMLError(f"{path}: {len(problems)} problem{'s' * (len(problems) > 1)} to mend:{listed}")
    if not samples:
        raise StressMLError(f"{path}: lists no samples. Add a row for each recording.")
    records = [record.replace(calibration=calibrations.get(row.subject)) for record, row in samples]
    return records, [row for _, row in samples]


def read_samples(
    path: PathLike,
    *,
    kind: str | None = None,
    channel: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    lazy: bool = False,
) -> list[Record]:
    """Read the recordings that a manifest lists, to score them. It needs no labels and no subjects.

    Parameters
    ----------
    path, kind, channel, fs, unit, lazy
        See `read_manifest`.

    Returns
    -------
    list of records
        One per sample row, with its subject and calibration.
    """
    return read_sample_rows(path, ReadOptions(kind, channel, fs, unit), labelled=False, lazy=lazy)[0]
