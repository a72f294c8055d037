"""From the channels of a file to a Recording."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import ReadNote
from stressml.io._guards import MAX_SAMPLES, MAX_SPAN_S, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._acceleration import (
    axes_g,
    axis_numbers,
    is_named_acceleration,
    magnitude_g,
    unit_in,
)
from stressml.io.inference._conductance import in_microsiemens, is_microsiemens, unit_ending
from stressml.io.inference._lights import is_colour, light_numbers
from stressml.io.inference._names import meaning_of, words_of
from stressml.io.inference._pulse import may_be_pulse, shows_pulse
from stressml.records import WAVEFORM_KINDS, Recording, Signal

_MOST_LISTED = 30
_TRIGGER = re.compile(
    r"(event |stim |stimulus )?(status|trig|triggers?|sti|stim|markers?|events?|ttl)( channel| codes?| in| input)?"
    r"( \d+)?|digital (stp )?input( \d+)?"
)


@dataclass(frozen=True)
class Channel:
    name: str
    signal: Signal
    fs: float | None
    unit: str = ""
    # Streams of one file may start at different times.
    offset_s: float = 0.0


class _Named(Protocol):
    @property
    def name(self) -> str: ...


Named = TypeVar("Named", bound=_Named)


def _numbers_of(everything: Sequence[Named], shown: Sequence[Named] | None) -> list[int]:
    if shown is None:
        return list(range(len(everything)))
    identities = {id(item) for item in shown}
    return [number for number, item in enumerate(everything) if id(item) in identities]


def format_channels(everything: Sequence[Named], shown: Sequence[Named] | None = None) -> str:
    """List all channels, or those `shown`, with the numbers that the option `channel` takes."""
    entries = []
    for number in _numbers_of(everything, shown)[:_MOST_LISTED]:
        if everything[number].name:
            entries.append(f"{number} ({everything[number].name})")
        else:
            entries.append(str(number))
    return ", ".join(entries)


def channel_choices(everything: Sequence[Named], shown: Sequence[Named] | None = None) -> list[str | int]:
    """Return what picks each channel: its name, or its number if it has no name or shares it."""
    keys = [item.name.strip().casefold() for item in everything]
    counts = Counter(keys)
    choices: list[str | int] = []
    for number in _numbers_of(everything, shown):
        if keys[number] and counts[keys[number]] == 1:
            choices.append(everything[number].name)
        else:
            choices.append(number)
    return choices


def several_channels_error(everything: Sequence[Named], candidates: Sequence[Named]) -> StressMLError:
    return StressMLError(
        f"has several possible channels: {format_channels(everything, candidates)}. "
        f"Pick one with {spell('channel')}.",
        option="channel",
        choices=channel_choices(everything, candidates),
    )


def find_channel(channels: Sequence[Named], wanted: str | int) -> Named:
    """Find a channel by its name, its number from 0, or a unique part of its name."""
    key = str(wanted).strip().casefold()
    names = [channel.name.strip().casefold() for channel in channels]
    hits = []
    if not isinstance(wanted, int):
        hits = [i for i, name in enumerate(names) if name == key]
    if not hits and key.isdecimal():
        if int(key) < len(channels):
            hits = [int(key)]
    elif not hits:
        hits = [i for i, name in enumerate(names) if re.search(rf"(?<![a-z]){re.escape(key)}(?![a-z])", name)]
    if len(hits) != 1:
        raise StressMLError(
            f"has no single channel {wanted!r}. Give {spell('channel')} one of: {format_channels(channels)}.",
            option="channel",
            choices=channel_choices(channels),
        )
    return channels[hits[0]]


def read_as(name: str) -> str:
    """Return the first words of the note that says how a channel was read."""
    if name:
        return f"read {name!r} as"
    return "read as"


def _kind_by_spectrum(signal: Signal, fs: float) -> str:
    """Tell ECG from PCG when the spectrum leaves no doubt."""
    x = np.asarray(signal[: int(60 * fs)], float)
    x = x[np.isfinite(x)]
    if fs >= 50 and len(x) >= 2 * fs and np.ptp(x) > 0:
        power = np.abs(np.fft.rfft((x - x.mean()) * np.hanning(len(x)))) ** 2
        hz = np.fft.rfftfreq(len(x), 1 / fs)
        power[(hz < 3) | (hz > 400) | (np.abs(hz - 50) < 1) | (np.abs(hz - 60) < 1)] = 0
        # White noise says nothing of the kind.
        highest = power[(hz > 100) & (power > 0)]
        if len(highest):
            power -= highest[-len(highest) // 3 :].mean() * (power > 0)
        slow_share = power[hz < 20].sum() / power.sum()
        # Some stethoscopes pass as much slow power as an ECG, but none of it in sharp spikes.
        if slow_share > 0.5 and power[hz > 70].sum() < 0.1 * power[(hz > 20) & (hz < 70)].sum():
            if may_be_pulse(signal, fs):
                raise StressMLError(
                    f"this waveform is too smooth for an ECG. If it is a pulse wave, give {spell('kind', 'ppg')}; "
                    f"if it is something else, {spell('kind', 'ecg', 'pcg', 'eda')}.",
                    option="kind",
                    choices=["ppg", "ecg", "pcg", "eda"],
                )
            return "ecg"
    raise StressMLError(
        f"the file does not say what this waveform is. Give {spell('kind', 'ecg', 'pcg', 'ppg', 'eda')}.",
        option="kind",
        choices=["ecg", "pcg", "ppg", "eda"],
    )


def kind_named(channel: Channel) -> str | None:
    """Return what a channel's name says that it is, or failing that its unit."""
    meaning = meaning_of(channel.name)
    if meaning is None and is_microsiemens(channel.unit):
        return "eda"
    return meaning


