"""Which container a sound file is, and whether it is whole. Decoders read a cut-off file as a shorter one."""

import re
from pathlib import Path
from typing import BinaryIO, Literal

from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, check_complete

# By FFmpeg's names. None of these can refer to another file, as its playlist formats do.
_SIGNATURES = {
    "mov": rb"....(ftyp|moov|mdat|free|wide|skip|styp)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "ogg": rb"OggS",
    "amr": rb"#!AMR",
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "mp3": rb"\xff[\xe2-\xe5\xf2-\xf5\xfa-\xfd]",
    "avi": rb"RIFF....AVI ",
    "chunks": rb"RIF[FX]|RF64|BW64|FORM",
    "flac": rb"fLaC",
}
FILMS = ("mov", "matroska", "avi")
# A tool that writes to a pipe cannot go back to fill in the length. It states about as much as fits.
_LARGEST_SIZES, _SLACK_BYTES = (0x7F000000, 2**31, 2**32), 2**17
_LAST_OGG_PAGE = 4
_MPEG1_KBPS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG2_KBPS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)


def _opening(path: Path) -> bytes:
    """Return the first bytes after any ID3 tags, which may hold pictures of any size."""
    with path.open("rb") as file:
        start = 0
        while len(head := file.read(4096)) >= 10 and head.startswith(b"ID3"):
            size = sum((byte & 127) << shift for byte, shift in zip(head[6:10], (21, 14, 7, 0)))
            start += 10 + size
            has_footer = head[5] & 16
            if has_footer:
                start += 10
            check_complete(start, path)
            file.seek(start)
        return head


def container_of(path: Path) -> str | None:
    """Tell by the content: phones give any of these any suffix."""
    head = _opening(path)
    for name, pattern in _SIGNATURES.items():
        if re.match(pattern, head, re.S):
            return name
    # An MP3 may start with padding, or within a frame.
    if path.suffix.lower() == ".mp3":
        return "mp3"
    return None


def _chunks_end(file: BinaryIO, n_bytes: int) -> int | None:
    """Return where the samples of a WAV, RF64 or AIFF file claim to end, or None if it does not say."""
    order: Literal["big", "little"] = "little"
    if file.read(12)[:4] in (b"FORM", b"RIFX"):
        order = "big"
    long_size = None
    while len(chunk := file.read(8)) == 8:
        start, size = file.tell(), int.from_bytes(chunk[4:], order)
        if chunk[:4] == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], order)
        elif chunk[:4] in (b"data", b"SSND"):
            if long_size and size == 2**32 - 1:
                return start + long_size
            is_largest = any(abs(size - largest) <= _SLACK_BYTES for largest in _LARGEST_SIZES)
            is_unfilled = size == 0 and not re.fullmatch(rb"|LIST|id3 |ID3 |cue ", file.read(4))
            if is_unfilled or (is_largest and start + size > n_bytes):
                return None
            return start + size
        file.seek(start + size + size % 2)
    return 0


def _riffs_end(file: BinaryIO) -> int:
    """A long AVI file is several RIFF chunks in a row."""
    end = 0
    while (head := file.read(8)).startswith(b"RIFF"):
        size = int.from_bytes(head[4:], "little")
        # One that was written to a pipe states no size.
        if size == 2**32 - 1:
            break
        end = file.tell() + size
        file.seek(end + size % 2)
    return end


def _boxes_end(file: BinaryIO, n_bytes: int) -> int:
    end = 0
    names = set()
    while end < n_bytes:
        file.seek(end)
        box = file.read(16)
        if b"moov" in names and b"mdat" in names and not re.fullmatch(rb"[a-z]{4}", box[4:8]):
            break  # Some phones append data of their own.
        size = int.from_bytes(box[:4])
        names.add(box[4:8])
        # A size of 1 stands for a longer one behind the name, and 0 for the rest of the file.
        if size == 1:
            size = int.from_bytes(box[8:])
        elif size == 0:
            size = n_bytes - end
        end += max(8, size)
    if end <= n_bytes and b"moov" not in names:
        raise StressMLError(f"is truncated, or its recorder never finished it: it has no index. {DAMAGED}")
    return end


def _elements_end(file: BinaryIO, n_bytes: int) -> int:
    """Walk Matroska's elements, and into those that a live recorder left without a size."""
    end = 0
    while end < n_bytes:
        file.seek(end)
        head = file.read(16).ljust(16, b"\x80")
        id_width = 9 - head[0].bit_length()
        width = 9 - head[id_width].bit_length()
        if id_width > 4 or width > 8:
            break
        all_ones = 2 ** (7 * width) - 1
        size = int.from_bytes(head[id_width : id_width + width]) & all_ones
        end += id_width + width
        if size != all_ones:
            end += size
        if head.startswith(b"\x18\x53\x80\x67") and size != all_ones:
            break  # The segment holds everything.
    return end


def _pages_end(file: BinaryIO) -> tuple[int, bool]:
    """Return where Ogg's pages claim to end, and whether the last is marked as the last."""
    end, is_closed = 0, False
    while (page := file.read(27)) and b"OggS".startswith(page[:4]):
        if len(page) < 27:
            return end + 27, False
        end += 27 + page[26] + sum(file.read(page[26]))
        is_closed = bool(page[5] & _LAST_OGG_PAGE)
        file.seek(end)
    return end, is_closed


def check_whole(path: Path, container: str | None) -> tuple[str, ...]:
    """Refuse a file that ends before its structure does. Return a note where that cannot be told."""
    n_bytes = path.stat().st_size
    is_closed = True
    with path.open("rb") as file:
        if container == "chunks":
            stated = _chunks_end(file, n_bytes)
            end, is_closed = stated or 0, stated is not None
        elif container == "avi":
            end = _riffs_end(file)
        elif container == "ogg":
            end, is_closed = _pages_end(file)
        elif container == "mov":
            end = _boxes_end(file, n_bytes)
        elif container == "matroska":
            end = _elements_end(file, n_bytes)
        else:
            end = 0
    check_complete(end, path)
    if is_closed:
        return ()
    if container == "ogg":
        return ("it has no end mark, so it may be cut short",)
    return ("it has no stated length, so it may be cut short",)


def stated_mp3_frames(path: Path) -> int:
    """Return the count in a Xing, Info or VBRI header, or 0 without one."""
    head = _opening(path).lstrip(b"\0")[:64]
    if (xing := re.search(rb"(?:Xing|Info)\0\0\0(.)(.{4})", head, re.S)) and xing[1][0] & 1:
        return int.from_bytes(xing[2])
    if head[36:40] == b"VBRI":
        return int.from_bytes(head[50:54])
    return 0


def is_cut_frame(frame: bytes, container: str, fs: int) -> bool:
    """Whether a frame of MP3 or raw AAC is shorter than its own header says."""
    if container not in ("mp3", "aac") or not frame.startswith(b"\xff"):
        return False
    if len(frame) < 7:
        return True
    if container == "aac":
        return len(frame) < (int.from_bytes(frame[3:6]) >> 5) % 2**13
    is_layer_3 = frame[1] & 6 == 2
    is_mpeg1 = frame[1] & 24 == 24
    if is_mpeg1:
        n_bytes = 144_000 * _MPEG1_KBPS[frame[2] >> 4] // fs
    else:
        n_bytes = 72_000 * _MPEG2_KBPS[frame[2] >> 4] // fs
    return is_layer_3 and len(frame) < n_bytes
