"""From a path to the function that reads it. Readers are imported on demand: their libraries are slow to load."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from stressml.errors import StressMLError
from stressml.io._guards import check_file
from stressml.io._options import ReadOptions
from stressml.io.readers._downloads import EMBRACE, HEXOSKIN, UNISENS, Reader, download_in
from stressml.io.readers._unsupported import check_format, check_table
from stressml.io.text._decoding import encoding_of

_SOUND_SUFFIXES = (
    *(".wav", ".rf64", ".flac", ".mp3", ".ogg", ".aif", ".aiff", ".aifc"),
    *(".m4a", ".aac", ".opus", ".webm", ".3gp", ".mp4", ".mov"),
    *(".m4v", ".3g2", ".mkv", ".avi"),
)
_ANNOTATIONS = ("readers.wfdb._annotations", "read_annotations")
_TEXT = ("readers._table", "read_text")
_BY_SUFFIX: dict[str, Reader] = {
    **dict.fromkeys((".edf", ".bdf", ".rec"), ("readers.edf._signals", "read_edf")),
    **dict.fromkeys(_SOUND_SUFFIXES, ("readers.sound._audio", "read_audio")),
    **dict.fromkeys((".atr", ".qrs", ".wqrs", ".gqrs", ".sqrs"), _ANNOTATIONS),
    ".hea": ("readers.wfdb._signals", "read_signals"),
    ".vhdr": ("readers._brainvision", "read_brainvision"),
    ".xdf": ("readers._xdf", "read_xdf"),
    ".acq": ("readers._biopac", "read_acq"),
    ".fit": ("readers._fit", "read_fit"),
    ".mat": ("readers._matlab", "read_mat"),
    ".npy": ("readers._numpy", "read_npy"),
    **dict.fromkeys((".xlsx", ".xlsm"), ("readers._excel", "read_xlsx")),
    ".avro": EMBRACE,
}
_EMOTIBIT = "readers._emotibit"
# Time, packet number, count of values, type, version and reliability.
_PACKET = r'[ "]*(\d[\d.eE+]*[ ",;\t|]+){3}[A-Z][A-Z\d%][ ",;\t|]+1(\.0)?[ ",;\t|]+[\d.]+[ ",;\t|]'
APPLE_HEALTH_OPENING = r"<(!DOCTYPE )?HealthData[\s>\[]"
UNISENS_OPENING = r"<(\w+:)?unisens[\s>]"
_BY_OPENING: dict[str, Reader] = {
    APPLE_HEALTH_OPENING: ("readers._apple_health", "read_apple_health"),
    UNISENS_OPENING: UNISENS,
    rf"(?m)^{_PACKET}.*[\r\n]+{_PACKET}": (_EMOTIBIT, "read_raw"),
    r"(?im)^(?=.*Packet ?Number)(?=.*Data ?Length)(?=.*Type ?Tag)": (_EMOTIBIT, "read_parsed"),
}
_TABLE_READERS = (_TEXT[0], "readers._excel", "readers._matlab", "readers._numpy")
HEADERS = {".hea": (".dat", ".mat"), ".vhdr": (".eeg", ".dat", ".vmrk")}
OPENING_BYTES = 2**14


def locate(path: Path) -> Path:
    """Resolve a record's name, a file of a record or its folder to the file that is opened."""
    if not path.exists() and (header := Path(f"{path}.hea")).is_file():
        return header
    if download := download_in(path):
        return path / download.opened
    for suffix, parts in HEADERS.items():
        if path.suffix.lower() in parts and path.is_file() and path.with_suffix(suffix).is_file():
            return path.with_suffix(suffix)
    return path


def files_of(path: Path) -> list[Path]:
    """Return the file at a path, or those of the download there, or none."""
    if download := download_in(path):
        return [path / name for name in sorted(download.needed)]
    if path.is_file():
        return [path]
    return []


def may_hold_several(path: Path) -> bool:
    """Whether a file may be one that --rows picks from."""
    return not path.is_dir() and _BY_SUFFIX.get(path.suffix.lower(), _TEXT)[0] in _TABLE_READERS


def _is_annotations(path: Path) -> bool:
    """WFDB annotations take any suffix. They end in two zero bytes, as text does not."""
    if path.suffix.lower() in (".ecg", ".ann") and path.with_suffix(".hea").is_file():
        return True
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2))
        if file.read() != b"\0\0":
            return False
    return import_module("stressml.io.readers.wfdb._annotations").holds_annotations(path)


def opening_in(head: bytes) -> str | None:
    """Return a file's first bytes as text, or None if they are binary data."""
    try:
        return head.decode(encoding_of(head), "replace")
    except StressMLError:
        return None


def _by_name(path: Path) -> Reader | None:
    """Return the reader of a download's file that would be misread alone."""
    name = path.name.lower()
    if re.fullmatch(r"ecg_i{1,3}\.wav", name):
        return HEXOSKIN
    if name == "rr_interval.csv" or name.endswith(".bin"):
        download = download_in(path.parent)
        if download and download.reader == (UNISENS if name.endswith(".bin") else HEXOSKIN):
            return download.reader
    return None


def _choose(path: Path) -> Reader:
    if (download := download_in(path)) and download.reader:
        return download.reader
    check_file(path)
    with path.open("rb") as file:
        head = file.read(OPENING_BYTES)
    check_format(path, head)
    if reader := _by_name(path) or _BY_SUFFIX.get(path.suffix.lower()):
        return reader
    if path.suffix.lower() in (".eeg", ".vmrk"):
        raise StressMLError(f"has no {path.stem}.vhdr beside it. Name the BrainVision header.")
    if _is_annotations(path):
        return _ANNOTATIONS
    opening = opening_in(head)
    for pattern, reader in _BY_OPENING.items():
        if re.search(pattern, opening or ""):
            return reader
    check_table(path, head, opening)
    return _TEXT


def reader_for(path: Path) -> Callable[[Path, ReadOptions], Any]:
    """Return the function that reads a file that is not packed, or the folder of a download."""
    module, function = _choose(path)
    return getattr(import_module(f"stressml.io.{module}"), function)
