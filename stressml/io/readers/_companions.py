"""The other files that a reader may open for a recording. A reader that follows a new kind of file adds it here."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path, PureWindowsPath

from stressml._support.paths import can_read
from stressml.io.readers._downloads import EMOTIBIT_PART, HEXOSKIN_READ, downloads_among
from stressml.io.readers._registry import HEADERS, OPENING_BYTES, UNISENS_OPENING, locate, opening_in
from stressml.io.readers.bids._events import events_file_of, inherited
from stressml.io.readers.empatica._names import TAGS_FILE
from stressml.io.readers.recorder._details import details_file

_RECORD_SUFFIXES = (*HEADERS, ".wav", *(suffix for parts in HEADERS.values() for suffix in parts))
_DEVICE_FILE = re.compile(r"(acc|bvp|eda|hr|ibi|temp|rr_interval)\.csv|ecg_i{1,3}\.wav|.*\.(bin|xml)", re.I)
_HEXOSKIN_FILE = re.compile(HEXOSKIN_READ, re.I)
_MOST_HEADER_BYTES = 2**24


def _names_in(folder: Path) -> list[str]:
    with suppress(OSError):
        return os.listdir(folder)
    return []


def _in_unisens(header: Path) -> list[Path]:
    """A description is known by its content, whatever its name."""
    with header.open("rb") as file:
        if not re.search(UNISENS_OPENING, opening_in(file.read(OPENING_BYTES)) or ""):
            return []
    return import_module("stressml.io.readers._unisens").files_named(header)


def _named_by(header: Path, is_own: bool) -> list[Path]:
    """Return the files that a header names: samples, markers, or the headers of segments."""
    if not header.is_file() or not can_read(header):
        return []
    if (suffix := header.suffix.lower()) not in HEADERS:
        if is_own or suffix == ".xml":
            return _in_unisens(header)
        return []
    with header.open("rb") as file:
        content = file.read(_MOST_HEADER_BYTES)
    if suffix == ".hea":
        lines = [line.split() for line in content.decode("ascii", "ignore").splitlines()]
        words = [line[0] for line in lines if line and not line[0].startswith("#")][1:]
        names = [name for word in words for name in (word, f"{word}.hea")]
    else:
        texts = (content.decode(encoding, "ignore") for encoding in ("utf-8", "cp1252", "utf-16"))
        written = re.findall(r"(?im)^\s*(?:data|marker)file\s*=(.*)$", "\n".join(texts).replace("\r", "\n"))
        names = [PureWindowsPath(name.strip().replace("$b", header.stem)).name for name in written]
    named = [header.parent / name for name in dict.fromkeys(names) if name]
    # After renaming, the reader compares a named file with the header's namesake.
    return [*named, *(header.with_name(header.stem + file.suffix) for file in named if file.suffix)]


def _of_record(file: Path) -> list[Path]:
    stem = Path(file.name.removesuffix(file.suffix) if file.suffix.lower() == ".gz" else file.name).stem
    endings = ("", ".gz") if file.suffix.lower() == ".gz" else ("",)
    parts = [file.with_name(stem + suffix + ending) for suffix in _RECORD_SUFFIXES for ending in endings]
    has_header = any(
        os.path.lexists(part) and part.name[len(stem) :].startswith((*HEADERS,)) for part in parts
    )
    if has_header or file.suffix.lower() in HEADERS:
        return parts
    return []


def _of_device(file: Path) -> list[Path]:
    if file.is_dir():
        names = _names_in(file)
        return [file / name for each in downloads_among(names) for name in sorted(each.parts | each.needed)]
    if match := EMOTIBIT_PART.fullmatch(file.name):
        others = filter(None, map(EMOTIBIT_PART.fullmatch, _names_in(file.parent)))
        return [file.with_name(other[0]) for other in others if other["stem"] == match["stem"]]
    if not _DEVICE_FILE.fullmatch(file.name):
        return []
    names = _names_in(file.parent)
    parts = {name for each in downloads_among(names) if each.reader for name in each.parts | each.needed}
    # These count even where the folder is no whole download.
    if _HEXOSKIN_FILE.fullmatch(file.name):
        loose = _HEXOSKIN_FILE
    else:
        loose = TAGS_FILE
    parts |= set(filter(loose.fullmatch, names))
    return [file.with_name(name) for name in sorted(parts)]


def _of_bids(file: Path) -> list[Path]:
    if "_physio." in file.name.lower():
        sidecars = inherited(file, "physio.json")
    else:
        sidecars = []
    return [*sidecars, *filter(None, [events_file_of(file)])]


def companions(path: Path) -> Iterator[Path]:
    """Yield a recording's path and the files that go with it. None is read before it has been yielded."""
    if os.path.lexists(path) or locate(path) == path:
        yield path
    yield (file := locate(path))
    waiting = [file, *_of_device(file), *([] if file.is_dir() else _of_record(file) + _of_bids(file))]
    waiting.append(details_file(file))
    seen = set()
    while waiting:
        if (each := waiting.pop(0)) not in seen and os.path.lexists(each):
            seen.add(each)
            yield each
            waiting += _named_by(each, is_own=each == file)
