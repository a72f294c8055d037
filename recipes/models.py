"""Train the shipped models and write their cards: python -m recipes.models [NAME...]

With --levels, only the evidence behind the levels is made anew, and the fitted steps stay as they are.
"""

import argparse
import io
import json
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from recipes.tasks import (
    MODELS,
    RATE_ALONE,
    WRIST_MODELS,
    accuracy_by_study,
    held_out_scores,
    sure_verdicts,
    sureness,
    tested_on,
    trained,
    trained_on,
)
from stressml import save_model
from stressml.persistence._model_file import INFO_ENTRY
from stressml.pipelines import read_config

_FOLDER = Path(__file__).parents[1] / "models"
_CREDITS = {
    "gudb": """\
- gudb, sitting against a maths test: Howell and Porr, University of Glasgow,
  doi:10.5525/gla.researchdata.716, CC BY 3.0.""",
    "eegmat": """\
- eegmat, rest against mental arithmetic, 24 of its 36 people: Zyma et al. 2019, PhysioNet,
  doi:10.13026/C2JQ1P, ODC-By. Three of these files hold no ECG.""",
    "office": """\
- office, rest or a calm video against a Stroop test or a talk: Zaman et al. 2019, doi:10.17605/OSF.IO/ZD2TN, CC0.""",
    "hongn": """\
- hongn, rests against Stroop, arithmetic and speech: Hongn et al. 2025, PhysioNet, doi:10.13026/zzf8-xv61, ODC-By.
  The spans of its tasks are [model-labelled](../docs/evidence/data.md#model-labelled), from the button presses.""",
    "stress-predict": """\
- stress-predict, rests against Stroop and an interview: Iqbal et al. 2022, doi:10.3390/s22218135, MIT.""",
    "freihaut": """\
- For testing only, freihaut, easy against hard computer tasks:
  Freihaut and Göritz 2021, doi:10.5281/zenodo.3941808.""",
    "cogwear": """\
- For testing only, cogwear, rest against Stroop: Grzeszczyk et al. 2023, PhysioNet CogWear, ODbL.""",
}
_HEART_LIMITS = """\
- The figures for a new laboratory are for beats alone. No study here has an ECG with conductance, or stress-labelled
  heart sounds, so neither is tested."""
_WRIST_LIMITS = "- It was tested on the Empatica E4 alone."
_HOURS = "- A recording of over an hour is `unsure` as a whole: the model knows nothing of sleep or posture."
_USUAL = """\
- It answers "more stressed than this person's usual in these recordings". Stress that lasts throughout does
  not show. Each person in these studies has both rest and stress, which is the easy case."""
_OWN_LIMITS = {
    "general": _HOURS,
    "calibrated": """\
- In the four studies of intervals the calibration lies right before a rest sample, which flatters these figures. A
  calibration from another day or posture will make rest look like a change. Record at least a minute, seated.""",
    "session": _USUAL,
    "wrist": _HOURS,
    "wrist-calibrated": """\
- In stress-predict and cogwear the calibration lies right before a rest sample, which flatters these figures.
- Calibrate without taking the band off: conductance depends on the contact.""",
    "wrist-session": _USUAL,
}


def _study_rows(scores: pd.DataFrame, ours: dict[str, float], rate_alone: dict[str, float]) -> str:
    table = sureness(scores).assign(ours=ours, rate_alone=rate_alone)
    table.loc["mean"] = table.mean()
    return "\n".join(
        f"| {row.Index} | {row.ours:.2f} | {row.rate_alone:.2f} | {row.share:.0%} | {row.right:.0%} |"
        for row in table.itertuples()
    ).replace("nan%", "none sure")


def _right_by_label(scores: pd.DataFrame) -> str:
    sure, told = scores[sure_verdicts(scores)], []
    for label in ("stress", "rest"):
        is_right = sure["truth"][sure["verdict"] == label] == label
        outcome = (
            f"right for {is_right.sum()} of {len(is_right)} recordings" if len(is_right) else "never given"
        )
        told.append(f"the verdict `{label}` was {outcome}")
    return ", and ".join(told)


