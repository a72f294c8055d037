"""Arguments and flags that several commands take, each declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from stressml.errors import StressMLError

Files = Annotated[
    list[str] | None, Argument(help="ECG, heart sound, pulse wave or interval files.", show_default=False)
]
Manifests = Annotated[
    list[Path],
    Argument(
        help="Tables of path, subject and label, or their folders. Each is one study.", show_default=False
    ),
]
Config = Annotated[str, Option(help="A shipped config's name, or a TOML file.")]
Format = Annotated[Literal["table", "csv", "json"], Option("--format", help="What goes to stdout.")]
Seed = Annotated[int, Option(min=0, max=2**31, help="Seeds the folds and the search.")]
Report = Annotated[Path | None, Option(help="Also write one HTML page with pictures.")]
Cache = Annotated[Path | None, Option(help="A folder that keeps features between runs.")]
Labels = Annotated[list[str] | None, Option(help="Keep only the rows with these labels, with commas.")]
LabelColumn = Annotated[str, Option(help="The manifest's column that holds the labels.")]
Model = Annotated[
    str | None, Option(help="A model file, or a shipped model's name. By default, the one that fits.")
]
Calibration = Annotated[str | None, Option(help="A separate rest recording of the same person.")]
ModelWindow = Annotated[float | None, Option(help="Length of a window, s. By default, the model's.")]
Eda = Annotated[str | None, Option(help="Skin conductance that started with the one file given.")]
Window = Annotated[float | None, Option(help="Cut recordings into windows of this length, s.")]
Step = Annotated[float | None, Option(help="From one window's start to the next, s. By default, its length.")]


def split_commas(items: list[str] | None) -> list[str]:
    """Take a flag that is repeated, or that has commas."""
    return [name.strip() for item in items or [] for name in item.split(",") if name.strip()]


def _layout_option(text: str) -> Any:
    return Option(help=text, rich_help_panel="Where the file does not say")


@dataclass(frozen=True)
class LayoutFlags:
    """What a file may not say of itself."""

    kind: Annotated[str | None, _layout_option("ecg, pcg, ppg, ibi, beats or eda.")] = None
    channel: Annotated[str | None, _layout_option("A channel's name, or its number from 0.")] = None
    fs: Annotated[float | None, _layout_option("Sampling rate, Hz.")] = None
    unit: Annotated[
        str | None, _layout_option("Of intervals or beats: s, ms, 1/1024s, 1/256s, samples or bpm.")
    ] = None
    rows: Annotated[
        list[str] | None, _layout_option("COLUMN=VALUE picks one recording out of a long table. Repeatable.")
    ] = None

    def options(self) -> dict[str, Any]:
        given = {field.name: getattr(self, field.name) for field in fields(LayoutFlags)}
        if not self.rows:
            del given["rows"]
        return given


@dataclass(frozen=True)
class ReadFlags(LayoutFlags):
    """How to read a file, and where its edits are."""

    edits: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Take edits files from this folder, not from beside the data."),
    ] = None
    no_edits: Annotated[bool, Option("--no-edits", help="Ignore edits files.")] = False

    def __post_init__(self) -> None:
        if self.edits and self.no_edits:
            raise StressMLError("give either --edits or --no-edits.")

    def options(self) -> dict[str, Any]:
        return super().options() | {"edits": self.edits or not self.no_edits}


@dataclass(frozen=True)
class SpanFlags:
    """The span of a recording to use."""

    start: Annotated[float | None, Option(help="Start of the part to use, s.")] = None
    stop: Annotated[float | None, Option(help="End of the part to use, s.")] = None


@dataclass(frozen=True)
class ParallelFlags:
    """Where the work runs."""

    jobs: Annotated[int, Option(min=-1, help="Processes to use; -1 for one per core.")] = 1
    scheduler: Annotated[
        str | None, Option(help="A Dask scheduler's address. Its workers read the files themselves.")
    ] = None


@dataclass(frozen=True)
class ValidationFlags:
    """What `evaluate` and `train` share."""

    config: Config = "general"
    window: Window = None
    step: Step = None
    folds: Annotated[int, Option(min=2, help="Folds, each with whole subjects.")] = 10
    repeats: Annotated[int, Option(min=1, help="Repeats with other folds.")] = 1
    precision: Annotated[
        float | None,
        Option(help="How often a sure verdict should be right. By default 0.9 with a baseline, else 0.85."),
    ] = None
    positive: Annotated[
        list[str] | None,
        Option(
            help="The label that means stress, if its name does not say. Of three or more, repeat it for several."
        ),
    ] = None
    labels: Labels = None
    label_column: LabelColumn = "label"
    seed: Seed = 0
    cache: Cache = None
    storage: Annotated[
        str | None, Option(help="A database that keeps the search, such as sqlite:///study.db.")
    ] = None
    same_people: Annotated[
        bool | None,
        Option(
            "--same-people/--different-people",
            help="Whether an id that is in several manifests names one person.",
            show_default=False,
        ),
    ] = None

    def options(self) -> dict[str, Any]:
        """Return the arguments that `evaluate` and `train` share."""
        return {
            "window_s": self.window,
            "step_s": self.step,
            "cv": self.folds,
            "n_repeats": self.repeats,
            "precision": self.precision,
            "random_state": self.seed,
            "cache": self.cache,
            "same_people": self.same_people,
        }


@dataclass(frozen=True)
class HRVFlags:
    """What `hrv` and `compare` share."""

    features: Annotated[
        list[str] | None, Option(help="Names or groups, with commas, or 'all'. By default 'standard'.")
    ] = None
    clean: Annotated[str, Option(help="How artefacts are found: auto, percent, sd, median or none.")] = "auto"
    detrend: Annotated[
        str | None, Option(help="linear, polynomial, wavelet, wavelet_packet or smoothness.")
    ] = None
    smoothing: Annotated[float | None, Option(help="λ of --detrend smoothness. By default 500.")] = None
    bands: Annotated[
        str, Option(help="adult, infant, or the upper edges of ULF, VLF, LF and HF in Hz, with commas.")
    ] = "adult"


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of a command's dataclass parameters as a flag of its own."""
    declared = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in declared.items() if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def call(**values: Any) -> None:
        grouped = {
            name: group(**{key: values.pop(key) for key in members[name]}) for name, group in groups.items()
        }
        command(**values, **grouped)

    flat: list[inspect.Parameter] = []
    for name, parameter in declared.items():
        if name in members:
            flat += members[name].values()
        else:
            flat.append(parameter)
    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    vars(call)["__signature__"] = inspect.Signature(flat)
    call.__annotations__ = {p.name: p.annotation for p in flat}
    return call