def is_named_trigger(name: str) -> bool:
    """Whether a channel's name says that it holds trigger codes or pulses."""
    return bool(_TRIGGER.fullmatch(words_of(name)))


def _share_a_clock(channels: Sequence[Channel]) -> bool:
    return len({(channel.fs, len(channel.signal), channel.offset_s) for channel in channels}) == 1


def _is_flat(channel: Channel) -> bool:
    # A signal on disk is not read through for this.
    signal = channel.signal
    return isinstance(signal, np.ndarray) and not np.any(np.diff(signal[np.isfinite(signal)]))


def lights_of(channels: Sequence[Channel]) -> list[Channel]:
    """Return the live colours or LEDs of the one pulse sensor."""
    lights = [channels[i] for i in light_numbers([channel.name for channel in channels])]
    if not _share_a_clock(lights):
        return []
    return [light for light in lights if not _is_flat(light)] or lights[:1]


def choose_channel(channels: Sequence[Channel], options: ReadOptions) -> Channel:
    """Return the channel that is asked for, or the one heart signal."""
    if options.channel is not None:
        return find_channel(channels, options.channel)
    kinds = ["pcg", "ecg", "ppg"]
    if options.kind:
        kinds = [options.kind]
    for kind in kinds:
        if kind == "ppg" and (lights := lights_of(channels)):
            return lights[0]
        if candidates := [channel for channel in channels if kind_named(channel) == kind]:
            break
    else:
        candidates = [c for c in channels if not (is_named_acceleration(c.name) or is_named_trigger(c.name))]
        candidates = candidates or list(channels)
    if len(candidates) > 1:
        raise several_channels_error(channels, candidates)
    return candidates[0]


def _unit(channel: Channel) -> str:
    return channel.unit or unit_ending(channel.name)


def _in_standard_unit(channel: Channel, kind: str) -> tuple[Signal, str] | None:
    """Return the signal and what was done to it, or None for skin conductance that does not convert to µS."""
    if kind == "eda":
        return in_microsiemens(channel.signal, _unit(channel))
    return channel.signal, ""


def _companion(
    channels: Sequence[Channel], kind: str, fs: float, start_s: float, notes: list[str]
) -> Recording | None:
    """Return the channel of a kind that was recorded beside the main signal, if there is one."""
    # One that is named counts before one that only has the unit.
    for channel in sorted(channels, key=lambda channel: meaning_of(channel.name) is None):
        if kind_named(channel) != kind:
            continue
        converted = _in_standard_unit(channel, kind)
        if converted is None:
            notes.append(
                f"skin conductance {channel.name!r} was left out: its values in {_unit(channel)!r} "
                "do not convert to those of skin. Export it in µS"
            )
            continue
        signal, conversion = converted
        if conversion:
            notes.append(f"skin conductance {channel.name!r} was {conversion}")
        return Recording(signal, channel.fs or fs, kind, start_s=start_s + channel.offset_s)
    return None