def _threshold_rows(info: dict[str, Any]) -> str:
    alone = {f"{signal.replace('_', ' ')} alone": own for signal, own in info["thresholds_alone"].items()}
    rows = []
    for basis, thresholds in ({"several signals": info["thresholds"]} | alone).items():
        verdicts = [
            f"`{label}` {side} a `p_stress` of {thresholds[label]:g}"
            for label, side in (("rest", "up to"), ("stress", "from"))
            if thresholds[label] is not None
        ]
        rows.append(f"| {basis} | {', '.join([*verdicts, 'else `unsure`']) if verdicts else '`unsure`'} |")
    return "\n".join(rows)


def _level_table(evidence: dict[str, dict[str, Any]]) -> str:
    rows = ["| level | share from stress | 95% interval | people |", "|---|---|---|---|"]
    for level, own in evidence.items():
        rows.append(
            "| `{}` | {stressed_share:.2f} | {low:.2f} to {high:.2f} | {n_people} |".format(level, **own)
        )
    return "\n".join(rows)


def add_level_evidence(name: str) -> None:
    """Write the evidence of the training studies, each left out in turn, into a model's file and its card."""
    info = trained(name, None).model.info_
    facts = {key: info[key] for key in ("level_evidence", "level_evidence_source")}
    path, rewritten = _FOLDER / f"{name}.skops", io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(rewritten, "w") as new:
        for entry in old.infolist():
            content = old.read(entry)
            if entry.filename == INFO_ENTRY:
                content = json.dumps(json.loads(content) | facts).encode()
            new.writestr(entry, content)
    path.write_bytes(rewritten.getvalue())
    card = path.with_suffix(".md")
    table = _level_table(facts["level_evidence"])
    card.write_text(
        re.sub(r"\| level \|.*(\n\|.*)*", table, card.read_text(encoding="utf-8")), encoding="utf-8"
    )


def build(name: str) -> None:
    scores = held_out_scores(name, "stressml")
    ours, rate_alone = accuracy_by_study(scores), accuracy_by_study(held_out_scores(name, RATE_ALONE))
    result = trained(name, None)
    info, evaluation = result.model.info_, result.evaluation
    # These are the studies that the model is picked for, with those that may be tested on but not trained on.
    info["new_study"] = {
        "balanced_accuracy": np.mean(list(ours.values())),
        "per_study": ours,
        "heart_rate_alone": np.mean(list(rate_alone.values())),
    }
    save_model(result.model, _FOLDER / f"{name}.skops")
    card = Path(__file__).with_name("model_card.md").read_text(encoding="utf-8")
    card = card.format(
        name=name,
        description=read_config(name).description,
        **info["new_study"],
        studies=_study_rows(scores, ours, rate_alone),
        right_by_label=_right_by_label(scores),
        levels=_level_table(info["level_evidence"]),
        thresholds=_threshold_rows(info),
        features=", ".join(f"`{feature}`" for feature in evaluation.selection_frequency),
        summary=evaluation.summary(),
        figures="\n".join(
            f"| {figure} | {getattr(evaluation, figure):.2f} | {low:.2f} to {high:.2f} |"
            for figure, (low, high) in evaluation.intervals.items()
        ),
        rates="{:.0f} to {:.0f}".format(*info["heart_rate_bpm"]),
        data="\n".join(_CREDITS[study] for study in dict.fromkeys([*trained_on(name), *tested_on(name)])),
        limits=_WRIST_LIMITS if name in WRIST_MODELS else _HEART_LIMITS,
        own_limit=_OWN_LIMITS[name],
    )
    (_FOLDER / f"{name}.md").write_text(card, encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument(
        "--levels", dest="step", action="store_const", const=add_level_evidence, default=build
    )
    arguments = parser.parse_args()
    Parallel(2)(delayed(arguments.step)(name) for name in arguments.names or (*MODELS, *WRIST_MODELS))
