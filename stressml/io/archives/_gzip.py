"""gzip."""

import gzip
import re
import shutil
from pathlib import Path

from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED
from stressml.io.archives._scratch import UNPACK, allowance_bytes, check_unpacked
from stressml.io.readers._registry import formats, headers

_BLOCK_BYTES = 2**20
_ARCHIVES = (".gz", ".zip", ".tar", ".tgz")
_HAS_EXTRA, _HAS_NAME = 4, 8


def _inner_name(path: Path) -> str:
    """Return the name less .gz. If that has no suffix, the name stored inside may have one."""
    with path.open("rb") as file:
        head = file.read(512)
    if head[:2] != b"\x1f\x8b":
        raise StressMLError("is not a gzip file. If it is unpacked already, take .gz off its name.")
    if Path(path.stem).suffix or len(head) < 10 or head[3] & (_HAS_EXTRA | _HAS_NAME) != _HAS_NAME:
        return path.stem
    stored = re.search(rb"\.\w{1,8}$", head[10:].split(b"\0")[0])
    if stored is None:
        return path.stem
    return path.stem + stored[0].decode()


def inflate(path: Path, target: Path, allowed_bytes: int) -> int:
    """Unpack one file, and return its size."""
    n_bytes = 0
    try:
        # gzip's own size field can lie, so count before anything is written.
        with gzip.open(path) as packed:
            while block := packed.read(_BLOCK_BYTES):
                n_bytes += len(block)
                check_unpacked(n_bytes, allowed_bytes)
    except EOFError:
        raise StressMLError(f"is truncated: its packed data has no end. {DAMAGED}") from None
    with gzip.open(path) as packed, target.open("wb") as file:
        shutil.copyfileobj(packed, file, _BLOCK_BYTES)
    return n_bytes


def _companions(folder: Path, inner: Path) -> list[Path]:
    """Find the other files of a record that has a header, packed or not."""
    declared = headers()
    suffixes = [suffix for header in declared.values() for suffix in header.suffixes]
    if inner.suffix not in suffixes:
        # An annotation file needs its header alone.
        suffixes = [header.suffix for header in declared.values() if header.has_annotations]
    found = {}
    for suffix in suffixes:
        for candidate in folder / f"{inner.stem}{suffix}.gz", folder / f"{inner.stem}{suffix}":
            if candidate.is_file():
                found[suffix] = candidate
    has_header = any(suffix in found for suffix in declared)
    return [path for suffix, path in found.items() if has_header and suffix != inner.suffix]


def unpack_gzip(path: Path, folder: Path) -> Path:
    """Unpack a file with the rest of its record, and return it."""
    target = folder / _inner_name(path)
    if target.suffix.lower() in _ARCHIVES:
        raise StressMLError(f"holds another archive, {target.name}. {UNPACK}")
    companions = _companions(path.parent, target)
    left_bytes = allowance_bytes(sum(part.stat().st_size for part in (path, *companions)))
    left_bytes -= inflate(path, target, left_bytes)
    for part in companions:
        if part.suffix == ".gz":
            left_bytes -= inflate(part, folder / part.stem, left_bytes)
        else:
            check_unpacked(part.stat().st_size, left_bytes)
            left_bytes -= part.stat().st_size
            shutil.copyfile(part, folder / part.name)
    return target


def unpack_own_gzip(path: Path, folder: Path) -> Path:
    """Unpack a format's own gzipped form, such as .xdfz, and return it under the format's plain suffix."""
    suffix = next(each.suffixes[0] for each in formats() if each.gzip_suffix == path.suffix.lower())
    target = folder / f"{path.stem}{suffix}"
    inflate(path, target, allowance_bytes(path.stat().st_size))
    return target
