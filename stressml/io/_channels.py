"""From the channels of a file to a Recording."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from stressml.errors import StressMLError
from stressml.io._guards import MAX_SAMPLES, MAX_SPAN_S, check_limit
from stressml.io._names import meaning_of
from stressml.io._options import ReadOptions
from stressml.records import WAVEFORM_KINDS, Recording, Signal

_MICROSIEMENS = re.compile(r"|[uµμ]s|micro ?(siemens?|mhos?)|[uµμ]mhos?", re.IGNORECASE)


@dataclass(frozen=True)
class Channel:
    name: str
    signal: Signal
    fs: float | None
    unit: str = ""


class _Named(Protocol):
    @property
    def name(self) -> str: ...


Named = TypeVar("Named", bound=_Named)


def listing(everything: Sequence[Named], shown: Sequence[Named] | None = None) -> str:
    """List channels with the numbers that --channel takes."""
    entries = [
        f"{number} ({item.name})" if item.name else str(number)
        for number, item in enumerate(everything)
        if shown is None or any(item is other for other in shown)
    ]
    return ", ".join(entries[:30])


def find_channel(channels: Sequence[Named], wanted: str | int) -> Named:
    """Find a channel by its name, its number from 0, or a unique part of its name."""
    key = str(wanted).strip().casefold()
    names = [channel.name.strip().casefold() for channel in channels]
    hits = [] if isinstance(wanted, int) else [i for i, name in enumerate(names) if name == key]
    if not hits and key.isdecimal():
        hits = [int(key)] if int(key) < len(channels) else []
    elif not hits:
        hits = [i for i, name in enumerate(names) if re.search(rf"(?<![a-z]){re.escape(key)}(?![a-z])", name)]
    if len(hits) != 1:
        raise StressMLError(f"has no single channel {wanted!r}. Give --channel one of: {listing(channels)}.")
    return channels[hits[0]]


def _kind_by_spectrum(signal: Signal, fs: float) -> str:
    """Tell ECG from PCG when the spectrum leaves no doubt."""
    x = np.asarray(signal[: int(60 * fs)], float)
    x = x[np.isfinite(x)]
    if fs >= 50 and len(x) >= 2 * fs and np.ptp(x) > 0:
        power = np.abs(np.fft.rfft((x - x.mean()) * np.hanning(len(x)))) ** 2
        hz = np.fft.rfftfreq(len(x), 1 / fs)
        power[(hz < 3) | (hz > 400) | (np.abs(hz - 50) < 1) | (np.abs(hz - 60) < 1)] = 0
        # White noise says nothing of the kind.
        if len(highest := power[(hz > 100) & (power > 0)]):
            power -= highest[-len(highest) // 3 :].mean() * (power > 0)
        slow_share = power[hz < 20].sum() / power.sum()
        # Some stethoscopes pass as much slow power as an ECG, but none of it in sharp spikes.
        if slow_share > 0.5 and power[hz > 70].sum() < 0.1 * power[(hz > 20) & (hz < 70)].sum():
            return "ecg"
    raise StressMLError("the file does not say what this waveform is. Give --kind ecg, pcg or eda.")


def _choose(channels: Sequence[Channel], options: ReadOptions) -> Channel:
    if options.channel is not None:
        return find_channel(channels, options.channel)
    for kind in [options.kind] if options.kind else ["pcg", "ecg"]:
        if candidates := [channel for channel in channels if meaning_of(channel.name) == kind]:
            break
    else:
        candidates = list(channels)
    if len(candidates) > 1:
        raise StressMLError(
            f"has several possible channels: {listing(channels, candidates)}. Pick one with --channel."
        )
    return candidates[0]


def _companion(channels: Sequence[Channel], kind: str, fs: float, start_s: float) -> Recording | None:
    for channel in channels:
        if meaning_of(channel.name) == kind and (kind != "eda" or _MICROSIEMENS.fullmatch(channel.unit)):
            return Recording(channel.signal, channel.fs or fs, kind, start_s=start_s)
    return None


def to_recording(
    channels: Sequence[Channel], options: ReadOptions, default_kind: str | None = None, start_s: float = 0.0
) -> Recording:
    """Pick the heart signal among the channels, with the ECG and skin conductance beside it."""
    if not channels:
        raise StressMLError("holds no signal. Export it again with the heart channel.")
    if options.kind not in (None, *WAVEFORM_KINDS):
        raise StressMLError(
            f"holds waveforms, not {options.kind}. Leave out --kind, or give ecg, pcg or eda."
        )
    channel = _choose(channels, options)
    fs = options.rate_hz(channel.fs)
    check_limit(len(channel.signal), MAX_SAMPLES, "samples")
    check_limit(len(channel.signal) / fs, MAX_SPAN_S, "seconds")
    if len(channel.signal) == 0:
        raise StressMLError("holds no samples. Export it again.")
    named = meaning_of(channel.name)
    kind = options.kind or (named if named in WAVEFORM_KINDS else default_kind)
    if kind is None and named in ("other", "ibi", "rate"):
        raise StressMLError(
            f"channel {channel.name!r} is not named as a heart signal. If it is one, give --kind ecg or pcg."
        )
    guessed = "" if kind else ", judged by its spectrum"
    kind = kind or _kind_by_spectrum(channel.signal, fs)
    if kind == "eda" and not _MICROSIEMENS.fullmatch(channel.unit):
        raise StressMLError(f"skin conductance is in {channel.unit!r}. Export it in µS.")

    others = [other for other in channels if other is not channel]
    # Naming a channel asks for that channel alone.
    ecg = _companion(others, "ecg", fs, start_s) if kind == "pcg" and options.channel is None else None
    eda = _companion(others, "eda", fs, start_s) if kind != "eda" else None
    note = f"read {repr(channel.name) + ' ' if channel.name else ''}as {kind.upper()} at {fs:g} Hz{guessed}"
    note += (", gated by its ECG" if ecg else "") + (", with skin conductance" if eda else "")
    return Recording(channel.signal, fs, kind, ecg=ecg, eda=eda, start_s=start_s, notes=(note,))
