"""The designs of a model that a study allows, and the list of those that were tried."""

import threading
import warnings
from collections import defaultdict
from dataclasses import asdict, dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

import stressml
from stressml._engine.parallel import Progress
from stressml._support.display import typed_path
from stressml._support.serialization import to_jsonable
from stressml.errors import StressMLError, StressMLWarning, check_choice
from stressml.records import Dataset
from stressml.study._settings import read_section, settings_file, write_section
from stressml.study._study import Study, _fixed_detectors, _shipped_model

if TYPE_CHECKING:
    from stressml.evaluation import Evaluation

# By baseline: the config for a heart signal, and the one for a wristband.
_CONFIGS = {
    "none": ("general", "wrist"),
    "calibration": ("calibrated", "wrist-calibrated"),
    "own": ("session", "wrist-session"),
}
_PAPER_CONFIGS = ("method1", "method2")
_USUAL_WINDOW_S = 60
_OTHER_WINDOWS_S = (30, 120, 300)
_FEWEST_PEOPLE = 2
_MOST_TRIALS = 1000
_TRIED_FIELDS = {"config", "window_s", "n_trials", "balanced_accuracy", "low", "high", "n_people"}
_noting = threading.Lock()


@dataclass(frozen=True)
class Design:
    """A config, with the options that `evaluate` and `train` take beside it."""

    config: str
    window_s: int | None = None
    n_trials: int = 0
    positive: str | None = None

    def estimator(self) -> Any:
        return stressml.pipelines.make_stress_estimator(self.config, self.n_trials, random_state=0)


@dataclass(frozen=True)
class DesignChoices:
    """What a study allows."""

    # By baseline. The first of each fits the study's signals best.
    configs: dict[str, list[str]]
    # Why a baseline is not among them.
    unavailable: dict[str, str]
    # The usual one first. There are none if all recordings are equally long, and else one is needed.
    windows_s: list[int]
    durations_s: tuple[float, float]
    n_people: int
    n_by_label: dict[str, int]
    positive: str | None
    notes: list[str]

    @property
    def default_config(self) -> str:
        return self.configs.get("calibration", self.configs["none"])[0]

    def design(self, config: Any = None, window_s: Any = None, n_trials: Any = None) -> Design:
        """Fill in the defaults, and refuse what the study does not allow."""
        config = config or self.default_config
        allowed = [name for names in self.configs.values() for name in names]
        check_choice("design for this study:", str(config), allowed, option="config")
        if window_s is None:
            window_s = next(iter(self.windows_s), None)
        elif window_s not in self.windows_s:
            raise StressMLError(
                f"Windows of {window_s} s do not fit this study.", option="window_s", choices=self.windows_s
            )
        n_trials = n_trials or 0
        if type(n_trials) is not int or not 0 <= n_trials <= _MOST_TRIALS:
            raise StressMLError(f"The number of trials must be from 0 to {_MOST_TRIALS}.", option="n_trials")
        return Design(config, window_s, n_trials, self.positive)


def _windows_s(durations_s: np.ndarray, y: np.ndarray) -> list[int]:
    if durations_s.min() >= 0.9 * durations_s.max():
        return []
    shortest_s = max(1, round(min(np.median(durations_s[y == label]) for label in np.unique(y))))
    others_s = [length_s for length_s in _OTHER_WINDOWS_S if length_s <= shortest_s]
    return list(dict.fromkeys([min(_USUAL_WINDOW_S, shortest_s), *others_s]))


def _unavailable_baselines(data: Dataset) -> dict[str, str]:
    labels_by_person = defaultdict(set)
    for person, label in zip(data.groups, data.y):
        labels_by_person[person].add(label)
    n_people = len(labels_by_person)
    unavailable = {}
    lacking = {person for person, record in zip(data.groups, data.X) if record.calibration is None}
    if len(lacking) == n_people:
        unavailable["calibration"] = "No phase of this study is marked as a calibration."
    elif lacking:
        unavailable["calibration"] = f"There is none for {', '.join(sorted(map(str, lacking))[:5])}."
    if 2 * sum(len(labels) > 1 for labels in labels_by_person.values()) < n_people:
        unavailable["own"] = "Most people have recordings of only one label."
    return unavailable


