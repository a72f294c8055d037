"""The shipped designs, each with one choice changed: python -m benchmarks.designs

The figure is the one that they were chosen by: the mean over the training studies, each left out in turn.
"""

from typing import Any

from joblib import Parallel, delayed

from benchmarks._report import print_markdown
from stressml import make_stress_pipeline
from training.tasks import MODELS, trained

_CHANGES: dict[str, dict[str, Any]] = {
    "as shipped": {},
    "no emphasis on the heart rate": {"scale__emphasis": None},
    "no limit on z-scores": {"scale__limit": 100.0},
    "a weaker penalty": {"classify__C": 0.02},
    "the best eight features": {"select__k": 8},
    "all standard and shape features": {"hrv__features": ["log_mean_nn_ms", "standard", "shape"]},
}


def _figure(model: str, changes: dict[str, Any]) -> str:
    pipeline = make_stress_pipeline(model)
    # The features lie one level deeper in a model with a baseline.
    pipeline.set_params(
        **{key: value for end, value in changes.items() for key in pipeline.get_params() if key.endswith(end)}
    )
    return f"{trained(pipeline, model).new_study.study_mean:.3f}"


if __name__ == "__main__":
    rows = (
        [name, *Parallel(2)(delayed(_figure)(model, changes) for model in MODELS)]
        for name, changes in _CHANGES.items()
    )
    print_markdown("Balanced accuracy per recording", ["design", *MODELS], rows)
