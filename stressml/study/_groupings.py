"""The ways in which a study's rows can be compared: by phase or by label, and against which."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stressml._support.columns import phase_of
from stressml._support.labels import is_named, means_rest, means_stress
from stressml._support.phases import study_order
from stressml._support.words import normalize_name
from stressml.records import Record

if TYPE_CHECKING:
    from stressml.study._result_settings import ResultSettings
    from stressml.study._study import Study


@dataclass(frozen=True)
class Grouping:
    """`names` are all that the column holds, in the order of the study, and `compared` those that are kept."""

    column: str
    names: list[str]
    compared: list[str]
    reference: str
    has_calibrations: bool

    def keywords(self) -> dict[str, Any]:
        keywords: dict[str, Any] = {"reference": self.reference}
        if self.column != "label":
            keywords["label_column"] = self.column
        # A calibration's phase may take part only if it is named.
        if self.compared != self.names or self.has_calibrations:
            keywords["labels"] = self.compared
        return keywords


def cell(columns: Any, name: str) -> str:
    return phase_of(columns, [name]) or ""


def is_calibration(columns: Any) -> bool:
    return normalize_name(cell(columns, "role")) == "calibration"


def _rest_among(names: list[str], records: Sequence[Record], column: str) -> str:
    """Prefer the first that is called rest or labelled so, and then the first that does not mean stress."""
    labelled_rest = {
        normalize_name(cell(record.columns, column))
        for record in records
        if means_rest(cell(record.columns, "label"))
    }
    candidates = [
        *filter(means_rest, names),
        *(name for name in names if normalize_name(name) in labelled_rest),
        *(name for name in names if not means_stress(name)),
        *names,
    ]
    return candidates[0]


def _grouping(records: Sequence[Record], column: str, settings: "ResultSettings") -> Grouping:
    spellings: dict[str, str] = {}
    named = [record for record in records if cell(record.columns, column)]
    texts = [cell(record.columns, column) for record in named]
    texts = [spellings.setdefault(normalize_name(text), text) for text in texts]
    names = study_order(texts, [record.subject for record in named])
    sampled = {text for text, record in zip(texts, named) if not is_calibration(record.columns)}
    compared = [name for name in names if not any(is_named(name, out) for out in settings.left_out)]
    if len(compared) < 2:
        compared = names
    reference = next((name for name in compared if is_named(name, settings.reference)), None)
    reference = reference or _rest_among(compared, records, column)
    return Grouping(column, names, compared, reference, len(sampled) < len(names))


def groupings(study: "Study", settings: "ResultSettings") -> dict[str, Grouping]:
    """Return a grouping for each column that tells the rows apart in a way of its own."""
    if not study.manifest:
        return {}
    records = study.samples(every_row=True)
    if not all(record.subject for record in records):
        return {}
    found, seen = {}, []
    for column in "label", "task":
        cells = []
        for record in records:
            text = normalize_name(cell(record.columns, column))
            is_optional = normalize_name(cell(record.columns, "role")) in ("calibration", "unlabelled")
            if text or not is_optional:
                cells.append(text)
        if all(cells) and len(set(cells)) > 1 and cells not in seen:
            seen.append(cells)
            found[column] = _grouping(records, column, settings)
    return found
