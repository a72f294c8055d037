"""Finding beats once, and applying any edits to any part of them."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable

import numpy as np

from stressml.beats import BeatDetector
from stressml.beats._analysed import Analysed
from stressml.beats._detector import naming_errors
from stressml.beats._editing import edited_intervals
from stressml.beats._quality import Detection
from stressml.beats.ppg._pulses import channel_score
from stressml.io.edits._attaching import attach_edits
from stressml.records import Edits, IBISeries, LazySignal, Recording, Signal

Source = Analysed | IBISeries
OnShare = Callable[[float], None]


def _watched(signal: Signal, on_share: OnShare) -> LazySignal:
    """Tell how far the signal has been read, which is how far a search has come."""

    def read(first: int, stop: int) -> np.ndarray:
        on_share(first / len(signal))
        return np.asarray(signal[first:stop])

    return LazySignal(read, 0, len(signal))


def analyse(record: Recording | IBISeries, on_share: OnShare = lambda _: None) -> Source:
    """Search a waveform for beats. Of several colours of a pulse wave, the clearest becomes the signal."""
    if isinstance(record, IBISeries):
        return record
    if record.kind == "eda":
        return Analysed.of(record, Detection(np.empty(0), []))
    signals, found = [part.signal for part in (record, *record.alternatives)], []
    for place, signal in enumerate(signals):
        watched = _watched(signal, lambda share, place=place: on_share((place + share) / len(signals)))  # type: ignore[misc]
        with naming_errors(record):
            found.append(BeatDetector()._analyse(record.replace(signal=watched, alternatives=())))
    if len(found) > 1:
        best = max(range(len(found)), key=lambda i: channel_score(found[i][0]))
    else:
        best = 0
    return Analysed.of(record.replace(signal=signals[best], alternatives=()), *found[best])


def with_edits(source: Source, edits: Edits) -> Source:
    """Return the record as `read_recording` would give it with these edits."""
    if isinstance(source, IBISeries):
        return edited_intervals(attach_edits(source, edits, source.name))
    return source.replace(edits=edits.between(source.start_s, source.stop_s))


def beats_of(source: Source) -> IBISeries:
    """Return the beats with their edits applied, however few they are."""
    if isinstance(source, IBISeries):
        return source
    return BeatDetector().detect(source)


def beats_between(source: Source, edits: Edits | None, start_s: float, stop_s: float) -> IBISeries:
    """Apply edits to a part of the beats alone, which is quick however long the recording is."""
    if isinstance(source, IBISeries):
        return edited_intervals(source.crop(start_s, stop_s).replace(edits=edits))
    part = source.replace(eda=None, movement=None, ecg=None).crop(start_s, stop_s)
    times_s, stretches, details = source.detection
    first_s, last_s = part.start_s - source.start_s, part.stop_s - source.start_s
    near = stretches[
        bisect_right(stretches, first_s, key=lambda each: each.stop_s) : bisect_left(
            stretches, last_s, key=lambda each: each.start_s
        )
    ]
    detection = Detection(
        times_s[slice(*np.searchsorted(times_s, [first_s, last_s]))],
        [each._replace(start_s=max(each.start_s, first_s), stop_s=min(each.stop_s, last_s)) for each in near],
        details and details.between(first_s, last_s),
    )
    return beats_of(Analysed.of(part.replace(edits=edits), detection.shifted(-first_s)))
