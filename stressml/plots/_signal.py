"""Waveforms with what was found in them."""

import numpy as np
from matplotlib.axes import Axes

from stressml.beats import BeatDetector
from stressml.features import skin_conductance
from stressml.plots._axes import BLUE, GREEN, ORANGE, envelope, legend_above, prepare_axes, time_unit
from stressml.plots._events import mark_events
from stressml.plots._marks import mark_losses_and_edits
from stressml.records import IBISeries, Recording


def draw_signal(ax: Axes, recording: Recording, series: IBISeries, unit_s: float) -> None:
    numbers, values = envelope(recording.signal)
    ax.plot((recording.start_s + numbers / recording.fs) / unit_s, values, color=BLUE, linewidth=0.6)
    beats_s = series.beat_times_s
    beats_s = beats_s[(beats_s >= recording.start_s) & (beats_s <= recording.stop_s)]
    width_in = ax.figure.bbox.width / ax.figure.dpi
    if len(beats_s) * 0.07 < width_in:
        marker = "v"
    else:
        marker = "|"
    ax.plot(
        beats_s / unit_s,
        np.full(len(beats_s), 0.97),
        marker,
        color=ORANGE,
        markersize=4,
        markeredgewidth=0.5,
        transform=ax.get_xaxis_transform(),
        label={"pcg": "S1", "ppg": "pulse"}.get(recording.kind, "R peak"),
    )
    mark_losses_and_edits(ax, series, unit_s, (recording.start_s, recording.stop_s))
    ax.margins(y=0.1)


def plot_beats(recording: Recording, series: IBISeries | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw an ECG, heart sound or pulse wave with its beats, rejected stretches, edits and events.

    Parameters
    ----------
    recording : Recording
        Crop it to look closely.
    series : IBISeries, optional
        From `BeatDetector`. By default its defaults are run.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from stressml import Recording
    >>> from stressml.datasets import simulate_beats, simulate_ecg
    >>> from stressml.plots import plot_beats
    >>> recording = Recording(simulate_ecg(simulate_beats(20), 20, 250), 250, "ecg")
    >>> ax = plot_beats(recording)
    """
    ax = prepare_axes(ax, (11, 3), xlabel="time (s)", ylabel=recording.kind.upper())
    if series is None:
        series = BeatDetector().detect(recording)
    draw_signal(ax, recording, series, 1)
    ax.set_xlim(recording.start_s, recording.stop_s)
    mark_events(ax, recording.events, 1, (recording.start_s, recording.stop_s))
    return legend_above(ax)


def draw_conductance(ax: Axes, recording: Recording, unit_s: float) -> None:
    found = skin_conductance(recording.signal, recording.fs)
    times = (recording.start_s + found.times_s) / unit_s
    ax.plot(times, found.level_us, color=BLUE, linewidth=0.8)
    ax.plot(times, found.tonic_us, "--", color=GREEN, linewidth=1, label="tonic")
    peaks = np.searchsorted(found.times_s, found.peaks_s)
    ax.plot(times[peaks], found.level_us[peaks], "v", color=ORANGE, markersize=3, label="response")


def plot_conductance(recording: Recording, *, ax: Axes | None = None) -> Axes:
    """Draw a skin conductance recording with its tonic part, the peaks of its responses and its events.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml import Recording
    >>> from stressml.plots import plot_conductance
    >>> times_s = np.arange(240) / 4
    >>> conductance_us = 5 + 0.3 * np.exp(-(((times_s - 30) / 2) ** 2))
    >>> ax = plot_conductance(Recording(conductance_us, 4, "eda"))
    """
    seconds, label = time_unit(recording.duration_s)
    ax = prepare_axes(ax, (11, 3), xlabel=label, ylabel="conductance (µS)")
    draw_conductance(ax, recording, seconds)
    mark_events(ax, recording.events, seconds, (recording.start_s, recording.stop_s))
    return legend_above(ax)
