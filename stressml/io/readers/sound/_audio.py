"""Sound files, and films."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, wrap_read_errors
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.readers._channel_info import ChannelInfo
from stressml.io.readers._notes import with_notes
from stressml.io.readers.sound._containers import FILMS, check_whole, container_of
from stressml.records import LazySignal, Recording

# MP3 frames lean on earlier ones, so decoding starts this many samples early.
_MP3_RUN_IN = 16 * 1152
_LONGEST_FLAC = 2**36
_CHUNKED = {"WAV": "wav", "WAVEX": "wav", "RF64": "wav", "AIFF": "aiff"}
_SOUNDFILE_SUFFIXES = (".wav", ".flac", ".ogg", ".aif", ".aiff", ".aifc", ".rf64")


def _read_frames(path: Path, first: int, stop: int) -> np.ndarray:
    with wrap_read_errors(path), soundfile.SoundFile(path) as file:
        # MP3 files come here only from records that an earlier release stored.
        is_mp3 = file.format == "MP3"
        if is_mp3:
            run_in = min(first, _MP3_RUN_IN)
        else:
            run_in = 0
        if file.seek(first - run_in) != first - run_in:
            raise StressMLError(f"has no samples where its header says that they are. {DAMAGED}")
        frames = file.read(stop - first + run_in, always_2d=True)[run_in:]
        missing = stop - first - len(frames)
        # An MP3's length is an estimate.
        is_within_estimate = is_mp3 and missing <= 0.02 * file.frames
        if missing > 0 and not is_within_estimate:
            raise StressMLError(f"is truncated: it ends before the length in its header. {DAMAGED}")
        return np.pad(frames, ((0, missing), (0, 0)), constant_values=np.nan)


def _read_part(path: Path, number: int, first: int, stop: int) -> np.ndarray:
    return np.ascontiguousarray(_read_frames(path, first, stop)[:, number])


def _only_sound(frames: np.ndarray) -> int | None:
    """Return the loudest channel if the others are silent or copies of it."""
    spread = frames.std(axis=0)
    loudest = int(spread.argmax())
    live = np.flatnonzero(spread > 1e-3 * spread[loudest])
    alike = all(abs(np.corrcoef(frames[:, loudest], frames[:, other])[0, 1]) > 0.9 for other in live)
    if not alike:
        return None
    return loudest


def _channel_names(n_channels: int) -> list[str]:
    if n_channels == 2:
        return ["left", "right"]
    return [""] * n_channels


def _to_recording(
    signals: list[LazySignal],
    fs: int,
    read_frames: Callable[[int, int], np.ndarray],
    options: ReadOptions,
    start_s: float = 0.0,
) -> Recording:
    if len(signals) > 1 and options.channel is None and len(signals[0]):
        opening = read_frames(0, min(len(signals[0]), 60 * fs, 2**22))
        options = replace(options, channel=_only_sound(np.nan_to_num(opening)))
    channels = [Channel(name, signal, fs) for name, signal in zip(_channel_names(len(signals)), signals)]
    return to_recording(channels, options, default_kind="pcg", start_s=start_s)


def _read_with_soundfile(path: Path, options: ReadOptions, is_open_ended: bool) -> Recording:
    info = soundfile.info(path)
    if info.format == "FLAC" and info.frames > _LONGEST_FLAC:
        # A streaming encoder states no length, which libsndfile takes for an endless one.
        return _read_with_av(path, "flac", options)
    if not info.frames and info.format in _CHUNKED and is_open_ended:
        # libsndfile believes a length that was left at 0.
        return _read_with_av(path, _CHUNKED[info.format], options)
    if info.frames:
        # Reading the end shows at once a compressed file that claims more than it holds.
        _read_frames(path, info.frames - 1, info.frames)
    signals = [
        LazySignal(partial(_read_part, path.absolute(), i), 0, info.frames) for i in range(info.channels)
    ]
    return _to_recording(signals, info.samplerate, partial(_read_frames, path), options)


def _read_with_av(path: Path, container: str, options: ReadOptions) -> Recording:
    # PyAV is slow to load.
    from stressml.io.readers.sound._decoding import open_track, read_channel, read_frames

    track = open_track(path, container)
    signals = [
        LazySignal(partial(read_channel, track, i), 0, track.n_samples) for i in range(track.n_channels)
    ]
    recording = _to_recording(signals, track.fs, partial(read_frames, track), options, track.start_s)
    notes = []
    if track.n_tracks > 1:
        notes.append(f"of its {track.n_tracks} sound tracks, the main one was read")
    if (lost_s := (track.n_samples - track.lengths.sum()) / track.fs) > 0:
        notes.append(f"its time stamps skip {lost_s:.3g} s, which are gaps")
    return with_notes(recording, *notes)


def _container(path: Path) -> str | None:
    """Return the container of a file that PyAV reads, or None for one that soundfile reads."""
    container = container_of(path)
    if container in ("chunks", "flac"):
        return None
    if container in (None, "ogg") and path.suffix.lower() in _SOUNDFILE_SUFFIXES:
        return None
    if container is None:
        raise StressMLError(
            f"is not a sound file or a film. A playlist is never followed: name the recording itself. {DAMAGED}"
        )
    return container


def read_audio(path: Path, options: ReadOptions) -> Recording:
    notes = check_whole(path, container_of(path))
    container = _container(path)
    if container is None:
        recording = _read_with_soundfile(path, options, is_open_ended=bool(notes))
    elif container in FILMS:
        from stressml.io.readers.video._choice import read_film

        recording = read_film(path, container, options, partial(_read_with_av, path, container, options))
    else:
        recording = _read_with_av(path, container, options)
    return with_notes(recording, *notes)


def _describe_sound(n_channels: int, fs: int) -> list[ChannelInfo]:
    return [ChannelInfo(name, number, fs=float(fs)) for number, name in enumerate(_channel_names(n_channels))]


def list_channels(path: Path) -> list[ChannelInfo]:
    container = _container(path)
    if container is None:
        info = soundfile.info(path)
        return _describe_sound(info.channels, info.samplerate)

    from stressml.io.readers.sound._decoding import open_track
    from stressml.io.readers.video._frames import tracks_of
    from stressml.io.readers.video._wave import COLOURS

    has_picture, has_sound = tracks_of(path, container)
    has_picture = has_picture and container in FILMS
    found = []
    if has_sound or not has_picture:
        track = open_track(path, container)
        found += _describe_sound(track.n_channels, track.fs)
    if has_picture:
        found += [ChannelInfo(colour, None, kind="ppg") for colour in COLOURS]
    return found
