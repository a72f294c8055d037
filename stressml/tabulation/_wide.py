"""A row for each subject, as SPSS and jamovi take repeated measures."""

import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from stressml._support.columns import COLUMNS, SESSIONS, column_meanings
from stressml._support.table import why_empty
from stressml._support.words import normalize_name
from stressml.errors import StressMLError, StressMLWarning
from stressml.tabulation._long import FACTS, Tabulated

# What SPSS allows in the name of a variable.
_MOST_BYTES = 64
_RESERVED = ("all", "and", "by", "eq", "ge", "gt", "le", "lt", "ne", "not", "or", "to", "with")
_OCCASIONS = (*SESSIONS, "condition", "block", "run", "trial")
_REASONS = ("reason", "reason_kind")
_NOT_RECORDED = "this person has no such phase or window"

Phase = tuple[str, ...]


def _warn(message: str) -> None:
    warnings.warn(message, StressMLWarning, stacklevel=4)


def _word(text: str) -> str:
    """Keep letters and digits. Latin letters lose their accents, which older programs garble."""
    letters = []
    for letter in unicodedata.normalize("NFC", text).replace("ß", "ss"):
        base = unicodedata.normalize("NFD", letter)[0]
        if base.isascii():
            letters.append(base)
        else:
            letters.append(letter)
    return re.sub(r"[\W_]+", "_", "".join(letters)).strip("_")


def _cut(name: str, n_bytes: int) -> str:
    return name.encode()[:n_bytes].decode(errors="ignore").rstrip("_")


class _Names:
    """Hands out names that SPSS takes, each once in any letter case."""

    def __init__(self, most_bytes: int = _MOST_BYTES) -> None:
        self.most_bytes = most_bytes
        self.taken: set[str] = set()

    def new(self, word: str, ending: str = "") -> str:
        name = _cut(word, self.most_bytes - len(ending.encode())) + ending
        number = 1
        while name.casefold() in self.taken:
            number += 1
            name = _cut(word, self.most_bytes - len(f"_{number}{ending}".encode())) + f"_{number}{ending}"
        self.taken.add(name.casefold())
        return name

    def of_column(self, column: str, ending: str = "") -> str:
        word = _word(column)
        is_valid = word[:1].isalpha() and (ending or word.casefold() not in _RESERVED)
        if not is_valid:
            word = f"x_{word}"
        if (word + ending).casefold() in self.taken:
            word = f"manifest_{word}"
        return self.new(word, ending)


class _Design:
    """The manifest's cells by column, and what they say about each result's phase."""

    def __init__(self, results: Sequence[Tabulated]) -> None:
        self.subjects = [result.subject for result in results]
        names = list(dict.fromkeys(name for result in results for name in result.columns or ()))
        self.cells = {name: [(result.columns or {}).get(name, "") for result in results] for name in names}
        self.meanings = dict(zip(names, column_meanings(names)))

    def column(self, meaning: str) -> list[str]:
        found = (self.cells[name] for name in self.cells if self.meanings[name] == meaning)
        return next(found, [""] * len(self.subjects))

    def _labels_say_more(self) -> bool:
        tasks = self.column("task")
        return any(tasks) and any(label not in ("", task) for label, task in zip(self.column("label"), tasks))

    def others(self) -> list[str]:
        """List the columns that describe the person or the phase, and not how to read a file."""
        return [
            name
            for name, meaning in self.meanings.items()
            if any(self.cells[name])
            and (meaning not in COLUMNS or (meaning == "label" and self._labels_say_more()))
            and not (meaning == "rows" and any("=" in cell for cell in self.cells[name]))
        ]

    def by_person(self, name: str) -> dict[Any, str] | None:
        """Return each subject's value, unless someone has two."""
        values: dict[Any, str] = {}
        for subject, cell in zip(self.subjects, self.cells[name]):
            if cell and values.setdefault(subject, cell) != cell:
                return None
        return values

    def _counts(self, phases: Sequence[Phase]) -> Counter[Any]:
        return Counter(zip(self.subjects, phases))

    def _split_by(self, phases: list[Phase], name: str) -> list[Phase]:
        """Add a column's cells to the names of the phases."""
        longer = []
        for phase, cell in zip(phases, _first_spellings(self.cells[name])):
            # A bare number says little, so 2 becomes session2.
            if cell[:1].isdigit():
                cell = f"{name}{cell}"
            longer.append((*phase, cell))
        return longer

    def phases(self) -> tuple[list[Phase], list[str]]:
        """Name each result's phase so that nobody has one twice. Also return the columns that it took."""
        tasks = []
        for task, label, role in zip(self.column("task"), self.column("label"), self.column("role")):
            if not task and not label and role.casefold() == "calibration":
                tasks.append("calibration")
            else:
                tasks.append(task or label)
        phases: list[Phase] = [(task,) for task in _first_spellings(tasks)]
        used = [name for name, meaning in self.meanings.items() if meaning == "task"][:1]
        others = [name for name in self.others() if name not in used]
        for name in sorted(others, key=lambda name: self.meanings[name] not in _OCCASIONS):
            counts, parted = self._counts(phases), self._split_by(phases, name)
            if self.meanings[name] in _OCCASIONS:
                is_factor = len(self._counts(parted)) > len(counts)
            else:
                # A rating may differ between repeats too, but it has more values than there are repeats.
                most = max(counts.values())
                n_levels = len({phase[-1] for phase in parted} - {""})
                is_factor = 1 < most == n_levels and len(self._counts(parted)) == len(phases)
            if is_factor:
                phases = parted
                used.append(name)
        return self._number_repeats(phases), used

    def _number_repeats(self, phases: list[Phase]) -> list[Phase]:
        twice = [pair for pair, count in self._counts(phases).items() if count > 1]
        if twice:
            who, phase = twice[0]
            _warn(
                f"{who} has several rows for {' '.join(phase).strip() or 'one phase'}, so repeats are numbered "
                "in the manifest's order. A column session or run would name them."
            )
        repeated = {phase for _, phase in twice}
        seen: Counter[Any] = Counter()
        numbered = []
        for subject, phase in zip(self.subjects, phases):
            seen[subject, phase] += 1
            if phase in repeated:
                numbered.append((*phase, str(seen[subject, phase])))
            else:
                numbered.append(phase)
        return numbered


