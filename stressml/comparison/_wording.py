"""A comparison in the words and numbers of a paper, for the report and the app."""

import math
from typing import Any, NamedTuple

from stressml._support.words import format_count
from stressml.comparison._empty_cells import why_untested
from stressml.comparison._result import Comparison

_NONE = "–"


class ChangeTexts(NamedTuple):
    """One label of one feature. The reference has only the first three."""

    label: str
    n: str
    mean: str
    change: str = ""
    interval: str = ""
    effect: str = ""
    t_test: tuple[str, str, str] = ("", "", "")
    rank_test: tuple[str, str, str] = ("", "", "")
    why_empty: str = ""


def format_p(p_value: float) -> str:
    if math.isnan(p_value):
        return _NONE
    if p_value < 0.001:
        return "< .001"
    return f"{p_value:.3f}".removeprefix("0")


def format_number(value: float, decimals: int, sign: str = "-") -> str:
    if math.isnan(value):
        return _NONE
    return f"{value:{sign}z.{decimals}f}".replace("-", "−")


def decimals_for(size: float) -> int:
    """Return how many decimals give a number of this size about three digits."""
    if not size > 0:
        return 1
    if size >= 200:
        return 0
    return max(1, 2 - math.floor(math.log10(size)))


def _short(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")


def _test(name: str, statistic: float, p_value: float, corrected: float) -> tuple[str, str, str]:
    if math.isnan(p_value):
        return _NONE, _NONE, _NONE
    if name == "W":
        value = _short(statistic)
    else:
        value = format_number(statistic, 2)
    return f"{name} = {value}", format_p(p_value), format_p(corrected)


def _mean_and_sd(mean: float, sd: float, decimals: int) -> str:
    if math.isnan(sd):
        return format_number(mean, decimals)
    return f"{format_number(mean, decimals)} ({format_number(sd, decimals)})"


def effect_name(comparison: Comparison) -> str:
    if comparison.paired:
        return "Cohen's dz"
    return "Hedges' g"


def _change(comparison: Comparison, label: Any, row: Any, decimals: int) -> ChangeTexts:
    n, rank_name = f"{row.n_b:.0f}", "H"
    if comparison.paired:
        rank_name = "W"
    interval, why_empty = _NONE, ""
    if not math.isnan(row.change_low):
        interval = f"{format_number(row.change_low, decimals)} to {format_number(row.change_high, decimals)}"
    if math.isnan(row.p_t) or math.isnan(row.p_rank):
        why_empty = why_untested(min(row.n_a, row.n_b))
    return ChangeTexts(
        str(label),
        n,
        _mean_and_sd(row.mean_b, row.sd_b, decimals),
        format_number(row.change, decimals, "+"),
        interval,
        format_number(row.effect_size, 2),
        _test(f"t({_short(row.df)})", row.t, row.p_t, row.p_t_holm),
        _test(rank_name, row.rank_statistic, row.p_rank, row.p_rank_holm),
        why_empty,
    )


def change_texts(comparison: Comparison, feature: Any) -> list[ChangeTexts]:
    """Word a feature under each label, in the order of the labels."""
    columns = [part[feature].dropna() for part in comparison.values]
    decimals = decimals_for(max((own.abs().mean() for own in columns if len(own)), default=0))
    texts = []
    for label, own in zip(comparison.labels, columns):
        if label == comparison.reference:
            texts.append(
                ChangeTexts(str(label), str(len(own)), _mean_and_sd(own.mean(), own.std(), decimals))
            )
        elif len(comparison.labels) == 2:
            texts.append(_change(comparison, label, comparison.statistics.loc[feature], decimals))
        else:
            texts.append(_change(comparison, label, comparison.statistics.loc[feature, label], decimals))
    return texts


def overall_texts(comparison: Comparison, feature: Any) -> ChangeTexts:
    """Word a feature's tests across three or more labels. The ANOVA stands in the place of the t test."""
    row = comparison.overall.loc[feature]
    rank_name = "H"
    if comparison.paired:
        rank_name = "χ²"
    return ChangeTexts(
        "",
        f"{row.n:.0f}",
        "",
        effect=format_number(row.effect_size, 2),
        t_test=_test(f"F({_short(row.df1)}, {_short(row.df2)})", row.f, row.p_f, row.p_f_holm),
        rank_test=_test(
            f"{rank_name}({_short(row.rank_df)})", row.rank_statistic, row.p_rank, row.p_rank_holm
        ),
    )


def design_sentence(comparison: Comparison) -> str:
    n_people = len({subject for part in comparison.values for subject in part.index})
    people = f"{n_people} people"
    if n_people == 1:
        people = "1 person"
    if comparison.paired:
        return f"{people}, each compared with their own {comparison.reference}."
    return f"{people} in separate groups, compared with the group {comparison.reference}."


def family_sentence(comparison: Comparison, column: str) -> str:
    """Name the tests over which `column`, "p_t" or "p_rank", is corrected."""
    tested = comparison.statistics[column].dropna()
    if tested.empty:
        return "No change could be tested."
    name = comparison.tests[("p_t", "p_rank").index(column)]
    measures = format_count(tested.index.get_level_values("feature").nunique(), "measure")
    if len(comparison.labels) == 2:
        others = str(comparison.labels[1])
    else:
        others = ", ".join(map(str, tested.index.unique("b")))
    return (
        f"The corrected p allows, by Holm's method, for a family of {format_count(len(tested), f'{name} test')}: "
        f"{measures}, in {others} against {comparison.reference}."
    )
