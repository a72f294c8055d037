"""The tables and reports of a study, made in memory by the functions that the commands call."""

import io
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml._support.columns import phase_of
from stressml._support.serialization import write_csv
from stressml._support.shell import command
from stressml._support.words import format_count, normalize_name
from stressml.app._workspace import Entry, Progress, Workspace
from stressml.app.routes._common import endpoint
from stressml.app.routes.study._shared import (
    by_flags,
    in_manifest,
    is_answered,
    kept,
    once,
    study_flags,
    version_of,
)
from stressml.errors import StressMLError, check_choice

_FEATURES = ("", "standard,eda", "all")


@dataclass(frozen=True)
class _Offer:
    """A download. Its name is that of its file, and `words` are the command and its own flags."""

    name: str
    title: str
    about: str
    words: tuple[str, ...]


class _Study:
    """The rows of the manifest or, without one, the files."""

    def __init__(self, workspace: Workspace, body: dict[str, Any]) -> None:
        self.workspace, self.features = workspace, body.get("features") or ""
        check_choice("set of features", self.features, _FEATURES)
        manifest = workspace.manifest
        self.manifest = workspace.shown(manifest) if manifest else None
        self.options = {**workspace.options, "edits": workspace.edits}
        if manifest:
            self.entries = in_manifest(workspace, manifest)
        else:
            self.entries = list(filter(_is_open, workspace.entries()))
        self.groups = by_flags(self.entries)

    def records(self, every_row: bool) -> list[Any]:
        if self.manifest:
            return stressml.manifests.read_samples(
                self.manifest, lazy=True, every_row=every_row, **self.options
            )
        entries = [entry for own in self.groups.values() for entry in own]
        records = [e.read(lazy=True).replace(source=self.workspace.shown(e.path)) for e in entries]
        if len({entry.path for entry in entries}) == len(entries):
            return records
        # The recordings of a long table have one path.
        return [r.replace(columns={"rows": e.options.get("rows", "")}) for r, e in zip(records, entries)]

    def offers(self) -> list[_Offer]:
        if not self.entries:
            return []
        if self.manifest:
            unit = "phase"
        else:
            unit = "recording"
        offers = [
            _Offer(
                "hrv.csv",
                f"Table per {unit}",
                f"HRV figures, a row for each {unit}. For R or Excel.",
                ("hrv", "--format", "csv"),
            )
        ]
        if self.manifest:
            records = self.records(every_row=True)
        else:
            records = []
        if has_subjects := records and all(record.subject for record in records):
            about = "The same figures, with the phases side by side. For SPSS or jamovi."
            offers.append(
                _Offer("hrv_wide.csv", "Table per person", about, ("hrv", "--wide", "--format", "csv"))
            )
        offers += [
            _Offer("hrv.html", "HRV report", "With what was lost, and a methods paragraph.", ("hrv",)),
            _Offer("scores.html", "Score report", f"Whether each {unit} looks like stress.", ("score",)),
        ]
        samples = [
            r.columns for r in records if normalize_name(phase_of(r.columns, ["role"]) or "") != "calibration"
        ]
        seen = []
        for column in ("label", "task") if has_subjects else ():
            cells = [
                [normalize_name(phase_of(each, [name]) or "") for name in (column, "role")]
                for each in samples
            ]
            names = [name for name, role in cells if name or role != "unlabelled"]
            if all(names) and len(set(names)) > 1 and names not in seen:
                seen.append(names)
                words = ("compare", *["--label-column", "task"] * (column == "task"))
                if column == "task":
                    title = "Comparison of phases"
                else:
                    title = "Comparison of labels"
                offers.append(
                    _Offer(f"compare_{column}.html", title, "A statistical test of each figure.", words)
                )
        return offers

    def commands(self, offer: _Offer) -> list[str]:
        name, *words = offer.words
        words += ["--features", self.features] * bool(self.features and name != "score")
        if self.manifest:
            inputs = [[*["--manifest"] * (name != "compare"), self.manifest, *study_flags(self.workspace)]]
        else:
            shown = self.workspace.shown
            inputs = [[*(shown(entry.path) for entry in own), *flags] for flags, own in self.groups.items()]
        lines = []
        for number, given in enumerate(inputs, 1):
            if inputs[1:]:
                file = offer.name.replace(".", f"_{number}.")
            else:
                file = offer.name
            line = command("stressml", name, *given, *words)
            lines.append(f"{line} {'>' if file.endswith('.csv') else '--report'} {file}")
        return lines

    def tabulated(self, store: dict[str, Any], progress: Progress) -> list[Any]:
        """Compute the figures once, for both tables and the report."""
        records = self.records(every_row=True)
        rows = [(record.source, record.columns, record.eda and record.eda.columns) for record in records]
        version = self.features, rows, list(map(version_of, self.entries))
        if (last := store.get("last")) is None or last[0] != version:
            has_eda = self.options.get("kind") == "eda" or any(record.eda is not None for record in records)
            if self.features:
                names = self.features.split(",")
            else:
                names = ["standard", *["eda"] * has_eda]
            store["last"] = last = version, stressml.tabulate_hrv(records, names, progress=progress)
        return last[1]


