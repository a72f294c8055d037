"""A waveform that carries its detection, so that its edits can change without a new search for beats."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields

from stressml.beats._quality import Detection
from stressml.records import Recording


@dataclass(frozen=True, eq=False, repr=False)
class Analysed(Recording):
    """`BeatDetector` takes `detection`, whose times count from the first sample, in place of its own search."""

    detection: Detection = field(kw_only=True)
    detection_notes: tuple[str, ...] = field(default=(), kw_only=True)
    # Where detectors differ, the detection and the notes of each, by its `_search_settings`.
    by_settings: Mapping[Hashable, tuple[Detection, tuple[str, ...]]] | None = field(
        default=None, kw_only=True
    )

    @classmethod
    def of(cls, recording: Recording, detection: Detection, notes: tuple[str, ...] = ()) -> "Analysed":
        return cls(**_fields_of(recording), detection=detection, detection_notes=notes)

    def crop(self, start_s: float, stop_s: float) -> Recording:
        """Return a plain recording, since a part is searched anew."""
        return Recording(**_fields_of(self)).crop(start_s, stop_s)


def _fields_of(recording: Recording) -> dict:
    return {own.name: getattr(recording, own.name) for own in fields(Recording)}