def _configs(data: Dataset, baseline: str) -> list[str]:
    heart, wrist = _CONFIGS[baseline]
    with_conductance = [record for record in data.X if record.eda is not None]
    configs = [heart]
    if 2 * sum(record.kind == "ppg" for record in with_conductance) > len(data.X):
        configs.insert(0, wrist)
    elif with_conductance:
        configs.append(wrist)
    if baseline == "none" and len(data.labels) == 2:
        configs += _PAPER_CONFIGS
    return configs


def _manifest_warnings(study: Study, positive: str | None) -> list[str]:
    """Read the labels alone, so that wrong ones are refused before any recording is read."""
    if (manifest := study.manifest) is None:
        raise StressMLError(
            "A model learns from labels, and this study has none yet. Say who is in each recording, and "
            "which phases are rest and which are stress.",
            path=study.path,
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StressMLWarning)
        stressml.read_manifest(
            typed_path(manifest), lazy=True, positive=positive, edits=study.edits, **study.options
        )
    return [str(each.message) for each in caught if issubclass(each.category, StressMLWarning)]


def design_choices(
    study: Study, positive: str | None = None, progress: Progress | None = None
) -> DesignChoices:
    """Look at a study's labels, lengths and signals. The beats that this finds are kept for the evaluation."""
    notes = _manifest_warnings(study, positive)
    data = study._dataset(
        _fixed_detectors([_shipped_model()]), {"positive": positive}, {"progress": progress}
    )
    if (n_people := len(set(data.groups))) < _FEWEST_PEOPLE:
        raise StressMLError(
            "A model is tested on people that it has not learned from, and this study has only one person. "
            "Add people, or correct who is in each recording.",
            path=study.manifest,
        )
    unavailable = _unavailable_baselines(data)
    durations_s = np.array([record.duration_s for record in data.X])
    return DesignChoices(
        {baseline: _configs(data, baseline) for baseline in _CONFIGS if baseline not in unavailable},
        unavailable,
        _windows_s(durations_s, data.y),
        (durations_s.min(), durations_s.max()),
        n_people,
        {label: int(np.sum(data.y == code)) for code, label in enumerate(data.labels)},
        positive,
        notes,
    )


def designs_tried(study: Study) -> list[dict[str, Any]]:
    """List the designs that were evaluated on a study, the earliest first, each with its figures."""
    tried = read_section(study, "designs").get("tried", [])
    if not isinstance(tried, list) or not all(
        isinstance(entry, dict) and entry.keys() >= _TRIED_FIELDS for entry in tried
    ):
        file = settings_file(study)
        raise StressMLError(
            f"{file}: its list of the designs tried is damaged. Repair it, or delete the file.", path=file
        )
    return tried


def note_design(study: Study, design: Design, result: "Evaluation") -> None:
    """Add a design to those tried, unless it is there with the same figures."""
    figures = result.per_recording
    low, high = figures["intervals"]["balanced_accuracy"]
    shares = {
        "balanced_accuracy": figures["balanced_accuracy"],
        "low": low,
        "high": high,
        "heart_rate_alone": (result.heart_rate_alone or {}).get("balanced_accuracy_per_recording", np.nan),
    }
    entry = asdict(design) | {"n_people": result.n_subjects, "n_recordings": figures["n"]}
    entry = to_jsonable(entry | {name: round(float(share), 6) for name, share in shares.items()})
    with _noting:
        tried = designs_tried(study)
        if not any(entry.items() <= earlier.items() for earlier in tried):
            write_section(study, "designs", {"tried": [*tried, entry | {"date": date.today().isoformat()}]})
