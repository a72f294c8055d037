"""Compressed sound through PyAV. It is decoded once to count its samples, and then again part by part."""

from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import av
import numpy as np

from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, MAX_SAMPLES, check_limit, wrap_read_errors
from stressml.io.inference._sample_loss import lost_before
from stressml.io.readers.sound._containers import FILMS, is_cut_frame, stated_mp3_frames

# Packets lean on earlier ones, so decoding starts this many early.
_RUN_IN_PACKETS = 48
# Phones stamp packets by a clock that jitters, and catches up within this many.
_SETTLING_PACKETS = 50
_LEAST_SHORTFALL_S = 0.25
_NO_STAMP = -(2**63)


@dataclass(frozen=True, eq=False)
class Track:
    """A sound track, with each packet's stamp, place in the file, first sample in time and length."""

    path: Path
    container: str
    number: int
    n_tracks: int
    fs: int
    n_channels: int
    n_samples: int
    start_s: float
    stamps: np.ndarray
    offsets: np.ndarray
    firsts: np.ndarray
    lengths: np.ndarray


@contextmanager
def open_media(path: Path, container: str) -> Iterator[Any]:
    # With an open file, a fixed format and no protocol, FFmpeg can reach nothing else.
    closed_off = {"protocol_whitelist": "none"}
    # Only this container can refer to other files, and PyAV warns of an option that goes unused.
    if container == "mov":
        closed_off["enable_drefs"] = "0"
    tags: dict[str, Any] = {}
    # PyAV 19 takes tags that are not UTF-8. Earlier versions need this option, which 19 lacks.
    if int(av.__version__.split(".")[0]) < 19:
        tags["metadata_errors"] = "replace"
    with (
        path.open("rb") as file,
        av.open(file, "r", format=container, container_options=closed_off, **tags) as media,
    ):
        yield media


def _main_stream(media: Any) -> Any:
    if not media.streams.audio:
        raise StressMLError("has no sound track. Record or export it again, with sound.")
    if not (known := [stream for stream in media.streams.audio if stream.codec_context is not None]):
        raise StressMLError("its sound is in a coding that cannot be decoded. Save it as WAV.")
    return next((stream for stream in known if stream.disposition & av.stream.Disposition.default), known[0])


def _key(packet: Any) -> tuple[int, int]:
    """Return a packet's stamp and its place in the file, by which it is found again."""
    stamp, offset = packet.pts, packet.pos
    if stamp is None:
        stamp = _NO_STAMP
    if offset is None:
        offset = -1
    return stamp, offset


def _scan(media: Any, stream: Any, container: str) -> tuple[np.ndarray, np.ndarray, int, int]:
    """Return each packet's (stamp, offset, samples) and its time in s, then the rate and the channels."""
    rows, times_s, shapes = array("q"), array("d"), set()
    n_samples = 0
    last = b""
    has_failed = False
    for packet in media.demux(stream):
        if has_failed and packet.size:
            break
        try:
            frames = packet.decode()
        except av.FFmpegError:
            frames = []
            has_failed = True
        last = bytes(packet) or last
        shapes |= {(frame.sample_rate, frame.layout.nb_channels) for frame in frames}
        rows.extend((*_key(packet), sum(frame.samples for frame in frames)))
        if frames and frames[0].pts is not None:
            times_s.append(frames[0].pts * float(stream.time_base))
        else:
            times_s.append(np.nan)
        n_samples += rows[-1]
        check_limit(n_samples, MAX_SAMPLES, "samples")
    else:
        # What follows the last frame of an MP3 may be a tag.
        has_failed &= container not in ("mp3", "aac") or last.startswith(b"\xff")
    if not shapes:
        raise StressMLError(f"holds no sound that can be decoded. {DAMAGED}")
    if len(shapes) > 1:
        raise StressMLError(
            "changes its sampling rate or its channels on the way, or is damaged. Save it as WAV."
        )
    fs, n_channels = shapes.pop()
    if has_failed or is_cut_frame(last, container, fs):
        raise StressMLError(f"is truncated or damaged after {n_samples / fs:.1f} s. {DAMAGED}")
    return np.array(rows).reshape(-1, 3).T, np.array(times_s), fs, n_channels


