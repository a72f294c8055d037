"""A study's results: the measures of each row, their comparison, and the shape of one row's intervals."""

import os
from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

import stressml
from stressml._engine.parallel import Progress
from stressml._support.labels import is_named
from stressml._support.serialization import to_jsonable
from stressml.comparison import Comparison
from stressml.comparison._wording import (
    change_texts,
    decimals_for,
    design_sentence,
    effect_name,
    family_sentence,
    overall_texts,
)
from stressml.errors import StressMLError
from stressml.features import spectrum
from stressml.features.catalogue._index import FEATURES
from stressml.features.catalogue._titles import GROUP_TITLES, feature_heading
from stressml.features.measures._bands import band_edges_hz
from stressml.records import IBISeries, Record
from stressml.study._groupings import Grouping, cell, groupings, is_calibration
from stressml.study._result_settings import ResultSettings
from stressml.tabulation import Tabulated

if TYPE_CHECKING:
    from stressml.study._recordings import StudyRecording
    from stressml.study._study import Study

_MOST_POINTS = 3000
_OF_A_SHAPE = ("mean_hr_bpm", "rmssd_ms", "sd1_ms", "sd2_ms", "vlf_ms2", "lf_ms2", "hf_ms2", "lf_hf")


def _catalogue() -> list[dict[str, Any]]:
    groups: dict[str, list[dict[str, str]]] = {group: [] for group in GROUP_TITLES}
    for feature in FEATURES.values():
        entry = {"name": feature.name, "heading": feature_heading(feature.name)}
        groups.setdefault(feature.group, []).append(entry)
    return [
        {"title": GROUP_TITLES.get(group, group.capitalize()), "measures": measures}
        for group, measures in groups.items()
    ]


def _recordings_of(study: "Study", records: list[Record]) -> "list[StudyRecording | None]":
    """Find the recording that each of the study's samples was cut from."""
    by_file = defaultdict(list)
    for recording in study.recordings():
        by_file[os.path.realpath(recording.path)].append(recording)
    found: list[StudyRecording | None] = []
    for record in records:
        key = getattr(record, "reads", None)
        path, options = key or (record.source or "", None)
        candidates = by_file[os.path.realpath(path)]
        if len(candidates) > 1:
            # A long table holds several recordings, and a file may be listed for several channels.
            candidates = [each for each in candidates if _is_read_with(each, options)] or candidates
        found.append(next(iter(candidates), None))
    return found


def _is_read_with(recording: "StudyRecording", options: Any) -> bool:
    try:
        own = recording._part().options
    except StressMLError:
        return False
    return options is not None and (own.rows, own.channel) == (options.rows, options.channel)


