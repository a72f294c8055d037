"""Whether a film is read for its picture, as a pulse wave, or for its sound, as a heart sound."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from stressml._support.options import spell
from stressml.errors import InternalError, StressMLError
from stressml.io._options import ReadOptions
from stressml.io.readers._notes import with_notes
from stressml.io.readers.video._frames import Frames, may_show_fingertip, read_frames, tracks_of
from stressml.io.readers.video._wave import COLOURS, beats_of, rhythm_of, wave_of
from stressml.records import Recording

_LEAST_COVERED_S = 8.5
# In a shorter film, finding no beats says little.
_LEAST_TELLING_S = 16.0
_MOST_FRAMES_HZ = 1000
_SAME_RATE = 0.1
_HOW = "Film with a fingertip over the whole lens and the torch on"
_FALSE_PULSES = {"lamp": "a light that blinks or flickers", "codec": "the rhythm of its own compression"}


def _picture_error(cause: str) -> StressMLError:
    return StressMLError(
        f"{cause}. {_HOW}. If it is a fingertip all the same, name the colour to read, "
        f"as with {spell('channel', 'red')}.",
        option="channel",
        choices=COLOURS,
    )


def _undecided_error(cause: str) -> StressMLError:
    return StressMLError(
        f"{cause}. Give {spell('kind', 'ppg')} for the picture, or {spell('kind', 'pcg')} for the sound.",
        option="kind",
        choices=["ppg", "pcg"],
    )


def _lasts(frames: Frames, is_kept: np.ndarray, least_s: float = _LEAST_COVERED_S) -> bool:
    """Whether some frames last this long."""
    return len(is_kept) > 1 and bool(is_kept.mean() * np.ptp(frames.times_s) >= least_s)


def _heart_rate_bpm(recording: Recording) -> float | None:
    if (beats := beats_of(recording)) is None:
        return None
    return beats.heart_rate_bpm


def _no_fingertip_error(frames: Frames | None, also: str = "") -> StressMLError:
    if frames and len(frames.times_s) > 1 and frames.is_fingertip.mean() > 0.5:
        return StressMLError(f"is too short to show a pulse. {_HOW}, for a minute or more.")
    return _picture_error(f"its picture shows no fingertip on the lens{also}")


def _false_pulse_error(rhythm: str) -> StressMLError:
    return _picture_error(f"its picture shows no pulse, only {_FALSE_PULSES[rhythm]}")


def _read_picture_as_asked(frames: Frames, options: ReadOptions) -> Recording:
    """Read the picture as the user says, though never a scene or a lamp unless they name a colour."""
    is_named = options.channel is not None
    if _lasts(frames, frames.is_fingertip):
        if (rhythm := rhythm_of(frames, frames.is_fingertip)) == "pulse":
            return with_notes(wave_of(frames, frames.is_fingertip, options), "its picture was read, as asked")
        if rhythm in _FALSE_PULSES and not is_named:
            raise _false_pulse_error(rhythm)
        wave = wave_of(frames, frames.is_fingertip, options)
        return with_notes(wave, "its picture was read as asked, but no clear pulse shows in it")
    if is_named:
        wave = wave_of(frames, np.ones(len(frames.times_s), bool), options)
    elif _lasts(frames, frames.is_covered) and rhythm_of(frames, frames.is_covered) == "pulse":
        wave = wave_of(frames, frames.is_covered, options)
    else:
        raise _no_fingertip_error(frames)
    return with_notes(wave, "its picture was read as asked, but does not look like a fingertip")


def _read_silent_film(frames: Frames | None, options: ReadOptions) -> Recording:
    if frames is None or not _lasts(frames, frames.is_fingertip):
        raise _no_fingertip_error(frames, ", and it has no sound track")
    if (rhythm := rhythm_of(frames, frames.is_fingertip)) in _FALSE_PULSES:
        raise _false_pulse_error(rhythm)
    if rhythm is None:
        raise StressMLError(
            "its picture is red all over, but no pulse shows in it, and it has no sound track. "
            f"{_HOW}, pressing lightly; or, to search it all the same, give {spell('kind', 'ppg')}.",
            option="kind",
            choices=["ppg"],
        )
    return with_notes(
        wave_of(frames, frames.is_fingertip, options), "its picture shows a fingertip with a pulse"
    )


def _choose_picture_or_sound(frames: Frames, sound: Recording, options: ReadOptions) -> Recording:
    """Choose for a film whose lens is covered, as it also is when a phone lies on the chest."""
    heard_bpm = _heart_rate_bpm(sound)
    try:
        is_pulsing = rhythm_of(frames, frames.is_fingertip) == "pulse"
    except StressMLError:
        if heard_bpm is None:
            raise
        is_pulsing = False
    if not is_pulsing:
        if heard_bpm is None and _lasts(frames, frames.is_fingertip, _LEAST_TELLING_S):
            raise _undecided_error(
                "its picture is red all over but shows no clear pulse, and its sound has no clear beats"
            )
        return with_notes(sound, "its sound was read, since no pulse shows in its picture")
    wave = wave_of(frames, frames.is_fingertip, options)
    if heard_bpm is None:
        return with_notes(
            wave, "its picture shows a fingertip with a pulse, and its sound has no heart beats"
        )
    seen_bpm = _heart_rate_bpm(wave)
    if seen_bpm and abs(seen_bpm - heard_bpm) > _SAME_RATE * heard_bpm:
        raise _undecided_error(
            f"its picture pulses at {seen_bpm:.0f} bpm, but its sound beats at {heard_bpm:.0f}"
        )
    return with_notes(
        sound,
        f"its sound was read, since it has heart beats; {spell('kind', 'ppg')} reads its picture's pulse",
    )


def _asks_for_sound(options: ReadOptions) -> bool:
    channel = str(options.channel).strip().lower()
    if options.kind not in (None, "ppg") or (options.fs or 0) > _MOST_FRAMES_HZ:
        return True
    return channel in ("left", "right") or (options.kind is None and channel.isdecimal())


def read_film(
    path: Path, container: str, options: ReadOptions, read_sound: Callable[[], Recording]
) -> Recording:
    has_picture, has_sound = tracks_of(path, container)
    if not has_picture or (_asks_for_sound(options) and (has_sound or options.kind not in (None, "ppg"))):
        return read_sound()
    if options.kind == "ppg" or options.channel is not None:
        if has_sound and options.kind is None and str(options.channel).strip().lower() not in COLOURS:
            return read_sound()
        return _read_picture_as_asked(read_frames(path, container), options)
    try:
        if may_show_fingertip(path, container):
            frames = read_frames(path, container)
        else:
            frames = None
    except StressMLError:
        if not has_sound:
            raise
        return with_notes(read_sound(), "its sound was read, since its picture cannot be decoded")
    if not has_sound:
        return _read_silent_film(frames, options)
    if frames is None or not _lasts(frames, frames.is_fingertip):
        return with_notes(
            read_sound(), "its sound was read, since its picture shows no fingertip on the lens"
        )
    try:
        sound = read_sound()
    except InternalError:
        raise
    except StressMLError as error:
        # Phones that record sound from all around give channels to choose from.
        with suppress(StressMLError):
            return with_notes(
                _read_silent_film(frames, options), "its sound could not be read as one heart sound"
            )
        raise error
    return _choose_picture_or_sound(frames, sound, options)