def _firsts(lengths: np.ndarray, times_s: np.ndarray, fs: int, tick_s: float) -> np.ndarray:
    """Count samples, which is exact, and add only the breaks from the stamps, which are rounded."""
    counted, lost = np.cumsum(lengths) - lengths, np.zeros(len(lengths))
    if len(timed := np.flatnonzero(np.isfinite(times_s))):
        least = max(2 * tick_s * fs, 0.75 * float(np.median(lengths[timed])))
        lost[timed] = lost_before(times_s[timed] * fs - counted[timed], least, _SETTLING_PACKETS)
    check_limit(lost.sum(), MAX_SAMPLES, "samples with its gaps")
    return counted + np.cumsum(lost.round()).astype(np.int64)


def open_track(path: Path, container: str) -> Track:
    with open_media(path, container) as media:
        stream = _main_stream(media)
        # Only this container's duration is a statement. That of others may be a guess from the bit rate.
        if container == "mov" and stream.duration:
            stated_s = float(stream.duration * stream.time_base)
        else:
            stated_s = 0
        (stamps, offsets, lengths), times_s, fs, n_channels = _scan(media, stream, container)
        firsts = _firsts(lengths, times_s, fs, float(stream.time_base))
        # In a film, the sound may start after the picture.
        has_picture = container in FILMS and media.streams.video
        if has_picture:
            late_s = times_s[lengths > 0][0] - (media.start_time or 0) / av.time_base
        else:
            late_s = 0
        number, n_tracks = stream.index, len(media.streams.audio)
    n_samples = int(firsts[-1] + lengths[-1])
    if stated_s * 0.99 - n_samples / fs > _LEAST_SHORTFALL_S or (
        container == "mp3" and np.count_nonzero(offsets >= 0) < stated_mp3_frames(path) - 1
    ):
        raise StressMLError(f"is truncated: it ends before the length in its header. {DAMAGED}")
    if 0 < n_samples - round(stated_s * fs) < lengths.max():
        n_samples = round(stated_s * fs) or n_samples  # The rest pads the last packet.
    facts = number, n_tracks, fs, n_channels, n_samples, float(np.fmax(late_s, 0))
    return Track(path.absolute(), container, *facts, stamps, offsets, firsts, lengths)


def _packets_from(track: Track, wanted: int) -> Iterator[tuple[int, Any]]:
    """Yield numbered packets from `wanted` on. Where a seek lands is checked, not trusted."""
    if wanted and track.stamps[wanted] != _NO_STAMP:
        with open_media(track.path, track.container) as media:
            stream = media.streams[track.number]
            try:
                media.seek(int(track.stamps[wanted]), stream=stream)
                packets = media.demux(stream)
                landed = next(packets)
            except (av.FFmpegError, StopIteration):
                pass
            else:
                stamp, offset = _key(landed)
                hits = np.flatnonzero((track.stamps == stamp) & (track.offsets == offset))
                if len(hits) == 1 and hits[0] <= wanted:
                    yield from enumerate(chain([landed], packets), int(hits[0]))
                    return
    with open_media(track.path, track.container) as media:
        yield from enumerate(media.demux(media.streams[track.number]))


def _as_floats(frame: Any) -> np.ndarray:
    values = frame.to_ndarray()
    if frame.format.is_planar:
        values = values.T
    else:
        values = values.reshape(frame.samples, -1)
    if values.dtype.kind == "f":
        return values
    scaled = values / 2.0 ** (8 * values.itemsize - 1)
    if values.dtype.kind == "u":
        return scaled - 1
    return scaled


def read_frames(track: Track, first: int, stop: int) -> np.ndarray:
    """Return samples by channels, with NaN in the breaks."""
    part = np.full((stop - first, track.n_channels), np.nan, np.float32)
    needed = max(0, int(np.searchsorted(track.firsts, first, "right")) - 1)
    last = int(np.searchsorted(track.firsts, stop)) - 1
    run_in = max(0, needed - _RUN_IN_PACKETS)
    with wrap_read_errors(track.path):
        for number, packet in _packets_from(track, run_in):
            if number < run_in:
                continue
            try:
                frames = packet.decode()
            except av.FFmpegError:
                frames = []
            if number >= needed and track.lengths[number]:
                if sum(frame.samples for frame in frames) < track.lengths[number]:
                    break
                at = int(track.firsts[number]) - first
                values = np.concatenate([_as_floats(frame) for frame in frames])[: track.lengths[number]]
                values = values[max(0, -at) : len(part) - at]
                part[max(0, at) : max(0, at) + len(values)] = values
            if number >= last:
                return part
        raise StressMLError("has changed since it was opened. Read it again.")


def read_channel(track: Track, number: int, first: int, stop: int) -> np.ndarray:
    return read_frames(track, first, stop)[:, number].astype(float)
