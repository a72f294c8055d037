"""Telling from the start of a file that it holds one recording, so that listing a folder reads little."""

import re
from pathlib import Path, PurePosixPath
from zipfile import ZipFile

from stressml.io.inference._categories import named_as
from stressml.io.readers._downloads import downloads_among
from stressml.io.readers._format import OPENING_BYTES, opening_in

_FEWEST_LINES = 50
_LONE_NUMBER = re.compile(r"\s*-?\d+(\.\d+)?([eE][-+]?\d+)?\s*")
_NO_WORDS = re.compile(r"(?:[-+\d.,;:|/\t \"]++|(?<=\d)(?:[eE](?=[-+\d])|T(?=\d\d:)|Z\b)|\b[nN]a[nN]\b)*+")
_TELLS_APART = ("person", "id", "condition", "state")


def _names_recordings(line: str) -> bool:
    """Whether a line above the data may head a column of people or conditions, however it is parted."""
    names = {*re.split(r'[",;\t|#]', line), *re.split(r'[",;\t|# ]', line)}
    return any(named_as(name) in _TELLS_APART for name in names if name)


def _has_every_cell(header: str, lines: list[str]) -> bool:
    """Whether no column starts empty, and so may hold names further down. Markers often do, and are let be."""
    separator = next((each for each in "\t;|," if each in header or each in lines[-1]), None)
    names = header.split(separator)
    for line in lines:
        cells = [cell.strip('" ') for cell in line.split(separator)]
        cells += [""] * (len(names) - len(cells))
        for place, cell in enumerate(cells):
            if not cell and (place >= len(names) or named_as(names[place]) not in ("marker", "remark")):
                return False
    return True


def is_one_recording(path: Path) -> bool:
    """Whether a file is plainly no long table. False leaves it open.

    Only words, or numbers under a name such as "subject", tell recordings apart. Should such a column start
    further down, reading the file refuses it and lists its recordings.
    """
    if path.suffix.lower() == ".zip":
        with ZipFile(path) as archive:
            names = {PurePosixPath(name).name for name in archive.namelist()}
        return any(each.reader and each.is_certain for each in downloads_among(names))
    with path.open("rb") as file:
        # The last line is cut off.
        lines = (opening_in(file.read(OPENING_BYTES)) or "").splitlines()[:-1]
    last = lines[-_FEWEST_LINES:]
    if len(last) < _FEWEST_LINES:
        return False
    if all(map(_LONE_NUMBER.fullmatch, last)):
        return True
    lines = lines[: 3 * _FEWEST_LINES]
    last = lines[-_FEWEST_LINES:]
    worded = [number for number, line in enumerate(lines) if not _NO_WORDS.fullmatch(line)]
    if not worded:
        return _has_every_cell("", last)
    # Words among the numbers are cells, and not a header.
    above = lines[: worded[-1] + 1]
    if len(above) > _FEWEST_LINES or any(
        re.search(r"\d", line) for line in above if _NO_WORDS.fullmatch(line)
    ):
        return False
    if len(lines) - len(above) < _FEWEST_LINES or any(map(_names_recordings, above)):
        return False
    # A short block of named rows may pass for a header. Its column is then missing or empty below.
    return _has_every_cell(above[-1], last)
