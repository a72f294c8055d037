"""The shipped designs, each with one choice changed: python -m benchmarks.designs

The figures are those that they were chosen by: means over the training studies, each left out in turn.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from benchmarks._report import print_markdown
from recipes.tasks import MODELS, STUDIES, TEST_ONLY, WRIST_STUDIES, accuracy_by_study, all_features
from stressml._engine.extraction import select_rows
from stressml.evaluation._prepared import PreparedData

_WAVEFORM = "^breathing_"
# Each design: a pattern for the columns that it leaves out, and the parameters that it changes.
_CHANGES: dict[str, tuple[str, dict[str, Any]]] = {
    "as shipped": (_WAVEFORM, {}),
    "no conductance": (f"{_WAVEFORM}|eda_|scr_", {}),
    "no variability": ("^(?!log_mean_nn|log_eda|eda_|scr_)", {}),
    "no IMFs": (f"{_WAVEFORM}|_fast", {}),
    "with breathing from the waveform": ("^$", {}),
    "no emphasis": (_WAVEFORM, {"scale__emphasis": None}),
    "no limit on z-scores": (_WAVEFORM, {"scale__limit": 100.0}),
    "a weaker penalty": (_WAVEFORM, {"classify__C": 0.02}),
}


def _figures(study: PreparedData, left_out: str, changes: dict[str, Any]) -> list[str]:
    table = study.table.drop(columns=study.table.filter(regex=left_out).columns)
    study = replace(study, table=table, rest=clone(study.rest).set_params(**changes))
    rows = study.rows.assign(truth=study.y, p_stress=np.nan)
    for name in rows["study"].unique():
        is_tested = (rows["study"] == name).to_numpy()
        fitted = study.fit(np.flatnonzero(~is_tested))
        rows.loc[is_tested, "p_stress"] = fitted.predict_proba(select_rows(table, np.flatnonzero(is_tested)))[
            :, 1
        ]
    recordings = rows.groupby(["study", "recording", "truth"], as_index=False)["p_stress"].mean()
    found = accuracy_by_study(recordings.assign(label=(recordings["p_stress"] > 0.5).astype(int)))
    kinds = ([found[name] for name in names if name not in TEST_ONLY] for names in (STUDIES, WRIST_STUDIES))
    return [f"{np.mean(figures):.3f}" for figures in kinds]


def main() -> None:
    studies = [all_features(model) for model in MODELS]
    header = [f"{model}, {kind}" for model in MODELS for kind in ("intervals", "wrist")]
    rows = (
        [name, *(figure for study in studies for figure in _figures(study, *change))]
        for name, change in _CHANGES.items()
    )
    print_markdown("Balanced accuracy of the recordings that are scored", ["design", *header], rows)


if __name__ == "__main__":
    main()