@dataclass(frozen=True)
class Results:
    """What `Study.results` returns.

    Attributes
    ----------
    settings : ResultSettings
        With the measures filled in.
    table : list of Tabulated
        One for each row of the manifest or, without one, for each recording.
    comparison : Comparison or None
        None if the study has no people with phases or labels, or if `problem` says why.
    problem : StressMLError or None
    """

    settings: ResultSettings
    table: list[Tabulated]
    comparison: Comparison | None
    problem: StressMLError | None
    recordings: "list[StudyRecording | None]"
    columns: list[str]
    grouping: Grouping | None

    def _rows_behind(self, subject: Any, label: str) -> list[int]:
        """Return the places in `table` of the rows that were averaged into a person's value."""
        assert self.grouping is not None
        column = self.grouping.column
        own = [
            i
            for i, result in enumerate(self.table)
            if str(result.subject) == str(subject) and is_named(cell(result.columns, column), label)
        ]
        own = [i for i in own if not is_calibration(self.table[i].columns)] or own
        return [i for i in own if self.table[i].series is not None] or own

    def _measure(self, name: str) -> dict[str, Any]:
        values = [abs(result.rows[0][name]) for result in self.table if result.rows[0][name] is not None]
        size = sum(values) / max(len(values), 1)
        found = {"name": name, "heading": feature_heading(name), "decimals": decimals_for(size)}
        if (comparison := self.comparison) is None:
            return found
        columns = [part[name].dropna() for part in comparison.values]
        found |= {
            "values": [{str(subject): value for subject, value in own.items()} for own in columns],
            "means": [own.mean() for own in columns],
            "margins": [own.sem() * stats.t.ppf(0.975, len(own) - 1) for own in columns],
            "changes": [texts._asdict() for texts in change_texts(comparison, name)],
        }
        if len(comparison.labels) > 2:
            found["overall"] = overall_texts(comparison, name)._asdict()
        return found

    def _compared(self) -> dict[str, Any] | None:
        if (comparison := self.comparison) is None:
            return None
        return {
            "labels": comparison.labels,
            "reference": comparison.reference,
            "paired": comparison.paired,
            "design": design_sentence(comparison),
            "effect": effect_name(comparison),
            "families": {
                "t": family_sentence(comparison, "p_t"),
                "rank": family_sentence(comparison, "p_rank"),
            },
            "overall_tests": dict(zip(("t", "rank"), comparison.overall_tests)),
            "notes": comparison.notes,
            "rows": [
                {str(subject): self._rows_behind(subject, label) for subject in part.index}
                for label, part in zip(comparison.labels, comparison.values)
            ],
        }

    def to_dict(self) -> dict[str, Any]:
        """Return what the app shows, ready for JSON."""
        names = list(self.table[0].units)
        rows = []
        for result, recording in zip(self.table, self.recordings):
            row = result.rows[0]
            rows.append(
                {
                    "subject": result.subject,
                    "phase": result.phase,
                    "is_calibration": is_calibration(result.columns),
                    "recording": recording and recording.id,
                    "file": (recording and recording.name) or row["path"],
                    "values": [row[name] for name in names],
                    "undefined": [row["undefined"].get(name) for name in names],
                    "reason": row["reason"],
                    "warnings": result.warnings(),
                }
            )
        return to_jsonable(
            {
                "settings": asdict(self.settings),
                "catalogue": _catalogue(),
                "columns": self.columns,
                "grouping": self.grouping and asdict(self.grouping),
                "comparison": self._compared(),
                "problem": self.problem and str(self.problem),
                "measures": [self._measure(name) for name in names],
                "rows": rows,
            }
        )


def study_results(study: "Study", settings: ResultSettings, progress: Progress | None) -> Results:
    settings = settings.with_measures(study)
    steps = settings.features(), settings.cleaner()
    table = study.tabulate(*steps, progress=progress)
    ways = groupings(study, settings)
    grouping = ways.get(settings.label_column or "task") or next(iter(ways.values()), None)
    comparison, problem = None, None
    if grouping:
        try:
            comparison = study.compare(*steps, **grouping.keywords(), progress=progress)
        except StressMLError as error:
            problem = error
    recordings = _recordings_of(study, study.samples(every_row=True))
    return Results(settings, table, comparison, problem, recordings, list(ways), grouping)


def _drawable(series: IBISeries, settings: ResultSettings) -> dict[str, Any]:
    edges_hz = band_edges_hz(settings.bands)
    found = spectrum(series)
    shown = found.hz <= 1.25 * edges_hz["hf"][1]
    x = series.with_breaks()
    pairs = np.column_stack([x[:-1], x[1:]])
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    return {
        "bands_hz": edges_hz,
        "hz": found.hz[shown],
        "density": found.density[shown],
        "n_pairs": len(pairs),
        "pairs_ms": pairs[:: 1 + len(pairs) // _MOST_POINTS].round(1),
    }


def row_shape(study: "Study", record: Record, settings: ResultSettings) -> dict[str, Any]:
    """Return the spectrum and the Poincaré plot of the very intervals that a record's measures come from."""
    records = study._with_beats([record], [stressml.BeatDetector()], {})
    features = replace(settings, measures=_OF_A_SHAPE).features()
    (result,) = stressml.tabulate_hrv(records, features, settings.cleaner())
    row = result.rows[0]
    shape = {"subject": result.subject, "phase": result.phase, "reason": row["reason"]}
    if result.series is not None:
        cleaned = result.tabulator.cleaner.transform([result.series])[0].without_doubtful()
        shape |= _drawable(cleaned, settings) | {
            "warnings": result.warnings(),
            "span_s": [row["start_s"], row["stop_s"]],
            "changed_share": row["changed_share"],
            "figures": {
                name: {
                    "heading": feature_heading(name),
                    "value": row[name],
                    "decimals": decimals_for(row[name] or 0),
                }
                for name in _OF_A_SHAPE
            },
        }
    return to_jsonable(shape)
