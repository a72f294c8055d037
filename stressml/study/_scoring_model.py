"""The model that was chosen to give the scores."""

import os
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import stressml
from stressml._support.sharing import files_state
from stressml.errors import StressMLError
from stressml.records import Deferred, Record
from stressml.study._recordings import StudyRecording
from stressml.study._study import Study, _fixed_detectors, _shipped_model


@dataclass(frozen=True, eq=False)
class ScoringModel:
    """A model file or, without one, the shipped model that fits each recording."""

    path: Path | None = None
    model: Any = None
    # What the model compares with: "calibration", "own" or None. For a shipped one, None leaves it open.
    baseline: str | None = None
    state: Hashable = None

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a file with the checks of `load_model`, and refuse a model that cannot score recordings."""
        from stressml.scoring._scorer import Scorer

        state = files_state([path])
        model = stressml.load_model(path)
        try:
            baseline = Scorer(model).baseline
        except StressMLError as error:
            raise StressMLError(f"{path}: {error}", path=path) from error
        return cls(path, model, baseline, state)

    @property
    def is_default(self) -> bool:
        return self.path is None and self.baseline is None

    @property
    def is_stale(self) -> bool:
        """Whether the file has changed, or gone, since it was read."""
        return self.path is not None and files_state([self.path]) != self.state

    @property
    def shipped_baseline(self) -> str | None:
        """The `baseline` to give `score_recordings`. A model file implies its own."""
        if self.path is None:
            return self.baseline
        return None

    def describe(self, shipped_name: str | None = None) -> str:
        """Say which model scored. The words hold no path."""
        if self.path is not None:
            return f"Scored by your model {self.path.name}."
        if shipped_name:
            return f"Scored by the shipped model “{shipped_name}”."
        if self.baseline == "own":
            return "Scored by a shipped model, against the person's own session."
        return "Scored by the shipped model that fits the recording."


def other_recordings_of_person(study: Study, recording: StudyRecording, model: Any = None) -> list[Record]:
    """Return the manifest's samples of a recording's person that lie in other recordings, with their beats."""
    if study.manifest is None:
        return []
    part = recording._part()
    people, elsewhere = set(), []
    for sample in study.samples():
        if not isinstance(sample, Deferred) or sample.reads is None:
            continue
        path, options = sample.reads
        if options == part.options and os.path.realpath(path) == os.path.realpath(part.path):
            people.add(sample.subject)
        else:
            elsewhere.append(sample)
    if len(people) != 1 or None in people:
        return []
    own: list[Record] = [sample.replace(calibration=None) for sample in elsewhere if sample.subject in people]
    if not own:
        return []
    return study._with_beats(own, _fixed_detectors([model or _shipped_model()]), {})
