"""Train the shipped models and write their cards: python -m training.models [NAME...]"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from stressml import make_stress_pipeline, save_model
from stressml.pipelines import read_config
from training.tasks import (
    MODELS,
    WRIST_MODELS,
    accuracy_by_study,
    heart_rate_alone,
    held_out_scores,
    sureness,
    trained,
)

_N_REPEATS = 5
_FOLDER = Path(__file__).parents[1] / "models"
_HEART = {
    "data": """\
- gudb, sitting against a maths test: Howell and Porr, University of Glasgow,
  doi:10.5525/gla.researchdata.716, CC BY 3.0.
- eegmat, rest against mental arithmetic, 24 of its 36 people: Zyma et al. 2019, PhysioNet,
  doi:10.13026/C2JQ1P, ODC-By. Three of these files hold no ECG and were left out.
- office, rest or a calm video against a Stroop test or a talk: Zaman et al. 2019, doi:10.17605/OSF.IO/ZD2TN, CC0.
- For testing only, freihaut, easy against hard computer tasks:
  Freihaut and Göritz 2021, doi:10.5281/zenodo.3941808.""",
    "limits": """\
- It was trained on ECG and chest straps. No stress-labelled heart sounds are public to test it on.
- A mild stressor may leave the heart unchanged, and then looks like rest. In all training studies rest came first.""",
}
_WRIST = {
    "data": """\
- hongn, rests against Stroop, arithmetic and speech: Hongn et al. 2025, PhysioNet, doi:10.13026/zzf8-xv61, ODC-By.
  The spans of its tasks are model-labelled, from the button presses.
- stress-predict, rests against Stroop and an interview: Iqbal et al. 2022, doi:10.3390/s22218135, MIT.""",
    "limits": """\
- It was trained on the Empatica E4 alone. Movement, signal quality and missing values are not features.
- Most of its rests follow a task, when conductance falls. A long, steady stress or rest has less of such a trend.
- Walking gets a reason and no score. Cycling on the spot does not show, and heat raises conductance too.""",
}
_HOURS = "- A recording of over an hour is `unsure` as a whole: the model knows nothing of sleep or posture."
_OWN_LIMITS = {
    "wrist": _HOURS,
    "wrist-calibrated": "- Calibrate without taking the band off: conductance depends on the contact.",
    "general": _HOURS,
    "calibrated": """\
- In all four studies the calibration lies right before a rest sample, which flatters these figures. A
  calibration from another day or posture will make rest look like a change. Record at least a minute, seated.""",
    "session": """\
- It answers "more stressed than this person's usual in these recordings". Stress that lasts throughout does
  not show. Each person in these studies has both rest and stress, which is the easy case.""",
}


def _study_rows(scores: pd.DataFrame, ours: dict[str, float], rate_alone: dict[str, float]) -> str:
    table = sureness(scores).assign(ours=ours, rate_alone=rate_alone)
    table.loc["mean"] = table.mean()
    return "\n".join(
        f"| {row.Index} | {row.ours:.2f} | {row.rate_alone:.2f} | {row.share:.0%} | {row.right:.0%} |"
        for row in table.itertuples()
    ).replace("nan%", "none sure")


def _build(name: str) -> None:
    scores = held_out_scores(make_stress_pipeline(name), name)
    ours, rate_alone = (
        accuracy_by_study(scores),
        accuracy_by_study(held_out_scores(heart_rate_alone(name), name)),
    )
    result = trained(make_stress_pipeline(name), name, n_repeats=_N_REPEATS)
    info, evaluation = result.model.info_, result.evaluation
    # This adds the study that may be tested on, but not trained on.
    info["new_study"] = {
        "balanced_accuracy": np.mean(list(ours.values())),
        "per_study": ours,
        "heart_rate_alone": np.mean(list(rate_alone.values())),
    }
    save_model(result.model, _FOLDER / f"{name}.skops")
    sure = scores[scores["verdict"] != "unsure"]
    right = (sure["verdict"] == sure["truth"]).groupby(sure["verdict"]).mean()
    card = Path(__file__).with_name("model_card.md").read_text(encoding="utf-8")
    card = card.format(
        name=name,
        description=read_config(name).description,
        **info["new_study"],
        studies=_study_rows(scores, ours, rate_alone),
        right_by_label=", and ".join(f"`{label}` in {share:.0%}" for label, share in right.items()),
        thresholds=", and ".join(
            f"`{label}` {'up to' if label == 'rest' else 'from'} a `p_stress` of {value:g}"
            for label, value in info["thresholds"].items()
            if value is not None
        ),
        features=", ".join(f"`{feature}`" for feature in evaluation.selection_frequency),
        summary=evaluation.summary(),
        figures="\n".join(
            f"| {figure} | {getattr(evaluation, figure):.2f} | {low:.2f} to {high:.2f} |"
            for figure, (low, high) in evaluation.intervals.items()
        ),
        rates="{:.0f} to {:.0f}".format(*info["heart_rate_bpm"]),
        **(_WRIST if name in WRIST_MODELS else _HEART),
        own_limit=_OWN_LIMITS[name],
    )
    (_FOLDER / f"{name}.md").write_text(card, encoding="utf-8")


if __name__ == "__main__":
    Parallel(2)(delayed(_build)(name) for name in sys.argv[1:] or (*reversed(MODELS), *WRIST_MODELS))
