"""What a model says about itself: its labels, what it was trained on, and its figures."""

from collections.abc import Sequence
from importlib import metadata
from typing import Any

from stressml._support.labels import as_list, classes_of
from stressml._support.serialization import to_jsonable
from stressml._version import __version__
from stressml.errors import StressMLError
from stressml.persistence._probe import record_steps

FORMAT_VERSION = 1
_LIBRARIES = ("scikit-learn", "skops", "numpy", "scipy", "pandas", "numba", "EMD-signal", "PyWavelets")
# Files of the first release lack these.
LATER_FACTS = (
    "thresholds",
    "new_study",
    "precision",
    "label_mix",
    "thresholds_alone",
    "level_evidence",
    "level_evidence_source",
)


def figures_of(evaluation: Any) -> dict[str, Any]:
    """Pick what a model keeps of an evaluation."""
    if evaluation is None:
        return dict.fromkeys(LATER_FACTS) | {"cv": None}
    new_study = None
    source: str | None = "people"
    if evaluation.protocol == "study":
        studies = {
            name: part["per_recording"]["balanced_accuracy"] for name, part in evaluation.per_study.items()
        }
        new_study = {"balanced_accuracy": evaluation.study_mean, "per_study": studies}
        source = "studies"
    if evaluation.level_evidence is None:
        source = None
    return {
        "cv": evaluation.figures() | {"per_recording": evaluation.per_recording},
        "thresholds": evaluation.thresholds,
        "new_study": new_study,
        "precision": evaluation.precision,
        "label_mix": evaluation.label_mix,
        "thresholds_alone": evaluation.thresholds_alone,
        "level_evidence": evaluation.level_evidence,
        "level_evidence_source": source,
    }


def model_info(model: Any, labels: Sequence[str] | None, positive: Any, **facts: Any) -> dict[str, Any]:
    """Describe a model. A fact that is None is taken from its earlier description."""
    earlier = getattr(model, "info_", {})
    names = labels or earlier.get("labels")
    values = model.classes_.tolist()
    if positive is None:
        positive = earlier.get("stressed_class")
    elif names and len(values) > 2:
        # A class may be given by its name.
        by_name = dict(zip(names, values)) | {value: value for value in values}
        positive = [by_name.get(name, name) for name in as_list(positive)]
    classes = classes_of(values, positive)
    labels = names or classes.names()
    if len(labels) != len(classes.values):
        raise StressMLError(
            "labels must name each class. Of two: the other label, then the stressed one.", option="labels"
        )
    if set(map(str, labels)) == set(map(str, classes.values)):
        # The model's own classes cannot name each other.
        labels = classes.values
    for name, value in facts.items():
        if value is None:
            facts[name] = earlier.get(name)
    if facts["window_s"] is None:
        facts["window_s"] = next((getattr(step, "window_s_", None) for step in record_steps(model)), None)
    if mix := facts.get("label_mix"):
        # An evaluation may have known the labels by other names.
        facts["label_mix"] = dict(zip(map(str, labels), mix.values()))
    return to_jsonable(
        {
            "format_version": FORMAT_VERSION,
            "versions": {"stressml": __version__} | {name: metadata.version(name) for name in _LIBRARIES},
            "labels": [str(label) for label in labels],
            "stressed_class": classes.stressed_class,
            **facts,
        }
    )
