"""Train the shipped models and write their cards: python -m training.models"""

from pathlib import Path

from stressml import load_model, make_stress_pipeline
from stressml._training import train_and_save
from stressml.evaluation import Evaluation
from stressml.pipelines import read_config
from training.tasks import WINDOW_S, task

_N_REPEATS = 10
_FOLDER = Path(__file__).parents[1] / "models"
_CALIBRATION_LIMIT = """\
- The calibration was recorded right before the rest sample, which flatters these figures. A calibration
  from another day or posture will make rest look like a change. Record at least a minute, seated.
"""


def _card(name: str, result: Evaluation) -> str:
    rows = (
        f"| {figure} | {getattr(result, figure):.2f} | {a:.2f} to {b:.2f} |"
        for figure, (a, b) in result.intervals.items()
    )
    low_bpm, high_bpm = load_model(name).info_["heart_rate_bpm"]
    return (
        Path(__file__)
        .with_name("model_card.md")
        .read_text(encoding="utf-8")
        .format(
            name=name,
            description=read_config(name).description,
            features=", ".join(f"`{feature}`" for feature in result.selection_frequency),
            n_windows=result.n_recordings,
            n_subjects=result.n_subjects,
            n_repeats=result.n_repeats,
            figures="\n".join(rows),
            rates=f"{low_bpm:.0f} to {high_bpm:.0f}",
            calibration_limit=_CALIBRATION_LIMIT * (name == "calibrated"),
        )
    )


def main() -> None:
    for name, question in ("general", "new person"), ("calibrated", "calibrated"):
        data = task("both", question)
        path = _FOLDER / f"{name}.skops"
        result = train_and_save(
            make_stress_pipeline(name), data, path, window_s=WINDOW_S, n_repeats=_N_REPEATS
        )
        path.with_suffix(".md").write_text(_card(name, result), encoding="utf-8")


if __name__ == "__main__":
    main()
