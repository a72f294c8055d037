"""What `evaluate` and `train` share: reading the studies, and printing the figures."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stressml.cli._flags import ParallelFlags, ReadFlags, ValidationFlags, split_commas
from stressml.cli._inputs import input_paths, tell_read_notes
from stressml.cli._output import print_json, print_rows, print_table
from stressml.errors import StressMLError


def read_study(
    manifests: Sequence[Path],
    trials: int | None,
    validation: ValidationFlags,
    parallel: ParallelFlags,
    read_flags: ReadFlags,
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
        labels=split_commas(validation.labels),
        label_column=validation.label_column,
        same_people=validation.same_people,
        lazy=bool(parallel.scheduler),
        **read_flags.options(),
    )
    tell_read_notes(data.X)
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
            f"{config}: a step cannot be fitted to this data ({error}). Mend the config.",
            option="config",
        ) from error


def _print_breakdown(result: Any) -> None:
    rows = result.breakdown()
    print_rows(rows, list(rows[0]), "table")
    if result.per_study:
        print(f"\nbalanced accuracy per recording, mean over the studies: {result.study_mean:.3f}")
    print()


def print_evaluation(result: Any, output_format: str, new_study: Any = None, **more: Any) -> None:
    """Print the figures. In JSON and CSV, the fields in `more` come first."""
    from stressml.evaluation import evaluation_row

    if output_format == "json":
        content = more | result.to_dict()
        if new_study:
            content["new_study"] = new_study.to_dict()
        print_json(content)
    elif output_format == "csv":
        row = more | evaluation_row(result, new_study)
        print_rows([row], list(row), "csv")
    else:
        _print_tables(result, new_study)


def _print_figures(result: Any) -> None:
    figures = result.figures()
    heading = "figure"
    if result.per_window:
        heading = "figure per window"
    rows = [[name, figures[name], *interval] for name, interval in figures["intervals"].items()]
    print_table([heading, "value", "95% from", "to"], rows)


def _print_tables(result: Any, new_study: Any) -> None:
    from stressml.evaluation import shipped_model_sentence

    if new_study:
        print(f"{new_study.summary()}\n")
        _print_breakdown(new_study)
        if contrasts := new_study.contrasts(balanced_first=True):
            print_rows(contrasts, list(contrasts[0]), "table")
            print()
    print(f"{result.summary()}\n")
    _print_breakdown(result)
    _print_figures(result)
    if contrasts := result.contrasts(balanced_first=True):
        print()
        print_rows(contrasts, list(contrasts[0]), "table")
        print("differences are ours less theirs; an interval that holds 0 leaves open which is better")
    if shipped := shipped_model_sentence(result):
        print(f"\n{shipped}")
    if levels := (new_study or result).level_rows():
        print()
        print_rows(levels, list(levels[0]), "table")
        print("how often held-out recordings at each level were from stress, with both labels weighted alike")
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
