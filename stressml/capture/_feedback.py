"""What a person sees while placing a sensor: the signal, and advice."""

from typing import Any

import numpy as np

from stressml.capture._sources import Camera, Microphone, Source, Strap
from stressml.io._guards import StampsError
from stressml.io.readers.recorder._tables import FEWEST_FRAMES_HZ, as_intervals, frames_hz

_SHOWN_S, _STEP_S = 6.0, 0.02
_BANDS_HZ = {"pcg": (25, 200), "ppg": (0.6, 6)}
SEARCHING = "Looking for your heartbeat. Keep still for a few seconds."
GOOD = "The signal is good. Keep still."
_NO_RHYTHM = {
    "pcg": "No heartbeat is heard yet. Press the microphone on bare skin, left of the breastbone, in a quiet room.",
    "ppg": "No pulse shows yet. Rest a warm fingertip lightly on the lens, and keep your hand still.",
    "ibi": "Too few beats are coming in. Wet the strap's electrodes, and tighten it.",
}
_BY_CAUSE = {
    "missing": "Part of the signal did not arrive. Keep this page in front, and check the connection.",
    "noisy": "There is too much noise. Keep the sensor still, and do not speak.",
    "poor_timing": "The heart rate shows, but the beats are not sharp enough for more. Keep very still.",
    "clipped": "The signal is too strong. Press more lightly.",
}


def advice_for(kind: str, cause: str | None) -> str:
    return _BY_CAUSE.get(cause or "", _NO_RHYTHM[kind])


def _camera_fault(frames: np.ndarray) -> str | None:
    red, green, blue = frames[:, 1:].mean(axis=0)
    if max(red, green, blue) < 15:
        return "The picture is too dark. Turn the torch on, or hold your finger towards a lamp."
    if min(red, green, blue) > 250:
        return "The picture is too bright. Cover the whole lens with your fingertip."
    if red < 1.2 * max(green, blue):
        return "No finger is seen. Cover the whole lens with your fingertip."
    if (rate_hz := frames_hz(frames[:, 0])) < FEWEST_FRAMES_HZ:
        return f"The camera gives only {rate_hz:.0f} pictures a second. Add light, and close other programs."
    return None


def _strap_fault(rows: np.ndarray) -> str | None:
    if rows[-1, 2] == 0:
        return "The strap has no contact with the skin. Wet its electrodes, and tighten it."
    if rows[-1, 0] - rows[0, 0] > 4 and np.isnan(rows[:, 1]).all():
        return "The strap sends no beat intervals. Wet it. If that does not help, it gives only a heart rate."
    return None


def sensor_fault(source: Source) -> str | None:
    """Name a fault that shows without looking for beats."""
    if isinstance(source, Microphone):
        if source.is_clipped:
            return "The sound is too loud. Press more lightly, or turn the microphone's level down."
        samples = np.asarray(source.since(source.stop_s - 1).signal)
        if source.stop_s >= 1 and np.ptp(samples) < 1e-6:
            return "The microphone is silent. Check that it is not muted, or choose another."
        return None
    rows = source.rows
    if isinstance(source, Camera):
        return _camera_fault(rows[rows[:, 0] >= rows[-1, 0] - 1])
    try:
        as_intervals(rows)
    except StampsError:
        return "The strap sends more intervals than there is time for. Use another strap."
    return _strap_fault(rows[rows[:, 0] >= rows[-1, 0] - 8])


def _bandpass(signal: Any, fs: float, band_hz: tuple[float, float]) -> np.ndarray:
    values = np.asarray(signal, float)
    if not (is_known := np.isfinite(values)).any():
        return values
    places = np.arange(len(values))
    bridged = np.interp(places, places[is_known], values[is_known])
    spectrum = np.fft.rfft(np.r_[bridged, bridged[::-1]] - bridged.mean())
    hz = np.fft.rfftfreq(2 * len(values), 1 / fs)
    gain = hz**4 / (hz**4 + band_hz[0] ** 4) / (1 + (hz / band_hz[1]) ** 4)
    return np.where(is_known, np.fft.irfft(spectrum * gain)[: len(values)], np.nan)


def trace_of(source: Source) -> dict[str, Any] | None:
    """Return the last seconds as the lowest and highest value of each step. A strap's is its heart rate."""
    start_s = max(0.0, round(source.stop_s - _SHOWN_S, 1))
    if isinstance(source, Strap):
        series = source.since(start_s - 3)
        times_s = np.arange(start_s, series.stop_s, _STEP_S)
        later = np.searchsorted(series.times_s, times_s)
        ms, ends_s = np.r_[series.intervals_ms, np.nan][later], np.r_[series.times_s, np.nan][later]
        rates_bpm = np.where(ends_s - ms / 1000 <= times_s, 60_000 / ms, np.nan).round(1)
        return {"start_s": start_s, "step_s": _STEP_S, "low": rates_bpm, "high": rates_bpm}
    if isinstance(source, Camera):
        record = source.as_stamped(start_s, source.rows)
    else:
        record = source.since(start_s)
    parts = [
        _bandpass(part.signal, record.fs, _BANDS_HZ[source.kind]) for part in (record, *record.alternatives)
    ]
    if source.kind == "pcg":
        values = parts[0]
    else:
        # More blood lets less light through.
        values = -max(parts, key=lambda part: np.nansum(part**2))
    size = round(_STEP_S * record.fs)
    steps = values[: len(values) // size * size].reshape(-1, size)
    if not len(steps):
        return None
    low, high = steps.min(axis=1).round(7), steps.max(axis=1).round(7)
    return {"start_s": record.start_s, "step_s": size / record.fs, "low": low, "high": high}
