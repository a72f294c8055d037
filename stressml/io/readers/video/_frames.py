"""A film's frames, decoded one at a time and kept as a few numbers each."""

from array import array
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import av
import numpy as np

from stressml._support.files import file_state
from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, check_limit
from stressml.io.readers.sound._decoding import open_media
from stressml.io.readers.video._pictures import is_covered, is_fingertip, measure

_MOST_PIXELS, _MOST_FRAMES = 2**26, 2**23
# Each thread holds several pictures.
_THREADS = 4
_GLANCE_STEP_S, _FEWEST_GLANCES = 2.0, 8


@dataclass(frozen=True, eq=False)
class Frames:
    """Each frame's time on the film's axis, its red, green and blue, and what kind of picture it is."""

    times_s: np.ndarray
    colours: np.ndarray
    is_key: np.ndarray
    is_covered: np.ndarray
    is_fingertip: np.ndarray


def _picture(media: Any) -> Any:
    """Return the main stream of moving pictures, if there is one."""
    flags = av.stream.Disposition
    moving = [s for s in media.streams.video if not s.disposition & flags.attached_pic and s.frames != 1]
    return next((s for s in moving if s.disposition & flags.default), next(iter(moving), None))


def _decoder(stream: Any) -> Any:
    if (decoder := stream.codec_context) is None:
        raise StressMLError("its picture is in a coding that cannot be decoded. Export it as H.264.")
    check_limit(decoder.width * decoder.height, _MOST_PIXELS, "pixels in a picture")
    decoder.options = {"max_pixels": str(_MOST_PIXELS)}
    return decoder


def tracks_of(path: Path, container: str) -> tuple[bool, bool]:
    """Return whether a file has moving pictures, and whether it has sound."""
    with open_media(path, container) as media:
        return _picture(media) is not None, bool(media.streams.audio)


def may_show_fingertip(path: Path, container: str) -> bool:
    """Glance at key frames alone, so that a long film of something else is not decoded."""
    seen = []
    last_s = -np.inf
    with open_media(path, container) as media:
        stream = _picture(media)
        decoder = _decoder(stream)
        for packet in media.demux(stream):
            time_s = float((packet.pts or packet.dts or 0) * stream.time_base)
            if not packet.is_keyframe or time_s < last_s + _GLANCE_STEP_S:
                continue
            try:
                seen += [measure(frame) for frame in (*packet.decode(), *decoder.decode(None))]
            except av.FFmpegError:
                return True
            decoder.flush_buffers()
            if seen and is_fingertip(np.array(seen[-1:]), decoder.color_trc)[0]:
                return True
            last_s = time_s
    return len(seen) < _FEWEST_GLANCES


# A manifest names one file once for each phase.
@lru_cache(maxsize=8)
def _read_frames(path: Path, container: str, state: tuple[int, ...]) -> Frames:
    rows = array("d")
    with open_media(path, container) as media:
        stream = _picture(media)
        decoder = _decoder(stream)
        decoder.thread_type, decoder.thread_count = "AUTO", _THREADS
        zero_s = (media.start_time or 0) / av.time_base
        n_frames = 0
        is_damaged = False
        try:
            for n_frames, frame in enumerate(media.decode(stream), 1):
                check_limit(n_frames, _MOST_FRAMES, "frames")
                # AVI has no times of frames. The packet that brings one out of the decoder stands for it.
                if container == "avi":
                    stamp = frame.dts
                else:
                    stamp = frame.pts
                # Frames lean on earlier ones, so damage lasts until the next key frame.
                is_damaged = frame.is_corrupt or (is_damaged and not frame.key_frame)
                if stamp is not None and not is_damaged:
                    rows.extend((stamp * float(stream.time_base) - zero_s, frame.key_frame, *measure(frame)))
        except av.FFmpegError:
            raise StressMLError(f"its picture is damaged after {n_frames:,} frames. {DAMAGED}") from None
        curve = decoder.color_trc
    table = np.array(rows).reshape(-1, 6)
    measures = table[:, 2:]
    kinds = table[:, 1] > 0, is_covered(measures), is_fingertip(measures, curve)
    return Frames(table[:, 0], measures[:, :3], *kinds)


def read_frames(path: Path, container: str) -> Frames:
    return _read_frames(path.resolve(), container, file_state(path.stat()))
