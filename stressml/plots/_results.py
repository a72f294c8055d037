"""Pictures of evaluations, scores and comparisons, for the reports."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from sklearn.calibration import calibration_curve
from sklearn.metrics import roc_curve

from stressml.plots._axes import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    escape_mathtext,
    legend_above,
    prepare_axes,
)
from stressml.plots._courses import panels, title_with_p

_RANKINGS = {
    "entropy": "relative entropy",
    "bhattacharyya": "Bhattacharyya distance",
    "roc": "ROC area",
    "wilcoxon": "Wilcoxon test",
    "kruskal": "Kruskal–Wallis test",
}
_UNIT_SQUARE = {"xlim": (-0.02, 1.02), "ylim": (-0.02, 1.02)}


def draw_roc(result: Any, ax: Axes) -> None:
    prepare_axes(ax, xlabel="1 − specificity", ylabel="sensitivity", **_UNIT_SQUARE).plot(
        [0, 1], [0, 1], ":", color=GREY
    )
    for _, scores in result.scores.groupby("repeat"):
        ax.plot(
            *roc_curve(scores["stressed"], scores["score"], sample_weight=scores["weight"])[:2],
            color=BLUE,
            alpha=max(0.3, 1 / result.n_repeats),
        )
    ax.text(0.95, 0.05, f"AUC {result.roc_auc:.2f}", ha="right")


def draw_confusion(result: Any, ax: Axes) -> None:
    counts = result.confusion_matrix
    labels = [escape_mathtext(label) for label in result.labels]
    shares = counts / counts.sum(axis=1, keepdims=True)
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        if share > 0.6:
            colour = "white"
        else:
            colour = "black"
        ax.text(column, row, f"{counts[row, column]}\n{share:.0%}", ha="center", va="center", color=colour)
    rotation = 0
    if len(labels) > 3:
        rotation = 30
    ax.set_xticks(range(len(labels)), labels, rotation=rotation)
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlabel="called", ylabel="true")


def draw_calibration(result: Any, ax: Axes) -> None:
    prepare_axes(ax, xlabel="probability of stress", ylabel="share that was stressed", **_UNIT_SQUARE)
    n_bins = int(np.clip(result.n_recordings // 10, 2, 10))
    found, claimed = calibration_curve(
        result.scores["stressed"], result.scores["p_stress"], n_bins=n_bins, strategy="quantile"
    )
    ax.plot([0, 1], [0, 1], ":", color=GREY)
    ax.plot(claimed, found, "o-", color=BLUE)


def draw_performance(figure: Figure, result: Any) -> None:
    """Draw the confusion matrix and, where there are any, the ROC curve and the calibration, side by side."""
    plots = [draw_confusion]
    if result.positive:
        plots.append(draw_roc)
    if np.isfinite(result.brier):
        plots.append(draw_calibration)
    for plot, ax in zip(plots, figure.subplots(1, len(plots), squeeze=False)[0]):
        plot(result, ax)


def draw_subject_scores(result: Any, ax: Axes) -> None:
    means = result.scores.pivot_table("score", "subject", "stressed")
    means = means.loc[means.mean(axis=1).sort_values().index]
    places = np.arange(len(means))
    if np.isfinite(result.brier):
        ylabel, boundary = "probability of stress", 0.5
    else:
        ylabel, boundary = "decision value", 0
    prepare_axes(ax, ylabel=ylabel, xlabel="person")
    ax.axhline(boundary, color=GREY, linestyle=":")
    ax.vlines(places, means[False], means[True], color=GREY, linewidth=0.8)
    names = [
        " or ".join(str(n) for n in result.labels if (n in result.positive) == side) for side in (False, True)
    ]
    for stressed, marker, colour in (False, "o", BLUE), (True, "^", ORANGE):
        ax.plot(places, means[stressed], marker, color=colour, label=escape_mathtext(names[stressed]))
    if len(means) <= 70:
        ticks = [escape_mathtext(subject)[:14] for subject in means.index]
    else:
        ticks = []
    ax.set_xticks(places[: len(ticks)], ticks, rotation=90, fontsize="small")
    legend_above(ax)


def draw_feature_counts(curves: pd.DataFrame, ax: Axes) -> None:
    prepare_axes(ax, xlabel="features kept", ylabel="accuracy").axhline(0.5, color=GREY, linestyle=":")
    # The rank statistics give nearly one order, so their lines often coincide.
    for name, colour, style in zip(
        curves, (BLUE, ORANGE, GREEN, PURPLE, "black"), (".-", ".-", ".-", "--", ":")
    ):
        ax.plot(curves.index, curves[name], style, color=colour, label=_RANKINGS.get(name, name))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(ax)


def draw_tuning(histories: Sequence[np.ndarray], ax: Axes) -> None:
    prepare_axes(ax, xlabel="trial", ylabel="best inner score so far").xaxis.set_major_locator(
        MaxNLocator(integer=True)
    )
    for scores in histories:
        ax.step(
            np.arange(1, len(scores) + 1), np.fmax.accumulate(scores), where="post", color=BLUE, alpha=0.5
        )


def draw_contributions(changes: pd.Series, ax: Axes) -> None:
    largest = changes[changes.abs().sort_values().index][-12:]
    prepare_axes(ax, xlabel="change in the log odds of stress").axvline(0, color=GREY, linewidth=0.8)
    ax.barh(
        [escape_mathtext(name) for name in largest.index], largest, color=np.where(largest > 0, ORANGE, BLUE)
    )


def _draw_box(ax: Axes, comparison: Any, name: str) -> None:
    a, b = (values[name] for values in comparison.values)
    style: dict[str, Any] = {"widths": 0.4, "showfliers": False, "medianprops": {"color": "black"}}
    ax.boxplot(
        [a.dropna(), b.dropna()],
        tick_labels=[escape_mathtext(label) for label in comparison.labels],
        **style,
    )
    if comparison.paired:
        ax.plot([1.3, 1.7], [a, b], color=GREY, linewidth=0.5, alpha=0.7)
    for place, values, colour in (1.3, a, BLUE), (1.7, b, ORANGE):
        ax.plot(np.full(len(values), place), values, ".", color=colour, markersize=4)


def draw_feature_boxes(figure: Figure, comparison: Any, captions: Mapping[str, tuple[str, str]]) -> None:
    """Draw the boxes of some features, each under its words and with its unit."""
    axes = panels(figure, len(captions), min(4, len(captions)))
    for ax, (name, (words, unit)) in zip(axes, captions.items()):
        _draw_box(ax, comparison, name)
        title_with_p(ax, textwrap.fill(words, 34), comparison.statistics.loc[name, "p_rank_holm"])
        ax.set_ylabel(escape_mathtext(unit), fontsize="small")


def draw_correlations(correlations: pd.DataFrame, ax: Axes) -> None:
    names = [escape_mathtext(name) for name in correlations]
    if len(names) < 55:
        size = 9
    else:
        size = 4
    ax.figure.colorbar(ax.imshow(correlations, cmap="RdBu_r", vmin=-1, vmax=1), ax=ax, shrink=0.6)
    ax.set_anchor("C")
    ax.set_xticks(range(len(names)), names, rotation=90, fontsize=size)
    ax.set_yticks(range(len(names)), names, fontsize=size)
