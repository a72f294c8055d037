"""WAV, FLAC and MP3."""

import struct
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from stressml.errors import StressMLError
from stressml.io._channels import Channel, to_recording
from stressml.io._guards import DAMAGED, check_complete, reading
from stressml.io._options import ReadOptions
from stressml.records import LazySignal, Recording

# MP3 frames lean on earlier ones, so decoding starts this many samples early.
_MP3_RUN_IN = 16 * 1152
_UNKNOWN_SIZES = (0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000)


def _read_frames(path: Path, first: int, stop: int) -> np.ndarray:
    with reading(path), soundfile.SoundFile(path) as file:
        is_mp3 = file.format == "MP3"
        run_in = min(first, _MP3_RUN_IN) if is_mp3 else 0
        file.seek(first - run_in)
        frames = file.read(stop - first + run_in, always_2d=True)[run_in:]
        missing = stop - first - len(frames)
        # An MP3's length is an estimate.
        if missing > (0.02 * file.frames if is_mp3 else 0):
            raise StressMLError(f"is truncated: it ends before the length in its header. {DAMAGED}")
        return np.pad(frames, ((0, missing), (0, 0)), constant_values=np.nan)


def _read_part(path: Path, number: int, first: int, stop: int) -> np.ndarray:
    return np.ascontiguousarray(_read_frames(path, first, stop)[:, number])


def _check_wav_length(path: Path) -> None:
    """libsndfile would read a cut-off WAV as a shorter recording."""
    with path.open("rb") as file:
        if file.read(12)[:4] != b"RIFF":
            return
        while len(chunk := file.read(8)) == 8:
            name, size = struct.unpack("<4sI", chunk)
            if name == b"data":
                check_complete(0 if size in _UNKNOWN_SIZES else file.tell() + size, path)
                return
            file.seek(size + size % 2, 1)


def _only_sound(frames: np.ndarray) -> int | None:
    """Return the loudest channel if the others are silent or copies of it."""
    spread = frames.std(axis=0)
    loudest = int(spread.argmax())
    live = np.flatnonzero(spread > 1e-3 * spread[loudest])
    alike = all(abs(np.corrcoef(frames[:, loudest], frames[:, other])[0, 1]) > 0.9 for other in live)
    return loudest if alike else None


def read_audio(path: Path, options: ReadOptions) -> Recording:
    _check_wav_length(path)
    info = soundfile.info(path)
    if info.frames:
        # Reading the end shows at once a compressed file that claims more than it holds.
        _read_frames(path, max(0, int(info.frames * 0.97) - 1), min(info.frames, int(info.frames * 0.97) + 1))
    names = {1: [""], 2: ["left", "right"]}.get(info.channels, [""] * info.channels)
    channels = [
        Channel(name, LazySignal(partial(_read_part, path.absolute(), i), 0, info.frames), info.samplerate)
        for i, name in enumerate(names)
    ]
    if info.channels > 1 and options.channel is None and info.frames:
        opening = _read_frames(path, 0, min(info.frames, 60 * info.samplerate, 2**22))
        options = replace(options, channel=_only_sound(np.nan_to_num(opening)))
    return to_recording(channels, options, default_kind="pcg")
