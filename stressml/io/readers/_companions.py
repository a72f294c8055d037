"""The files that reading a recording may open, as the formats declare them."""

import os
from collections.abc import Iterator
from pathlib import Path

from stressml._support.paths import can_read
from stressml.io.readers._downloads import downloads_among, names_in
from stressml.io.readers._registry import formats, headers, locate

_MOST_HEADER_BYTES = 2**24


def _named_by(file: Path) -> list[Path]:
    """Return the files that a header names: samples, markers, or the headers of segments."""
    header = headers().get(file.suffix.lower())
    if header is None or header.names_in is None or not file.is_file() or not can_read(file):
        return []
    with file.open("rb") as stream:
        names = header.names_in(stream.read(_MOST_HEADER_BYTES), file.stem)
    named = [file.parent / name for name in dict.fromkeys(names) if name]
    # After renaming, the reader compares a named file with the header's namesake.
    namesakes = [file.with_name(file.stem + each.suffix) for each in named if each.suffix]
    return named + namesakes


def _record_parts(file: Path) -> list[Path]:
    """Return the files of the same name that a header may need, if there is a header."""
    stem = file.stem
    endings = [""]
    if file.suffix.lower() == ".gz":
        stem = Path(stem).stem
        endings.append(".gz")

    def namesakes(suffixes: list[str]) -> list[Path]:
        return [file.with_name(stem + suffix + ending) for suffix in suffixes for ending in endings]

    declared = headers()
    if file.suffix.lower() in declared or any(map(os.path.lexists, namesakes(list(declared)))):
        return namesakes([suffix for header in declared.values() for suffix in header.suffixes])
    return []


def _declared_files(file: Path) -> Iterator[Path]:
    yield file
    if file.is_dir():
        for download in downloads_among(names_in(file)):
            yield from (file / name for name in sorted(download.parts | download.needed))
    else:
        yield from _record_parts(file)
    for each in formats():
        if each.companions:
            yield from each.companions(file)


def companions(path: Path) -> Iterator[Path]:
    """Yield a recording's path and the files that go with it. None is read before it has been yielded."""
    if os.path.lexists(path) or locate(path) == path:
        yield path
    file = locate(path)
    yield file
    seen = set()
    for declared in _declared_files(file):
        waiting = [declared]
        while waiting:
            each = waiting.pop(0)
            if each not in seen and os.path.lexists(each):
                seen.add(each)
                yield each
                waiting += _named_by(each)
