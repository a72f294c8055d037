"""An evaluation in words and plain figures, for its report and for the app."""

from typing import Any

import numpy as np
import pandas as pd

from stressml._support.serialization import to_jsonable
from stressml.evaluation import Evaluation, shipped_model_sentence
from stressml.evaluation._effects import feature_effects
from stressml.reports._feature_words import feature_words
from stressml.scoring._levels import LEVEL_WORDS, is_too_wide

_MOST_FEATURES = 8
_SMALLEST_SHARE = 0.02
ABOUT_FEATURES = (
    "Each feature's share of what set stress apart in people that the model had not seen. Features that move "
    "together share their part, and none of this shows a cause."
)
ABOUT_LEVELS = (
    "How often held-out recordings at each level were from stress, with both labels weighted alike."
)


def _contrast_sentence(contrast: dict[str, Any], sample: str, ours: str = "the model") -> str:
    low, high = contrast.get("balanced_interval", (np.nan, np.nan))
    if np.isnan(low):
        return ""
    if low > 0:
        finding = f"{ours} is better"
    elif high < 0:
        finding = f"{ours} is worse"
    else:
        finding = "either may be better"
    return (
        f" In balanced accuracy per {sample}, {ours} differs by {100 * contrast['balanced_difference']:+.0f} "
        f"points ({100 * low:+.0f} to {100 * high:+.0f}), so {finding}."
    )


def sample_word(result: Evaluation) -> str:
    if result.per_window:
        return "window"
    return "recording"


def main_finding(result: Evaluation) -> str:
    figures = result.per_recording
    low, high = figures["intervals"]["balanced_accuracy"]
    whom = {"study": "a study that it was not trained on", "paper": "the data that it was chosen on"}.get(
        result.protocol, "people that it was not trained on"
    )
    text = (
        f"On {whom}, the model is right for {figures['balanced_accuracy']:.0%} of the recordings, with each label "
        f"counting the same. The true figure is likely between {low:.0%} and {high:.0%}"
    )
    if low <= 1 / len(result.labels):
        text += ", so it may be no better than chance."
    else:
        text += "."
    if result.heart_rate_alone:
        text += f" Heart rate alone is right for {result.heart_rate_alone['balanced_accuracy_per_recording']:.0%}."
        text += _contrast_sentence(result.heart_rate_alone, sample_word(result))
    if result.p_value is not None:
        text += f" Shuffled labels do as well with p = {result.p_value:.3g}."
    if result.shared_ids:
        text += " Ids recur across the studies: if they name the same people, this is too high."
    if result.per_study:
        text += f" The mean over the studies is {result.study_mean:.0%}."
    if not figures["sure_share"]:
        return f"{text} It gave no sure verdict."
    share, right = figures["sure_share"], figures["sure_accuracy"]
    return f"{text} It gave a sure verdict on {share:.0%}, and {right:.0%} of those were right."


def shipped_finding(result: Evaluation) -> str | None:
    if not (sentence := shipped_model_sentence(result)):
        return None
    return sentence + _contrast_sentence(result.shipped_model or {}, "recording", "your model")


def _accuracies(result: Evaluation) -> list[dict[str, Any]]:
    """List the balanced accuracies per recording, each with its interval if it has one."""
    figures = result.per_recording
    rows = [("Your model", figures["balanced_accuracy"], figures["intervals"]["balanced_accuracy"])]
    if alone := result.heart_rate_alone:
        rows.append(("Heart rate alone", alone["balanced_accuracy_per_recording"], None))
    if shipped := result.shipped_model:
        name = f"Shipped model “{shipped['model']}”"
        rows.append((name, shipped["balanced_accuracy"], shipped["balanced_accuracy_interval"]))
    return [dict(zip(("name", "value", "interval"), row)) for row in rows]


def counting_features(result: Evaluation) -> list[dict[str, Any]]:
    """List the features that did most to set stress apart, with their share and their direction."""
    effects = feature_effects(result)
    if effects is None or not isinstance(result.table, pd.DataFrame):
        return []
    effects = effects[effects > 0]
    shares = effects / effects.sum()
    is_stressed = result.scores["stressed"].to_numpy(bool)[: len(result.table)]
    differences = result.table[is_stressed].mean() - result.table[~is_stressed].mean()
    rows = []
    for name, share in shares[shares >= _SMALLEST_SHARE].iloc[:_MOST_FEATURES].items():
        direction = ""
        if differences[name] > 0:
            direction = "higher"
        elif differences[name] < 0:
            direction = "lower"
        rows.append(
            {"name": name, "words": feature_words(str(name)), "share": share, "under_stress": direction}
        )
    return rows


def level_table(result: Evaluation) -> list[dict[str, Any]]:
    return [
        evidence | {"words": LEVEL_WORDS[level], "is_too_wide": is_too_wide(evidence)}
        for level, evidence in (result.level_evidence or {}).items()
    ]


def _people(result: Evaluation) -> list[dict[str, Any]]:
    assert result.recording_scores is not None
    columns = ["path", "label", "predicted_label", "stressed", "p_stress"]
    return [
        {
            "subject": subject,
            "n_right": int((own["label"] == own["predicted_label"]).sum()),
            "recordings": own[columns].to_dict("records"),
        }
        for subject, own in result.recording_scores.groupby("subject", sort=False)
    ]


def summarize_evaluation(result: Evaluation) -> dict[str, Any]:
    """Return what a page shows of an evaluation, ready for JSON."""
    return to_jsonable(
        {
            "finding": main_finding(result),
            "shipped_sentence": shipped_model_sentence(result),
            "summary": result.summary(),
            "chance": 1 / len(result.labels),
            "accuracies": _accuracies(result),
            "contrasts": result.contrasts(balanced_first=True),
            "recall": result.recall,
            "sample": sample_word(result),
            "people": _people(result),
            "features": counting_features(result),
            "about_features": ABOUT_FEATURES,
            "levels": level_table(result),
            "about_levels": ABOUT_LEVELS,
            "warnings": [str(note) for note in result.notes],
        }
    )
