"""From frames to a pulse wave, by the way that a table of a camera's colours takes."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from stressml.errors import StressMLError
from stressml.io._columns import Column, ReadNote, Table
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import find_channel
from stressml.io.inference._pulse import shows_pulse
from stressml.io.inference._waveforms import read_waveform
from stressml.io.readers.video._frames import Frames
from stressml.records import IBISeries, Recording

COLOURS = ("red", "green", "blue")
_FEWEST_FRAMES_HZ = 19.5
# From its trough to its top, in levels of 255, and as a share of the light. Blinking is deeper.
_FAINTEST_PULSE, _DEEPEST_PULSE = 0.15, 0.3
_BEAT_S = 1.5
# From 0 for beats at any place between two key frames, to 1 for beats at one place.
_LOCKED, _FEWEST_LOCKED_BEATS = 0.8, 5
_PULSE_BAND_HZ, _TONE_SHARE, _FAINTEST_OVERTONE = (0.5, 8.0), 0.9, 0.01


def _about_frames(note: str) -> str:
    """Reword a note on a table's rows for a film."""
    text = note.replace("rows", "frames")
    if isinstance(note, ReadNote):
        return ReadNote(text, note.summary)
    return text


def wave_of(frames: Frames, is_kept: np.ndarray, options: ReadOptions) -> Recording:
    """Return the colours as a pulse wave, with gaps for the frames that are not kept."""
    if len(frames.times_s) < 2:
        raise StressMLError("has no moving picture. Record it again, as a video.")
    step_s = float(np.median(np.diff(frames.times_s)))
    if step_s * _FEWEST_FRAMES_HZ > 1:
        raise StressMLError(
            f"has about {1 / step_s:.3g} frames a second, too few to time a pulse. Record at 25 or more."
        )
    values = np.where(is_kept[:, None], frames.colours, np.nan)
    columns = [Column(name, each) for name, each in zip(COLOURS, values.T)]
    if options.channel is not None:
        columns, options = [find_channel(columns, options.channel)], replace(options, channel=0)
    time = Column("time (s)", frames.times_s)
    wave = read_waveform(columns, Table([time, *columns]), replace(options, kind="ppg"), time, None)
    notes = [_about_frames(note) for note in wave.notes]
    if not is_kept.all():
        notes.append(f"{np.sum(~is_kept) * step_s:.1f} s without a fingertip on the lens are gaps")
    return wave.replace(notes=tuple(notes))


def _without_key_steps(frames: Frames) -> Frames:
    """A codec's level jumps at each key frame. Phones make one a second, which would pass for 60 bpm."""
    if frames.is_key.mean() > 0.3:
        return frames
    steps = np.diff(frames.colours, axis=0, prepend=frames.colours[:1])
    keys = 1 + np.flatnonzero(frames.is_key[1:-1])
    steps[keys] = (steps[keys - 1] + steps[keys + 1]) / 2
    return replace(frames, colours=frames.colours[0] + steps.cumsum(axis=0))


def _close_gaps(part: Recording) -> Recording:
    """Close the gaps, each of which would cost a whole window of the search for a pulse."""
    steps = np.diff(np.asarray(part.signal))
    return Recording(np.r_[0, steps[np.isfinite(steps)].cumsum()], part.fs, "ppg")


def _swing(part: Recording) -> float:
    """Return how far the signal usually moves within a beat."""
    signal, width = np.asarray(part.signal), round(_BEAT_S * part.fs)
    swings = np.ptp(signal[: len(signal) // width * width].reshape(-1, width), axis=1)
    return float(np.median(swings))


def _is_one_tone(part: Recording) -> bool:
    """Whether the signal is a steady sine, as a lamp's flicker is. A pulse has overtones, and its rate varies."""
    signal = np.asarray(part.signal) - np.mean(part.signal)
    power = np.abs(np.fft.rfft(signal * np.hanning(len(signal)))) ** 2
    hz = np.fft.rfftfreq(len(signal), 1 / part.fs)
    power[(hz < _PULSE_BAND_HZ[0]) | (hz > _PULSE_BAND_HZ[1])] = 0
    peak = int(power.argmax())
    tone, overtone = (power[max(0, at - 2) : at + 3].sum() for at in (peak, 2 * peak))
    return bool(tone > _TONE_SHARE * power.sum() and overtone < _FAINTEST_OVERTONE * tone)


def beats_of(recording: Recording) -> IBISeries | None:
    """Return the beats of a waveform, if there are enough to trust."""
    from stressml.beats import BeatDetector, why_unusable

    with suppress(StressMLError):
        series = BeatDetector().detect(recording)
        if why_unusable(series, recording.kind):
            return None
        return series
    return None


def _keeps_time_with_keys(beats: IBISeries, frames: Frames) -> bool:
    """Whether beats keep their place between the key frames. A heart drifts, even at the same mean rate."""
    keys_s = frames.times_s[frames.is_key]
    if len(keys_s):
        times_s = beats.times_s[(beats.times_s > keys_s[0]) & (beats.times_s < keys_s[-1])]
    else:
        times_s = []
    if len(times_s) < _FEWEST_LOCKED_BEATS:
        return False
    turns = np.interp(times_s, keys_s, np.arange(len(keys_s)))
    return any(abs(np.exp(2j * np.pi * n * turns).mean()) > _LOCKED for n in (1, 2, 3))


def rhythm_of(frames: Frames, is_kept: np.ndarray) -> Literal["pulse", "lamp", "codec"] | None:
    """Return what makes the light beat, if anything clearly does."""
    beats = beats_of(wave_of(frames, is_kept, ReadOptions()))
    if beats is not None and _keeps_time_with_keys(beats, frames):
        return "codec"
    wave = wave_of(_without_key_steps(frames), is_kept, ReadOptions())
    pulsing = [
        part for part in map(_close_gaps, (wave, *wave.alternatives)) if shows_pulse(part.signal, part.fs)
    ]
    if not pulsing:
        return None
    strongest = max(pulsing, key=_swing)
    swing = _swing(strongest)
    if swing < _FAINTEST_PULSE:
        return None
    if swing > _DEEPEST_PULSE * np.median(frames.colours[is_kept].max(axis=1)) or _is_one_tone(strongest):
        return "lamp"
    if beats is None:
        return None
    return "pulse"
