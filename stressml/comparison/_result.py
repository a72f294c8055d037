"""The result of a comparison, in numbers and in words."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from stressml._support.serialization import cell_text, to_jsonable
from stressml._support.words import format_count
from stressml.comparison._empty_cells import why_statistics_empty
from stressml.comparison._statistics import CHANGE, across_labels, against_reference
from stressml.quality._drop_log import DropLog


def _join_cells(row: dict[str, Any], first: str, between: str, second: str) -> str | None:
    if row.get(first) is None:
        return None
    return between.join(cell_text(row[key]) for key in (first, second))


def _with_reasons(
    header: list[str], rows: list[list[Any]], reasons: list[str | None]
) -> tuple[list[str], list[list[Any]]]:
    if not any(reasons):
        return header, rows
    return [*header, "why_empty"], [[*row, reason] for row, reason in zip(rows, reasons)]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The statistics of each feature, with the subject as the unit.

    Attributes
    ----------
    labels : tuple
        Of two, "a" and then "b". More are in the order of the study.
    paired : bool
    statistics : DataFrame
        Each other label, "b", against the reference, "a". One row per feature or, of three or more
        labels, per feature and b. n_a, n_b, mean_a, sd_a, mean_b and sd_b. effect_size: Cohen's d_z if
        paired, else Hedges' g. p_t: the paired t-test, or Welch's. p_rank: Wilcoxon's signed-rank
        test, or Kruskal-Wallis. share_up and share_down: of the subjects, if paired. p_t_holm and
        p_rank_holm: corrected for all rows tested. change: b less a, with its uncorrected 95% interval
        from change_low to change_high. t and df; rank_statistic: Wilcoxon's W, or H.
    correlations : DataFrame
        Spearman's, between features, over the subjects' values under all labels.
    values : tuple of DataFrame
        Each subject's mean under each of `labels`.
    notes : tuple of str
        The warnings of `compare_recordings`.
    reference : label
        By default the first of `labels`.
    drop_log : DropLog or None
        The settings and what was lost, for `reports.describe_study`.

    Examples
    --------
    >>> from stressml.comparison import compare
    >>> table = {"heart_rate": [62, 71, 68, 75, 70, 78, 77, 81]}
    >>> result = compare(table, ["rest"] * 4 + ["task"] * 4, groups=["a", "b", "c", "d"] * 2)
    >>> print(result.summary())
    4 subjects in both rest and task. Effect: Cohen's d_z of task less rest.
    Tests: paired t and Wilcoxon signed-rank, Holm-corrected.
    """

    labels: tuple[Any, ...]
    paired: bool
    statistics: pd.DataFrame
    correlations: pd.DataFrame
    values: tuple[pd.DataFrame, ...]
    notes: tuple[str, ...] = ()
    reference: Hashable = None
    ledger: DropLog | None = None

    def __post_init__(self) -> None:
        if self.reference is None:
            vars(self)["reference"] = self.labels[0]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "reference" not in state:  # stored before there were changes and their intervals
            changes = against_reference(self.values, self.labels, 0, self.paired)[list(CHANGE)]
            vars(self).update(reference=self.labels[0], statistics=self.statistics.join(changes))

    @property
    def drop_log(self) -> DropLog | None:
        """The settings and what was lost. Stored results hold it as `ledger`."""
        return self.ledger

    @cached_property
    def overall(self) -> pd.DataFrame:
        """One row per feature, with the tests across all labels that `overall_tests` names.

        n counts the subjects: if paired, those with every label. The ANOVA gives f, df1, df2, p_f and
        effect_size (partial eta squared if paired, else eta squared). If paired, df1 and df2 are already
        multiplied by epsilon, Greenhouse and Geisser's. The rank test gives rank_statistic, rank_df,
        p_rank and rank_effect_size (Kendall's W if paired, else epsilon squared). p_f_holm and
        p_rank_holm are corrected for the features tested.
        """
        return across_labels(self.values, self.paired)

    @property
    def tests(self) -> tuple[str, str]:
        """The names of the tests behind p_t and p_rank."""
        if self.paired:
            return "paired t", "Wilcoxon signed-rank"
        return "Welch's t", "Kruskal-Wallis"

    @property
    def overall_tests(self) -> tuple[str, str]:
        """The names of the tests behind p_f and p_rank of `overall`."""
        if not self.paired:
            return "Welch's ANOVA", "Kruskal-Wallis"
        if len(self.labels) > 2:
            ranks = "Friedman"
        else:
            ranks = self.tests[1]
        return "repeated-measures ANOVA (Greenhouse-Geisser)", ranks

    def summary(self) -> str:
        """Say in words what was compared, and how."""
        if self.paired:
            design, effect, overall_effect = "within", "Cohen's d_z", "partial eta squared"
        else:
            design, effect, overall_effect = "between", "Hedges' g", "eta squared"
        tests = " and ".join(self.tests)
        if len(self.labels) == 2:
            a, b = self.labels
            n_a, n_b = map(len, self.values)
            if self.paired:
                who = f"{n_a} subjects in both {a} and {b}"
            else:
                who = f"{n_a} subjects in {a}, {n_b} in {b}"
            return f"{who}. Effect: {effect} of {b} less {a}. Tests: {tests}, Holm-corrected."
        n_subjects = len({subject for part in self.values for subject in part.index})
        sizes = ", ".join(f"{label} ({len(part)})" for label, part in zip(self.labels, self.values))
        n_features, n_pairs = (rows["p_rank"].count() for rows in (self.overall, self.statistics))
        return (
            f"{n_subjects} subjects, compared {design} people: {sizes}. "
            f"The reference is {self.reference}.\n"
            f"Across all labels: {' and '.join(self.overall_tests)}, Holm-corrected over "
            f"{format_count(n_features, 'feature')}. Effect: {overall_effect}.\n"
            f"Each label less {self.reference}: {tests}, Holm-corrected over {n_pairs} comparisons "
            f"(features times labels). Effect: {effect}. The 95% intervals are not corrected."
        )

    def _pairs(self) -> list[dict[str, Any]]:
        rows = self.statistics.reset_index().to_dict("records")
        if not rows:
            return []
        # These keys come first, since programs may read a CSV file's columns by position.
        leading = [key for key in rows[0] if key not in ("b", *CHANGE)]
        names = {"a": self.reference, "b": self.labels[-1], "paired": self.paired}
        rows = to_jsonable([{key: row[key] for key in leading} | names | row for row in rows])
        return [row | {"why_empty": self._why_empty(row, min(row["n_a"], row["n_b"]))} for row in rows]

    def _why_empty(self, row: dict[str, Any], n_fewest: int, columns: list[str] | None = None) -> str | None:
        return why_statistics_empty(row, n_fewest, self.paired, len(self.labels), columns)

    def _fewest_overall(self, row: dict[str, Any]) -> int:
        if self.paired:
            return row["n"]
        return min(part[row["feature"]].count() for part in self.values)

    def _overall_rows(self) -> list[dict[str, Any]]:
        rows = to_jsonable(self.overall.reset_index().to_dict("records"))
        return [row | {"why_empty": self._why_empty(row, self._fewest_overall(row))} for row in rows]

    def readable(self) -> tuple[list[str], list[list[Any]]]:
        """Return the header and rows of a short table for people: each label against the reference."""
        shown = ["effect_size", "p_t", "p_t_holm", "p_rank", "p_rank_holm"]
        if self.paired:
            shown += ["share_up", "share_down"]
        if len(self.labels) == 2:
            header = ["feature", *map(str, self.labels), *shown, "change", "95% interval", "n"]
            keys = ["feature", "spread_a", "spread_b", *shown, "change", "interval", "n"]
        else:
            test_columns = ["t", "df", *shown[:5]]
            header = [
                "feature",
                "label",
                "n",
                str(self.reference),
                "at label",
                "change",
                "95% interval",
                *test_columns,
            ]
            keys = ["feature", "b", "n", "spread_a", "spread_b", "change", "interval", *test_columns]
        rows, reasons = [], []
        for row in self._pairs():
            for side in "ab":
                row[f"spread_{side}"] = " ± ".join(cell_text(row[f"{key}_{side}"]) for key in ("mean", "sd"))
            row["interval"] = _join_cells(row, "change_low", " to ", "change_high")
            if self.paired:
                row["n"] = row["n_a"]
            else:
                row["n"] = _join_cells(row, "n_a", " + ", "n_b")
            if self.paired and row.get("df"):
                row["df"] = int(row["df"])
            rows.append([row.get(key) for key in keys])
            reasons.append(self._why_empty(row, min(row["n_a"], row["n_b"]), keys))
        return _with_reasons(header, rows, reasons)

    def readable_overall(self) -> tuple[list[str], list[list[Any]]]:
        """Return the header and rows of a short table for people: the tests across all labels."""
        shown = ["n", "f", "df1", "df2", "effect_size", "p_f", "p_f_holm"]
        shown += ["rank_statistic", "p_rank", "p_rank_holm"]
        header, rows = ["feature", *shown], self._overall_rows()
        reasons = [self._why_empty(row, self._fewest_overall(row), shown) for row in rows]
        return _with_reasons(header, [[row[name] for name in header] for row in rows], reasons)

    def to_dict(self) -> dict[str, Any]:
        """Return the results, ready for JSON."""
        return to_jsonable(
            {
                "labels": self.labels,
                "paired": self.paired,
                "tests": self.tests,
                "features": self._pairs(),
                "correlations": self.correlations.to_dict(),
                "notes": self.notes,
                "reference": self.reference,
                "overall_tests": self.overall_tests,
                "overall": self._overall_rows(),
            }
        )

    def __repr__(self) -> str:
        details = f"{self.labels}, paired={self.paired}"
        if len(self.labels) > 2:
            details += f", reference={self.reference!r}"
        return f"Comparison({details})\n{self.statistics}"
