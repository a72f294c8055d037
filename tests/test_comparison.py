import csv
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import linalg, stats

from stressml import IBICleaner, StressMLError, StressMLWarning, compare, compare_recordings, read_manifest
from stressml.comparison import Comparison, holm
from stressml.comparison._exact import friedman_test, kruskal_test, signed_rank_test
from stressml.features import HRVFeatures
from stressml.plots._phases import draw_phases

Y = np.tile([0, 1], 12)
PHASES = ("start", "task", "after", "end")
PHASE, PERSON = np.tile(PHASES, 12), np.arange(48) // 4


@pytest.fixture
def table(rng):
    return pd.DataFrame(
        {"moves": rng.normal(size=24) + 1.5 * Y, "noise": rng.normal(size=24), "constant": 1.0}
    )


def test_paired_statistics_equal_scipy(table):
    result = compare(table, Y, np.arange(24) // 2)
    row, a, b = (
        result.statistics.loc["moves"],
        table["moves"].to_numpy()[::2],
        table["moves"].to_numpy()[1::2],
    )
    assert result.paired
    assert (row.p_t, row.p_rank) == pytest.approx((stats.ttest_rel(a, b).pvalue, stats.wilcoxon(a, b).pvalue))
    assert row.effect_size == pytest.approx(stats.ttest_rel(b, a).statistic / np.sqrt(12))
    assert (row.mean_b, row.sd_b, row.share_up) == pytest.approx((b.mean(), b.std(ddof=1), np.mean(b > a)))
    assert row.p_t_holm == pytest.approx(2 * row.p_t)
    assert result.correlations.loc["moves", "noise"] == pytest.approx(
        stats.spearmanr(table.moves, table.noise)[0]
    )
    assert np.isnan(result.statistics.loc["constant", "p_rank"])


def test_unpaired_statistics_equal_scipy(table):
    result = compare(table, Y, np.arange(24))
    row, a, b = result.statistics.loc["moves"], table["moves"][::2], table["moves"][1::2]
    assert not result.paired
    assert (row.p_t, row.p_rank) == pytest.approx(
        (stats.ttest_ind(a, b, equal_var=False)[1], stats.mannwhitneyu(a, b, method="exact")[1])
    )
    assert row.effect_size == pytest.approx(stats.ttest_ind(b, a).statistic * np.sqrt(2 / 12) * (1 - 3 / 87))


def test_repeated_recordings_do_not_count_as_more_people(table):
    once = compare(table, Y, np.arange(24) // 2).statistics
    pd.testing.assert_frame_equal(
        compare(pd.concat([table] * 4), np.tile(Y, 4), np.tile(np.arange(24) // 2, 4)).statistics, once
    )


def test_a_subject_without_a_pair_is_named(table):
    with pytest.warns(StressMLWarning, match="left out 11"):
        assert compare(table[:-1], Y[:-1], np.arange(23) // 2).statistics.loc["moves", "n_a"] == 11


def test_holm():
    np.testing.assert_allclose(
        holm(pd.Series([0.01, 0.04, 0.03, np.nan, 0.005])), [0.03, 0.06, 0.06, np.nan, 0.02]
    )


def by_every_order(samples, statistic, kind, alternative):
    return stats.permutation_test(
        samples,
        statistic,
        permutation_type=kind,
        alternative=alternative,
        n_resamples=np.inf,
        vectorized=True,
    ).pvalue


@pytest.mark.parametrize("n", [3, 5, 8, 15])
def test_the_signed_rank_test_is_exact_with_ties_and_zeros(n, rng):
    for change in rng.normal(0.5, 1, n), np.r_[1, -1, rng.integers(-2, 4, n - 2)]:
        nonzero = change[change != 0]
        signed = np.sign(nonzero) * stats.rankdata(abs(nonzero))
        expected = stats.wilcoxon(change).statistic, by_every_order([signed], np.sum, "samples", "two-sided")
        assert signed_rank_test(change) == pytest.approx(expected)
    assert signed_rank_test(np.r_[2.0, np.zeros(n - 1)]) == (0, 1)


@pytest.mark.parametrize("n", [50, 51])
def test_the_signed_rank_test_equals_scipys_where_counting_ends(n, rng):
    change = rng.normal(0.5, 1, n)
    assert signed_rank_test(change) == pytest.approx(tuple(stats.wilcoxon(change)))


def spread_of_ranks(*groups, axis):
    return sum(group.sum(axis) ** 2 / group.shape[axis] for group in groups)


@pytest.mark.parametrize("sizes", [(3, 3), (7, 4), (4, 3, 3), (2, 2, 3, 2)])
def test_kruskal_wallis_is_exact_with_ties(sizes, rng):
    for values in rng.normal(size=sum(sizes)), rng.integers(0, 4, sum(sizes)):
        groups, ranks = (np.split(x, np.cumsum(sizes)[:-1]) for x in (values, stats.rankdata(values)))
        expected = by_every_order(ranks, spread_of_ranks, "independent", "greater")
        assert kruskal_test(*groups) == pytest.approx((stats.kruskal(*groups).statistic, expected))


@pytest.mark.parametrize("shape", [(3, 3), (5, 3), (3, 4)])
def test_friedman_is_exact_with_ties(shape, rng):
    for table in rng.normal(size=shape), rng.integers(0, 3, shape):
        expected = by_every_order(stats.rankdata(table, axis=1).T, spread_of_ranks, "samples", "greater")
        assert friedman_test(table) == pytest.approx((stats.friedmanchisquare(*table.T).statistic, expected))


def test_large_groups_take_the_chi_squared_distribution(rng):
    table = rng.normal(size=(31, 3))
    assert friedman_test(table) == pytest.approx(tuple(stats.friedmanchisquare(*table.T)))
    assert kruskal_test(*table.T) == pytest.approx(tuple(stats.kruskal(*table.T)))


def test_a_rest_label_that_is_not_the_reference_is_pointed_to(phases):
    with pytest.warns(StressMLWarning, match="from start, the first label.*from rest"):
        assert compare(phases, np.where(PHASE == "after", "rest", PHASE), PERSON).reference == "start"


def test_the_command_takes_any_two_labels(cli, study):
    study.write_text(study.read_text().replace(",rest,", ",<lying>,").replace(",stress,", ",standing,"))
    result = cli(
        "compare --features mean_hr_bpm,rmssd_ms,hurst --format json --report",
        study.with_name("c.html"),
        study,
    ).json
    assert (result["labels"], result["paired"]) == (["<lying>", "standing"], True)
    assert [row["share_up"] for row in result["features"][:2]] == [1, 0]
    assert "standing against &lt;lying&gt;" in study.with_name("c.html").read_text()
    assert "Wilcoxon" in cli("compare", study).out
    row = next(csv.DictReader(cli("compare --format csv --positive <lying>", study).out.splitlines()))
    assert (row["feature"], row["b"], row["share_up"]) == ("mean_nn_ms", "<lying>", "1.0")
    assert list(row)[13:20] == ["p_rank_holm", "a", "b", "paired", "change", "change_low", "change_high"]


@pytest.fixture
def phases(rng):
    """Twelve people in four phases, whose spreads differ."""
    moves = np.repeat(rng.normal(size=12), 4) + rng.normal([0, 2, 0.5, 0], [1, 3, 1, 0.5], (12, 4)).ravel()
    return pd.DataFrame({"moves": moves, "noise": rng.normal(size=48), "constant": 0.1})


@pytest.mark.parametrize("paired", [True, False])
def test_each_change_and_its_interval_equal_scipy(phases, paired):
    result = compare(phases, PHASE, PERSON if paired else np.arange(48), reference="After")
    assert (result.labels, result.reference, result.paired) == (PHASES, "after", paired)
    assert list(result.statistics.loc["moves"].index) == ["start", "task", "end"]
    for label, row in result.statistics.loc["moves"].iterrows():
        a, b = (phases["moves"][name == PHASE].to_numpy() for name in ("after", label))
        t = stats.ttest_rel(b, a) if paired else stats.ttest_ind(b, a, equal_var=False)
        assert (row.change, row.change_low, row.change_high, row.t, row.df, row.p_t) == pytest.approx(
            (b.mean() - a.mean(), *t.confidence_interval(), t.statistic, t.df, t.pvalue)
        )
        expected = stats.kruskal(b, a).statistic, stats.mannwhitneyu(b, a, method="exact").pvalue
        if paired:
            expected = tuple(stats.wilcoxon(b, a))
        assert (row.rank_statistic, row.p_rank) == pytest.approx(expected)


def test_the_test_within_people_equals_statsmodels(phases):
    from statsmodels.stats.anova import AnovaRM
    from statsmodels.stats.multitest import multipletests

    result, wide = compare(phases, PHASE, PERSON), phases["moves"].to_numpy().reshape(12, 4)
    row = result.overall.loc["moves"]
    f = (
        AnovaRM(phases.assign(phase=PHASE, person=PERSON), "moves", "person", ["phase"])
        .fit()
        .anova_table.iloc[0, 0]
    )
    spreads = np.linalg.eigvalsh(np.cov(linalg.helmert(4) @ wide.T))
    epsilon = spreads.sum() ** 2 / (3 * np.sum(spreads**2))
    assert (row.n, row.f, row.epsilon, row.df1, row.df2) == pytest.approx(
        (12, f, epsilon, 3 * epsilon, 33 * epsilon)
    )
    assert (row.p_f, row.effect_size) == pytest.approx((stats.f.sf(f, row.df1, row.df2), f / (f + 11)))
    assert (row.rank_statistic, row.p_rank) == pytest.approx(friedman_test(wide))
    rank_sums = stats.rankdata(wide, axis=1).sum(axis=0)
    assert row.rank_effect_size == pytest.approx(12 * 4 * rank_sums.var() / (12**2 * (4**3 - 4)))
    assert result.overall.loc["constant"].drop("n").isna().all()
    for rows, column, n_tests in (result.statistics, "p_t", 6), (result.overall, "p_f", 2):
        tested = rows.dropna(subset=column)
        assert len(tested) == n_tests
        np.testing.assert_allclose(tested[f"{column}_holm"], multipletests(tested[column], method="holm")[1])


def test_the_test_between_people_equals_statsmodels(phases):
    from statsmodels.stats.oneway import anova_oneway

    overall = compare(phases[:-3], PHASE[:-3], np.arange(45)).overall
    row, groups = overall.loc["moves"], [phases["moves"][:-3][name == PHASE[:-3]] for name in PHASES]
    welch, f = anova_oneway(groups, use_var="unequal"), stats.f_oneway(*groups).statistic
    assert (row.n, row.f, row.df1, row.df2, row.p_f) == pytest.approx(
        (45, welch.statistic, *welch.df, welch.pvalue)
    )
    assert row.effect_size == pytest.approx(3 * f / (3 * f + 41))
    assert (row.rank_statistic, row.p_rank) == pytest.approx(stats.kruskal(*groups))
    assert overall.loc["constant"].drop("n").isna().all()


@pytest.mark.parametrize("people", [np.arange(24) // 2, np.arange(24)])
def test_across_two_labels_is_the_test_of_the_pair(table, people):
    result = compare(table, Y, people)
    np.testing.assert_allclose(result.overall[["p_f", "p_rank"]], result.statistics[["p_t", "p_rank"]])
    turned = compare(table, Y, people, labels=("a", "b"), reference="b")
    assert turned.labels == ("b", "a")
    np.testing.assert_allclose(turned.statistics["change_low"], -result.statistics["change_high"])


@pytest.mark.parametrize("paired", [True, False])
def test_one_in_twenty_null_features_is_found_despite_unequal_spreads(rng, paired):
    """Here the plain ANOVAs find about 14% within people, and 26% between."""
    from stressml.comparison._statistics import _between_people, _within_people

    if paired:
        found = [_within_people(rng.normal(0, [1, 1, 1, 1, 1, 8], (20, 6))) for _ in range(600)]
    else:
        found = [
            _between_people([rng.normal(0, sd, n) for sd, n in ((1, 30), (1, 30), (4, 10))])
            for _ in range(600)
        ]
    assert 0.025 < np.mean([row["p_f"] < 0.05 for row in found]) < 0.075


def test_who_lacks_a_phase_stays_in_the_other_pairs(phases):
    kept = ~((PHASE == "task") & (PERSON < 4))
    with pytest.warns(StressMLWarning, match="so it takes 8.* no task for 0, 1, 2, 3"):
        result = compare(phases[kept], PHASE[kept], PERSON[kept])
    rows = result.statistics.loc["moves"]
    assert (result.labels, rows["n_a"].tolist(), result.overall.loc["moves", "n"]) == (PHASES, [8, 12, 12], 8)
    wide = phases["moves"].to_numpy().reshape(12, 4)
    assert rows["change"].tolist()[:2] == pytest.approx(
        [np.mean(wide[4:, 1] - wide[4:, 0]), np.mean(wide[:, 2] - wide[:, 0])]
    )
    draw_phases(figure := Figure(), result, ["moves"])
    solid, dotted, bars = figure.axes[0].collections
    assert (len(solid.get_segments()), len(dotted.get_segments())) == (8 * 3 + 4, 4)
    assert bars.get_segments()[1][:, 1] == pytest.approx(
        stats.ttest_1samp(wide[4:, 1], 0).confidence_interval()
    )


def test_pairs_are_tested_where_nobody_has_every_label(phases):
    kept = np.where(PERSON % 2, "task", "after") != PHASE
    with pytest.warns(StressMLWarning, match="too few"):
        result = compare(phases[kept], PHASE[kept], PERSON[kept])
    assert result.overall["p_f"].isna().all()
    assert result.statistics.loc["moves", "p_t"].notna().all()


def test_the_order_can_be_given_and_the_reference_must_exist(phases):
    order = PHASES[::-1]
    for y, labels in (PHASE, order), (pd.Categorical(PHASE, order, ordered=True), None):
        result = compare(phases, y, PERSON, labels=labels)
        assert (result.labels, result.reference) == (order, "end")
        assert result.values[0]["moves"].tolist() == phases["moves"][3::4].tolist()
    with pytest.raises(StressMLError, match=r"unknown reference 'tsak'\. Did you mean 'task'"):
        compare(phases, PHASE, PERSON, reference="tsak")
    with pytest.raises(StressMLError, match="2 names, but y has 4"):
        compare(phases, PHASE, PERSON, labels=("a", "b"))


def test_a_comparison_stored_without_changes_gains_them(table):
    new, old = compare(table, Y, np.arange(24) // 2), object.__new__(Comparison)
    vars(old).update({key: vars(new)[key] for key in ("labels", "paired", "correlations", "values", "notes")})
    vars(old)["statistics"] = new.statistics.loc[:, :"p_rank_holm"]
    assert pickle.loads(pickle.dumps(old)).to_dict() == new.to_dict()


@pytest.fixture
def tasks(study):
    """The study with a task column, which names the calibrations too."""
    names = {"rest": "recovery", "stress": "speech", "calibration": "baseline"}
    rows = pd.read_csv(study).iloc[np.arange(36).reshape(12, 3)[:, [1, 2, 0]].ravel()]
    rows.assign(task=rows["label"].fillna("calibration").map(names)).to_csv(study, index=False)
    return study


def test_a_named_calibration_is_a_phase_when_asked_for(cli, tasks):
    command, page = "compare --label-column task --features mean_hr_bpm", tasks.with_name("c.html")
    assert cli(command, "--format json", tasks).json["labels"] == ["speech", "recovery"]
    assert cli(command, "--format json --labels speech,baseline", tasks).json["labels"] == [
        "baseline",
        "speech",
    ]
    result = cli(command, "--reference baseline --format json --report", page, tasks).json
    assert (result["labels"], result["reference"]) == (["baseline", "speech", "recovery"], "baseline")
    assert {row["b"]: row["change"] for row in result["features"]} == pytest.approx(
        {"speech": 15, "recovery": 0}, abs=1
    )
    assert [(row["feature"], row["n"]) for row in result["overall"]] == [("mean_hr_bpm", 12)]
    assert "A line per subject" in page.read_text()
    text = cli(command, "--labels recovery,speech,baseline", tasks).out
    assert "The reference is recovery" in text and "over 2 comparisons" in text
    rows = list(csv.DictReader(cli(command, "--reference baseline --format csv", tasks).out.splitlines()))
    assert [(row["a"], row["b"], row["overall_n"]) for row in rows][1] == ("baseline", "recovery", "12")


def test_a_calibration_is_never_averaged_into_a_sample(tasks):
    tasks.write_text(tasks.read_text().replace("baseline", "recovery"))
    assert len(read_manifest(tasks, any_labels=True, label_column="task").y) == 24
    tasks.write_text(tasks.read_text().replace(",speech", ",maths", 6))
    assert len(read_manifest(tasks, any_labels=True, label_column="task").y) == 24


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--reference baselin", "unknown reference 'baselin'. Did you mean 'baseline'"),
        ("--reference baseline --labels speech,recovery", "not among --labels"),
        ("--reference speech --positive speech", "cannot be both"),
        ("--reference baseline --positive speech", "--positive is for two labels"),
        ("--labels speech", "two labels or more"),
    ],
)
def test_flags_that_do_not_fit_are_explained(cli, tasks, flags, message):
    assert message in cli("compare --label-column task", flags, tasks, code=2).err


def test_groups_of_people_get_boxes(cli, study):
    rows = pd.read_csv(study).query("label == 'rest'")
    rows.assign(label=["young", "middle", "old"] * 4).to_csv(study, index=False)
    text = cli("compare --features sdnn_ms --report", page := study.with_name("c.html"), study).out
    assert "between people: young (4), middle (4), old (4)" in text and "Welch's ANOVA" in text
    assert "A box per group" in page.read_text()


def test_unusable_recordings_and_undefined_features_are_said(cohort):
    y = cohort.y.copy()
    y[[1, 3, 5]] = 2
    with pytest.warns(StressMLWarning):
        result = compare_recordings(replace(cohort, y=y, labels=PHASES), ["sdnn_ms", "vlf_ms2"])
    assert result.labels == PHASES[:3]
    assert "no recording of end is usable" in result.notes[0]
    assert "of 24 recordings, VLF power in 24." in result.notes[1]
    with pytest.raises(StressMLError, match="reference 'end' has no usable recording"):
        compare_recordings(replace(cohort, y=y, labels=PHASES), "sdnn_ms", reference="end")


def test_the_result_keeps_its_settings(cohort):
    result = compare_recordings(replace(cohort, y=cohort.y == 1), "sdnn_ms", IBICleaner(detrend="linear"))
    stored = pickle.loads(pickle.dumps(result))
    settings = dict(stored.ledger.settings)
    assert (settings["HRVFeatures"]["features"], settings["IBICleaner"]["detrend"]) == (["sdnn_ms"], "linear")
    own = compare_recordings(cohort, HRVFeatures([lambda series: series.intervals_ms.max()]))
    assert pickle.loads(pickle.dumps(own)).to_dict() == own.to_dict()
