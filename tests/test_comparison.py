import csv

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stressml import StressMLWarning, compare
from stressml.comparison import holm

Y = np.tile([0, 1], 12)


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
        (stats.ttest_ind(a, b, equal_var=False)[1], stats.kruskal(a, b)[1])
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