def _is_open(entry: Entry) -> bool:
    with suppress(StressMLError):
        return bool(entry.check())
    return False


def _write(
    file: io.StringIO, study: _Study, offer: _Offer, store: dict[str, Any], progress: Progress
) -> tuple[int, list[str]]:
    """Write a download. Return the number of its rows that have no result, and the warnings that it lacks."""
    reports, is_table = stressml.reports, offer.name.endswith(".csv")
    if offer.words[0] == "compare":
        progress("Reading the recordings", 0, 0)
        if "task" in offer.words:
            column = "task"
        else:
            column = "label"
        data = stressml.read_manifest(
            str(study.manifest), any_labels=True, label_column=column, **study.options
        )
        features = stressml.HRVFeatures((study.features or "standard").split(","))
        result = stressml.compare_recordings(data, features, stressml.IBICleaner(), progress=progress)
        progress("Drawing the report", 0, 0)
        reports.write_comparison_report(file, result)
        return 0, []
    if offer.words[0] == "score":
        records = study.records(every_row=False)
        scores = stressml.score_recordings(None, records, progress=progress)
        progress("Drawing the report", 0, 0)
        reports.write_score_report(file, None, records, scores, progress=progress)
        return sum(bool(score.reason) for score in scores), []
    results = study.tabulated(store, progress)
    if not is_table:
        progress("Drawing the report", 0, 0)
        reports.write_hrv_report(file, results)
    elif "--wide" in offer.words:
        rows = stressml.tabulation.wide_rows(results)
        write_csv(file, rows, list(rows[0]))
    else:
        rows = [row for result in results for row in result.rows]
        write_csv(file, rows, [name for name in rows[0] if name != "undefined"])
    # The command prints these beside its table, which has no column for them.
    if is_table:
        warnings = [f"{each.name}: {words}" for each in results for words in each.warnings()]
    else:
        warnings = []
    return sum(result.series is None for result in results), warnings


def _offers(request: Request, body: dict[str, Any]) -> Any:
    workspace = request.app.state.workspace
    study = _Study(workspace, body)
    used = {entry.id for entry in study.entries}
    return {
        "manifest": study.manifest,
        "can_make": workspace.is_folder,
        "left_out": [entry.name for entry in workspace.entries() if entry.id not in used],
        "unsaved": [entry.name for entry in study.entries if study.manifest and is_answered(entry)],
        "offers": [
            {
                "name": offer.name,
                "title": offer.title,
                "about": offer.about,
                "commands": study.commands(offer),
            }
            for offer in study.offers()
        ],
    }


def _download(request: Request, body: dict[str, Any]) -> Any:
    def work(progress: Progress) -> Any:
        study, file = _Study(request.app.state.workspace, body), io.StringIO()
        offers = {offer.name: offer for offer in study.offers()}
        if (offer := offers.get(str(body.get("name")))) is None:
            raise StressMLError("This study does not give that download. Load the page again.")
        n_empty, warnings = _write(file, study, offer, kept(request, "study_figures"), progress)
        if study.manifest:
            unit = "phase"
        else:
            unit = "recording"
        return {
            "text": file.getvalue().encode(errors="backslashreplace").decode(),
            "note": f"{format_count(n_empty, unit)} gave no result, and the file says why."
            if n_empty
            else "",
            "warnings": warnings,
        }

    return once(request, body, work)


def _save_answers(request: Request, body: dict[str, Any]) -> Any:
    """Write what the page was told about files into the manifest, where the commands find it too."""
    workspace = request.app.state.workspace
    manifest = workspace.manifest
    try:
        for entry in filter(is_answered, in_manifest(workspace, manifest)):
            workspace.inside(manifest)
            stressml.manifests.set_options(manifest, entry.path, entry.options, options=entry.listed_options)
    finally:
        workspace.refresh()
    return {}


routes = [
    Route("/api/study/downloads", endpoint(_offers)),
    Route("/api/study/download", endpoint(_download), methods=["POST"]),
    Route("/api/study/answers", endpoint(_save_answers), methods=["POST"]),
]
