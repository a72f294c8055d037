"""The tables and reports of a study, made in memory by the functions that the commands call."""

import io
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml._support.default_features import default_features
from stressml._support.display import typed_path
from stressml._support.options import use_spelling
from stressml._support.serialization import write_csv
from stressml._support.sharing import FileCache
from stressml._support.words import format_count
from stressml.app._wording import as_result_field
from stressml.app._workspace import Progress
from stressml.app.routes._commands import group_by_options, show_command
from stressml.app.routes._common import endpoint
from stressml.app.routes.model._choosing import chosen_model, model_options
from stressml.app.routes.study._shared import run_job
from stressml.errors import StressMLError, check_choice

if TYPE_CHECKING:
    from stressml.study import ResultSettings, ScoringModel, Study
    from stressml.study._recordings import StudyRecording

_FEATURE_SETS = ("", "chosen", "standard,eda", "all")
_COMPARISONS = {"label": "Comparison of labels", "task": "Comparison of phases"}


@dataclass(frozen=True)
class _Offer:
    """A download, under the name of its file, with the command and the options that give the same."""

    name: str
    title: str
    about: str
    command: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_table(self) -> bool:
        return self.options.get("format") == "csv"


def _is_readable(recording: "StudyRecording") -> bool:
    try:
        recording.check()
    except StressMLError:
        return False
    return True


class Downloads:
    """What a study gives: for the rows of its manifest or, without one, for its files."""

    def __init__(
        self,
        study: "Study",
        body: dict[str, Any],
        scoring: "ScoringModel",
        settings: "ResultSettings | None" = None,
    ) -> None:
        self.study = study
        self.scoring = scoring
        self._kept = settings or stressml.study.ResultSettings.read(study)
        self.feature_set = body.get("features") or ""
        check_choice("set of features", self.feature_set, _FEATURE_SETS, option="features")
        self.manifest = study.manifest
        if self.manifest:
            self.unit = "phase"
            self.recordings = [each for each in study.recordings() if each.is_in_manifest]
        else:
            self.unit = "recording"
            self.recordings = [each for each in study.recordings() if _is_readable(each)]

    @cached_property
    def settings(self) -> "ResultSettings":
        """The study's settings, with the measures that were asked for. None stands for the standard ones."""
        if self.feature_set == "chosen":
            return self._kept.with_measures(self.study)
        if self.feature_set:
            return replace(self._kept, measures=tuple(self.feature_set.split(",")))
        return replace(self._kept, measures=None)

    def _steps(self, standard: list[str]) -> tuple[Any, Any]:
        settings = replace(self.settings, measures=self.settings.measures or tuple(standard))
        return settings.features(), settings.cleaner()

    @cached_property
    def _samples(self) -> list[Any]:
        return self.study.samples(every_row=True)

    def offers(self) -> list[_Offer]:
        if not self.recordings:
            return []
        records = []
        if self.manifest:
            records = self._samples
        has_subjects = bool(records) and all(record.subject for record in records)
        about = f"HRV figures, a row for each {self.unit}. For R or Excel."
        offers = [_Offer("hrv.csv", f"Table per {self.unit}", about, "hrv", {"format": "csv"})]
        if has_subjects:
            about = "The same figures, with the phases side by side. For SPSS or jamovi."
            offers.append(
                _Offer("hrv_wide.csv", "Table per person", about, "hrv", {"wide": True, "format": "csv"})
            )
        about = f"Whether each {self.unit} looks like stress. {self.scoring.describe()}"
        if self.scoring.baseline == "own" and not has_subjects:
            about += " Recordings without a person count as one person's."
        offers += [
            _Offer("hrv.html", "HRV report", "With what was lost, and a methods paragraph.", "hrv"),
            _Offer(
                "scores.html",
                "Score report",
                about,
                "score",
                model_options(self.scoring),
            ),
        ]
        for column, options in self.settings.comparisons(self.study).items():
            about = "A statistical test of each figure."
            offers.append(_Offer(f"compare_{column}.html", _COMPARISONS[column], about, "compare", options))
        return offers

    def _inputs(self, offer: _Offer) -> list[tuple[list[Any], dict[str, Any]]]:
        """Return the paths and the options of each command that is needed to read the study."""
        if not self.manifest:
            return group_by_options(self.recordings)
        options = self.study.options | {"edits": self.study.edits}
        if offer.command == "compare":
            return [([self.manifest], options)]
        return [([], {"manifest": self.manifest} | options)]

    def commands(self, offer: _Offer) -> list[str]:
        own_options = dict(offer.options)
        if offer.command != "score":
            own_options |= self.settings.options()
        inputs, lines = self._inputs(offer), []
        for number, (paths, options) in enumerate(inputs, 1):
            file = offer.name
            if len(inputs) > 1:
                file = file.replace(".", f"_{number}.")
            if offer.is_table:
                lines.append(f"{show_command(offer.command, *paths, **options, **own_options)} > {file}")
            else:
                lines.append(show_command(offer.command, *paths, **options, **own_options, report=file))
        return lines

    def describe(self, offer: _Offer) -> dict[str, Any]:
        return {
            "name": offer.name,
            "title": offer.title,
            "about": offer.about,
            "commands": self.commands(offer),
        }

    def _tabulate(self, last_table: FileCache, progress: Progress) -> list[Any]:
        """Compute the figures once, for both tables and the report."""
        rows = [
            (record.source, record.columns, record.eda and record.eda.columns) for record in self._samples
        ]
        files = [(each.options, _is_readable(each) and each.state()) for each in self.recordings]
        state: Any = self.settings.options(), rows, files
        steps = self._steps(default_features(self._samples, self.study.options.get("kind")))
        return last_table.get_or_make(
            self.study.path, state, lambda: self.study.tabulate(*steps, progress=progress)
        )

    def write(
        self, file: io.StringIO, offer: _Offer, last_table: FileCache, progress: Progress
    ) -> tuple[int, list[str]]:
        """Write a download. Return the number of its rows without a result, and the warnings that it lacks."""
        study, reports = self.study, stressml.reports
        if offer.command == "compare":
            with use_spelling(as_result_field):
                comparison = study.compare(*self._steps(["standard"]), **offer.options, progress=progress)
            progress("Drawing the report", 0, 0)
            reports.write_comparison_report(file, comparison)
            return 0, []
        if offer.command == "score":
            # Given by its path, the model is named in the report.
            model = self.scoring.model
            if self.scoring.path and not self.scoring.is_stale:
                model = Path(typed_path(self.scoring.path))
            scores = study.write_score_report(
                file, model, progress=progress, baseline=self.scoring.shipped_baseline
            )
            return sum(bool(score.reason) for score in scores), []
        results = self._tabulate(last_table, progress)
        n_empty = sum(result.series is None for result in results)
        if not offer.is_table:
            progress("Drawing the report", 0, 0)
            reports.write_hrv_report(file, results)
            return n_empty, []
        if offer.options.get("wide"):
            rows = stressml.tabulation.wide_rows(results)
            write_csv(file, rows, list(rows[0]))
        else:
            rows = [row for result in results for row in result.rows]
            write_csv(file, rows, [name for name in rows[0] if name != "undefined"])
        # The command prints these beside its table, which has no column for them.
        return n_empty, [f"{result.name}: {warning}" for result in results for warning in result.warnings()]