def movement_of(
    channels: Sequence[Channel], fs: float | None, start_s: float, notes: list[str]
) -> Recording | None:
    """Return the magnitude of the acceleration among the channels, or note why there is none."""
    axes = [channels[i] for i in axis_numbers([channel.name for channel in channels])]
    if not axes:
        return None
    names = ", ".join(repr(axis.name) for axis in axes[:6])
    fs = axes[0].fs or fs
    if len(axes) != 3 or not _share_a_clock(axes) or not fs:
        notes.append(f"acceleration ({names}) was left out: movement takes three axes at one rate")
        return None
    signals = [axis.signal for axis in axes]
    units = {axis.unit.strip() or unit_in(axis.name) for axis in axes}
    found = None
    if len(units) == 1:
        found = magnitude_g(signals, units.pop())
    if found is None:
        notes.append(
            f"{names} were not taken as movement: their unit cannot be told. "
            "Export acceleration in g, mg or m/s², with the unit in its name"
        )
        return None
    magnitude, unit = found
    notes.append(f"movement is from {names}, in {unit}")
    return Recording(magnitude, fs, "acc", start_s=start_s + axes[0].offset_s, axes=axes_g(signals, unit))


def _infer_kind(channel: Channel, lights: Sequence[Channel], fs: float) -> tuple[str, str]:
    """Return the kind of a waveform that nothing names, and the evidence as the end of a note."""
    if lights or is_colour(channel.name):
        if any(shows_pulse(light.signal, fs) for light in lights or [channel]):
            return "ppg", ", since a pulse shows in it"
        if lights:
            raise StressMLError(
                f"no pulse shows in its colours: {', '.join(light.name for light in lights)}. "
                f"To search them all the same, give {spell('kind', 'ppg')}; if they are something else, "
                f"{spell('channel')} and {spell('kind')}.",
                option="kind",
                choices=["ppg"],
            )
    return _kind_by_spectrum(channel.signal, fs), ", judged by its spectrum"


def to_recording(
    channels: Sequence[Channel], options: ReadOptions, default_kind: str | None = None, start_s: float = 0.0
) -> Recording:
    """Pick the heart signal among the channels, with the ECG, skin conductance and movement beside it."""
    if not channels:
        raise StressMLError("holds no signal. Export it again with the heart channel.")
    if options.kind not in (None, *WAVEFORM_KINDS):
        raise StressMLError(
            f"holds waveforms, not {options.kind}. Leave out {spell('kind')}, or give ecg, pcg, ppg or eda.",
            option="kind",
            choices=["ecg", "pcg", "ppg", "eda"],
        )
    channel = choose_channel(channels, options)
    fs = options.rate_hz(channel.fs)
    check_limit(len(channel.signal), MAX_SAMPLES, "samples")
    check_limit(len(channel.signal) / fs, MAX_SPAN_S, "seconds")
    if len(channel.signal) == 0:
        raise StressMLError("holds no samples. Export it again.")
    named = kind_named(channel)
    if options.kind:
        kind: str | None = options.kind
    elif named in WAVEFORM_KINDS:
        kind = named
    else:
        kind = default_kind
    if kind is None and named in ("other", "ibi", "rate"):
        raise StressMLError(
            f"channel {channel.name!r} is not named as a heart signal. If it is one, give "
            f"{spell('kind', 'ppg', 'ecg', 'pcg')}.",
            option="kind",
            choices=["ppg", "ecg", "pcg"],
        )
    lights = []
    # Naming a channel asks for that channel alone.
    if options.channel is None and kind in (None, "ppg"):
        lights = lights_of(channels)
    evidence = ""
    if kind is None:
        kind, evidence = _infer_kind(channel, lights, fs)
    converted = _in_standard_unit(channel, kind)
    if converted is None:
        raise StressMLError(f"skin conductance is in {_unit(channel)!r}. Export it in µS.")
    signal, conversion = converted
    notes = []
    if conversion:
        notes.append(f"skin conductance was {conversion}")

    others = [other for other in channels if other is not channel]
    ecg = None
    if kind == "pcg" and options.channel is None:
        ecg = _companion(others, "ecg", fs, start_s, notes)
    eda = None
    if kind != "eda":
        eda = _companion(others, "eda", fs, start_s, notes)
    summary = f"{read_as(channel.name)} {kind.upper()} at {fs:g} Hz{evidence}"
    if ecg:
        summary += ", gated by its ECG"
    note = ReadNote(summary)
    if eda:
        note += ", with skin conductance"
    movement = movement_of(others, fs, start_s, notes)
    start_s += channel.offset_s
    alternatives = tuple(Recording(light.signal, fs, kind, start_s=start_s) for light in lights[1:])
    if alternatives:
        notes.append(f"beats come from the clearest of {', '.join(repr(light.name) for light in lights)}")
    return Recording(
        signal,
        fs,
        kind,
        ecg=ecg,
        eda=eda,
        movement=movement,
        alternatives=alternatives,
        start_s=start_s,
        notes=(note, *notes),
    )