def _first_spellings(cells: Sequence[str]) -> list[str]:
    spellings: dict[str, str] = {}
    return [spellings.setdefault(normalize_name(cell), cell) for cell in cells]


def _endings(phases: Sequence[Phase], most_bytes: int) -> dict[Phase, str]:
    """Give each phase one ending for all its columns."""
    names = _Names(most_bytes)
    endings = {}
    for phase in phases:
        text = " ".join(filter(None, phase))
        word = _word(text)
        if not word and len(phases) > 1:
            word = "phase"
        # What tells long names apart is often their end, such as the session.
        tail = f"_{_word(' '.join(phase[1:]))}".rstrip("_")
        fits = len(word.encode()) <= most_bytes or 2 * len(tail.encode()) > most_bytes
        if fits:
            name = names.new(word)
        else:
            name = names.new(_word(phase[0]), tail)
        if name != _word(text):
            if text:
                _warn(f"the columns of {text!r} end in _{name}.")
            else:
                _warn(f"the columns of rows without a task or label end in _{name}.")
        if name:
            endings[phase] = f"_{name}"
        else:
            endings[phase] = ""
    return endings


def wide_rows(results: Sequence[Tabulated]) -> list[dict[str, Any]]:
    """Set each subject's phases side by side, as `stressml hrv --wide` does. Nothing is averaged.

    A column is named by the feature and the task, such as `rmssd_ms_stroop`, or by the label where there
    is no task. A phase that a person has twice is told apart by a column such as `session`, or else by
    a number. The names are ones that SPSS and jamovi accept.

    Parameters
    ----------
    results : list of Tabulated
        From `tabulate_hrv`, of a manifest's records.

    Returns
    -------
    list of dict
        One for each subject, all with the same keys, ready for `pandas.DataFrame`. A manifest's column
        with one value for each person stands once, and any other once for each phase. A phase with
        empty cells has a column such as `why_empty_stroop`, at the end.

    Examples
    --------
    >>> from stressml import IBISeries, tabulate_hrv
    >>> from stressml.tabulation import wide_rows
    >>> rest = IBISeries([900, 920] * 40, subject="ann", columns={"task": "rest"})
    >>> talk = IBISeries([700, 720] * 40, subject="ann", columns={"task": "talk"})
    >>> (row,) = wide_rows(tabulate_hrv([rest, talk], ["mean_nn_ms"]))
    >>> row["subject"], round(row["mean_nn_ms_rest"]), round(row["mean_nn_ms_talk"])
    ('ann', 910, 710)
    """
    if not results:
        return []
    if nameless := [result for result in results if result.subject is None]:
        raise StressMLError(
            f"{nameless[0].name}: has no subject, which a wide table needs. Fill it in.",
            path=nameless[0].rows[0]["path"],
        )
    design = _Design(results)
    tabulator = results[0].tabulator
    phases, used = design.phases()
    # The label says what a task is. It describes the person only where every row has it.
    personal = {
        name: values
        for name in design.others()
        if name not in used
        and (design.meanings[name] != "label" or all(design.cells[name]))
        and (values := design.by_person(name))
    }
    rows_of: dict[Phase, dict[Any, tuple[dict[str, Any], int]]] = defaultdict(dict)
    for position, (result, phase) in enumerate(zip(results, phases)):
        for number, row in enumerate(result.rows, 1):
            if tabulator.window_s is None:
                key = phase
            else:
                key = *phase, f"w{number}"
            rows_of[key][result.subject] = row, position
    measures = [*tabulator.features.get_feature_names_out(), *FACTS[1:], *_REASONS]
    longest = min(_MOST_BYTES // 2, max(len(_word(name).encode()) for name in measures))
    endings = _endings(list(rows_of), _MOST_BYTES - 1 - longest)
    names = _Names()
    subjects = list(dict.fromkeys(design.subjects))
    table: dict[str, dict[Any, Any]] = {names.new("subject"): dict(zip(subjects, subjects))}
    measured = {
        names.of_column(measure, endings[phase]): {who: row[measure] for who, (row, _) in rows.items()}
        for measure in measures
        for phase, rows in rows_of.items()
        if measure not in _REASONS or any(row["reason"] for row, _ in rows.values())
    }
    table |= {names.of_column(name): values for name, values in personal.items()} | measured
    for name in design.others():
        if name in used or name in personal:
            continue
        for phase, rows in rows_of.items():
            values = {who: cell for who, (_, i) in rows.items() if (cell := design.cells[name][i])}
            if values:
                table[names.of_column(name, endings[phase])] = values
    for phase, rows in rows_of.items():
        reasons: dict[Any, str | None] = dict.fromkeys(subjects, _NOT_RECORDED)
        reasons |= {who: why_empty(row, row["undefined"]) for who, (row, _) in rows.items()}
        if any(reasons.values()):
            table[names.of_column("why_empty", endings[phase])] = reasons
    return [{name: values.get(subject) for name, values in table.items()} for subject in subjects]
