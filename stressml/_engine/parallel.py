"""Running many calls, with progress. Calls that need the same file run together, and read it once."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs, parallel_config

from stressml._support.options import keep_spelling
from stressml._support.sharing import sharing
from stressml.records import Record

# Called with a stage's name, the work done and the work in all.
Progress = Callable[[str, int, int], None]


def _alone(function: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    with parallel_config(backend="sequential"):
        return function(*arguments, **keywords)


def _together(calls: Sequence[Any]) -> list[Any]:
    with sharing():
        return [function(*arguments, **keywords) for function, arguments, keywords in calls]


def pending_reads(value: Any) -> list[tuple[str, Hashable]]:
    """List what a record, or a list of them, has yet to read: its own file first."""
    if isinstance(value, list | tuple):
        return [read for item in value if isinstance(item, Record | list) for read in pending_reads(item)]
    if not isinstance(value, Record):
        return []
    reads = pending_reads(value.eda) + pending_reads(value.calibration)
    if own := getattr(value, "reads", None):
        return [own, *reads]
    return reads


def _groups(reads_by_call: Sequence[list[tuple[str, Hashable]]]) -> list[list[int]]:
    """Group the positions that are linked by a file, with those that read the same next to each other."""
    leaders = list(range(len(reads_by_call)))

    def leader(position: int) -> int:
        while leaders[position] != position:
            leaders[position] = leaders[leaders[position]]
            position = leaders[position]
        return position

    first_of_file: dict[str, int] = {}
    first_of_read: dict[Hashable, int] = {}
    for position, reads in enumerate(reads_by_call):
        for read in reads:
            first_of_read.setdefault(read, len(first_of_read))
            leaders[leader(position)] = leader(first_of_file.setdefault(read[0], position))
    groups = defaultdict(list)
    for position in range(len(reads_by_call)):
        groups[leader(position)].append(position)
    return [
        sorted(
            group, key=lambda i: [(first_of_file[read[0]], first_of_read[read]) for read in reads_by_call[i]]
        )
        for group in groups.values()
    ]


def _run(calls: Sequence[Any], n_jobs: int | None, prefer: str | None) -> Iterator[Any]:
    if effective_n_jobs(n_jobs) > 1:
        # Bound into the function, data travels with its task. As an argument, Dask would keep it on one
        # worker, and lose it when that worker dies.
        calls = [delayed(keep_spelling(partial(_alone, *call)))() for call in calls]
    # Without a hint of its own, Parallel follows the caller's `parallel_config`.
    hints = {}
    if prefer:
        hints["prefer"] = prefer
    return Parallel(n_jobs=n_jobs, return_as="generator", **hints)(calls)


def run_all(
    stage: str,
    calls: Sequence[Any],
    n_jobs: int | None,
    progress: Progress | None = None,
    prefer: str | None = None,
) -> Iterator[Any]:
    """Run joblib's delayed calls and yield the results in order, reporting progress. `prefer` is joblib's."""
    report = progress or (lambda *_: None)
    report(stage, 0, len(calls))
    reads_by_call = [pending_reads(arguments) for _, arguments, _ in calls]
    if not any(reads_by_call):
        for done, result in enumerate(_run(calls, n_jobs, prefer), 1):
            report(stage, done, len(calls))
            yield result
        return
    groups = _groups(reads_by_call)
    results: dict[int, Any] = {}
    tasks = [delayed(_together)([calls[i] for i in group]) for group in groups]
    for found, group in zip(_run(tasks, n_jobs, prefer), groups):
        results.update(zip(group, found))
        report(stage, len(results), len(calls))
    yield from (results[position] for position in range(len(calls)))
