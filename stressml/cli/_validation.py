"""What `evaluate` and `train` share: reading the studies, and printing the figures."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stressml.cli._flags import Reading, Validation, Work, listed
from stressml.cli._inputs import input_paths, tell_readings
from stressml.cli._output import print_json, print_rows, print_table
from stressml.errors import StressMLError


def read_study(
    manifests: Sequence[Path], trials: int | None, validation: Validation, work: Work, reading: Reading
) -> tuple[Any, Any, list[Any]]:
    """Return the estimator, the data, and the paths that no output may overwrite."""
    from stressml import read_manifest
    from stressml.pipelines import make_stress_estimator

    estimator = make_stress_estimator(
        validation.config, trials, random_state=validation.seed, storage=validation.storage
    )
    data = read_manifest(
        manifests,
        positive=validation.positive,
        labels=listed(validation.labels),
        label_column=validation.label_column,
        same_people=validation.same_people,
        lazy=bool(work.scheduler),
        **reading.options(),
    )
    tell_readings(data.X)
    in_folders = [file for path in manifests if path.is_dir() for file in path.glob("*.[ct]sv")]
    return estimator, data, [*manifests, *in_folders, validation.config, *input_paths(data.X)]


@contextmanager
def wrap_fit_errors(config: str) -> Iterator[None]:
    """scikit-learn checks a step's settings only when it is fitted."""
    try:
        yield
    except StressMLError:
        raise
    except (ValueError, TypeError) as error:
        raise StressMLError(
            f"{config}: a step cannot be fitted to this data ({error}). Mend the config."
        ) from error


def flat_breakdown(result: Any, prefix: str = "") -> dict[str, Any]:
    return {
        f"{prefix}{row['study']}_per_{row['per']}_{name}": value
        for row in result.breakdown()
        for name, value in list(row.items())[2:]
    } | {f"{prefix}study_mean": result.study_mean}


def print_breakdown(result: Any) -> None:
    rows = result.breakdown()
    print_rows(rows, list(rows[0]), "table")
    if result.per_study:
        print(f"\nbalanced accuracy per recording, mean over the studies: {result.study_mean:.3f}")
    print()


def print_evaluation(result: Any, output_format: str, new_study: Any = None, **more: Any) -> None:
    if output_format == "json":
        print_json(more | result.to_dict() | ({"new_study": new_study.to_dict()} if new_study else {}))
        return
    figures = result.figures()
    intervals = figures.pop("intervals")
    if output_format == "csv":
        ends = {
            f"{name}_{end}": value
            for name, pair in intervals.items()
            for end, value in zip(("low", "high"), pair)
        }
        row = more | figures | ends | flat_breakdown(result)
        if new_study:
            row |= flat_breakdown(new_study, "new_study_")
        else:
            row |= {}
        row |= {f"recall_{label}": recall for label, recall in result.recall.items()} | {
            "p_value": result.p_value
        }
        # The balanced columns come last, so that the others keep their places.
        for prefix, start in ("", 0), ("balanced_", 4):
            for contrast in result.contrasts():
                name, *values = contrast.values()
                row |= {
                    f"against_{name}_{prefix}{key}": v
                    for key, v in zip(("accuracy", "difference", "low", "high"), values[start:])
                }
        print_rows([row], list(row), "csv")
        return
    if new_study:
        print(f"{new_study.summary()}\n")
        print_breakdown(new_study)
        if contrasts := new_study.contrasts(balanced_first=True):
            print_rows(contrasts, list(contrasts[0]), "table")
            print()
    print(f"{result.summary()}\n")
    print_breakdown(result)
    print_table(
        ["figure per window" if result.per_window else "figure", "value", "95% from", "to"],
        [[name, figures[name], *intervals[name]] for name in intervals],
    )
    if contrasts := result.contrasts(balanced_first=True):
        print()
        print_rows(contrasts, list(contrasts[0]), "table")
        print("differences are ours less theirs; an interval that holds 0 leaves open which is better")
    if promise := (new_study or result).promise():
        print(f"\n{promise}")
    if result.p_value is not None:
        print(f"\nshuffled labels reach this balanced accuracy with p = {result.p_value:.3g}")
    print()
    labels = [str(label) for label in result.labels]
    counts = result.confusion_matrix.tolist()
    print_table(
        ["true", *(f"called {label}" for label in labels), "recall"],
        [[label, *row, recall] for label, row, recall in zip(labels, counts, result.recall.values())],
    )
    if result.selection_frequency:
        print()
        print_table(["feature", "share of folds"], list(result.selection_frequency.items())[:10])