def _offers(request: Request, body: dict[str, Any]) -> Any:
    study = request.app.state.workspace.study
    downloads = Downloads(study, body, chosen_model(request))
    used = {recording.id for recording in downloads.recordings}
    manifest, unsaved = None, []
    if downloads.manifest:
        manifest = typed_path(downloads.manifest)
        unsaved = [recording.name for recording in downloads.recordings if recording.is_answered]
    return {
        "manifest": manifest,
        "can_make": study.is_folder,
        "left_out": [recording.name for recording in study.recordings() if recording.id not in used],
        "unsaved": unsaved,
        "offers": [downloads.describe(offer) for offer in downloads.offers()],
    }


def _download(request: Request, body: dict[str, Any]) -> Any:
    def work(progress: Progress) -> Any:
        downloads = Downloads(request.app.state.workspace.study, body, chosen_model(request))
        offers = {offer.name: offer for offer in downloads.offers()}
        if (offer := offers.get(str(body.get("name")))) is None:
            raise StressMLError("This study does not give that download. Load the page again.")
        file = io.StringIO()
        n_empty, warnings = downloads.write(file, offer, request.app.state.last_table, progress)
        note = ""
        if n_empty:
            note = f"{format_count(n_empty, downloads.unit)} gave no result, and the file says why."
        text = file.getvalue().encode(errors="backslashreplace").decode()
        return {"text": text, "note": note, "warnings": warnings}

    return run_job(request, body, work)


def _save_answers(request: Request, body: dict[str, Any]) -> Any:
    """Write what the page was told about files into the manifest."""
    workspace = request.app.state.workspace
    manifest = workspace.manifest
    try:
        for recording in workspace.entries():
            if manifest and recording.is_in_manifest and recording.is_answered:
                workspace.inside(manifest)
                stressml.manifests.set_options(
                    manifest, recording.path, recording.options, options=recording.listed_options
                )
    finally:
        workspace.refresh()
    return {}


routes = [
    Route("/api/study/downloads", endpoint(_offers)),
    Route("/api/study/download", endpoint(_download), methods=["POST"]),
    Route("/api/study/answers", endpoint(_save_answers), methods=["POST"]),
]
