"""An evaluation as one row of a table."""

from typing import Any

from stressml.evaluation._result import Evaluation

_CONTRAST_FIGURES = ("accuracy", "difference", "low", "high")


def _breakdown_cells(result: Evaluation, prefix: str = "") -> dict[str, Any]:
    cells = {}
    for figures in result.breakdown():
        study, unit = figures.pop("study"), figures.pop("per")
        for name, value in figures.items():
            cells[f"{prefix}{study}_per_{unit}_{name}"] = value
    cells[f"{prefix}study_mean"] = result.study_mean
    return cells


def _contrast_cells(result: Evaluation) -> dict[str, Any]:
    plain, balanced = {}, {}
    for contrast in result.contrasts():
        config, *values = contrast.values()
        for name, value in zip(_CONTRAST_FIGURES, values):
            plain[f"against_{config}_{name}"] = value
        for name, value in zip(_CONTRAST_FIGURES, values[len(_CONTRAST_FIGURES) :]):
            balanced[f"against_{config}_balanced_{name}"] = value
    # The balanced columns come last, so that the others keep their places.
    return plain | balanced


def _shipped_model_cells(result: Evaluation) -> dict[str, Any]:
    if not (shipped := result.shipped_model):
        return {}
    cells = {"shipped_model": shipped["model"]}
    for figure, interval in (
        ("balanced_accuracy", "balanced_accuracy_interval"),
        ("balanced_difference", "balanced_interval"),
    ):
        names = (f"shipped_{figure}{ending}" for ending in ("", "_low", "_high"))
        cells |= zip(names, (shipped[figure], *shipped[interval]))
    return cells | {"shipped_may_have_seen": ", ".join(shipped["may_have_seen"])}


def evaluation_row(result: Evaluation, new_study: Evaluation | None = None) -> dict[str, Any]:
    """Return the figures that `stressml evaluate` and `stressml train` write as CSV."""
    row = result.figures()
    for name, interval in row.pop("intervals").items():
        row |= zip((f"{name}_low", f"{name}_high"), interval)
    row |= _breakdown_cells(result)
    if new_study:
        row |= _breakdown_cells(new_study, "new_study_")
    for label, recall in result.recall.items():
        row[f"recall_{label}"] = recall
    row["p_value"] = result.p_value
    return row | _contrast_cells(result) | _shipped_model_cells(result)
