import re

import numpy as np
import pytest

from benchmarks import rhythm
from benchmarks.rhythm import breathing_ms, fibrillation_ms, with_strap_faults
from stressml.quality._rhythm import irregular_reason, irregular_share
from stressml.records import IBISeries

# One cycle of each pattern, in sinus intervals.
FREQUENT = {
    "ventricular bigeminy": [0.65, 1.35],
    "atrial bigeminy": [0.7, 1.1],
    "trigeminy": [1, 0.65, 1.35],
    "atrial quadrigeminy": [1, 1, 0.7, 1.1],
    "couplets": [1, 1, 1, 1, 1, 0.65, 0.6, 1.5],
    "interpolated": [1, 1, 0.5, 0.55],
    "runs": [1] * 20 + [0.5] * 14 + [1.3],
    "pauses": [1, 1, 1, 1, 1, 1, 2.5],
}


def sinus_ms(rng, mean_ms=800):
    return breathing_ms(rng, mean_ms, 0.25, 0.03)


def patterned_ms(rng, cycle, mean_ms=800):
    x_ms = sinus_ms(rng, mean_ms)
    return x_ms * np.resize(np.roll(cycle, rng.integers(len(cycle))), len(x_ms))


def declined_share(simulate):
    return np.mean([irregular_reason(IBISeries(simulate())) is not None for _ in range(60)])


@pytest.mark.parametrize("mean_ms", [650, 900])
@pytest.mark.parametrize("kind", FREQUENT)
def test_frequent_premature_beats_are_declined(kind, mean_ms, rng):
    assert declined_share(lambda: patterned_ms(rng, FREQUENT[kind], mean_ms)) >= 0.85


@pytest.mark.parametrize("mean_ms", [400, 600, 850, 1100])
def test_fast_and_slow_fibrillation_is_declined(mean_ms, rng):
    assert declined_share(lambda: fibrillation_ms(rng, mean_ms, 0.2)) >= 0.9


@pytest.mark.parametrize(
    ("mean_ms", "breathing_hz", "depth"),
    [(900, 0.1, 0.25), (750, 0.1, 0.2), (1000, 0.15, 0.18), (1050, 0.25, 0.1), (450, 0.4, 0.01)],
)
def test_deep_and_paced_breathing_passes(mean_ms, breathing_hz, depth, rng):
    assert declined_share(lambda: breathing_ms(rng, mean_ms, breathing_hz, depth)) <= 0.03


@pytest.mark.parametrize(("mean_ms", "depth"), [(450, 0.01), (700, 0.05), (950, 0.05), (900, 0.18)])
def test_a_straps_missed_and_doubled_beats_pass(mean_ms, depth, rng):
    assert declined_share(lambda: with_strap_faults(rng, breathing_ms(rng, mean_ms, 0.1, depth), 6)) <= 0.03


def test_a_few_premature_beats_pass(rng):
    assert declined_share(lambda: patterned_ms(rng, [1] * 23 + [0.65, 1.35])) <= 0.03
    assert irregular_reason(IBISeries([800, 810, 790, 520, 1080, 800, 815, 795])) is None


def test_a_quick_but_smooth_rise_in_rate_passes(rng):
    x_ms = np.concatenate([np.full(30, 900), np.geomspace(900, 450, 8), np.full(60, 450)])
    assert irregular_reason(IBISeries(x_ms * rng.normal(1, 0.01, len(x_ms)))) is None


@pytest.mark.parametrize("kind", ["trigeminy", "runs"])
def test_the_reason_names_no_diagnosis(kind, rng):
    reason = irregular_reason(IBISeries(patterned_ms(rng, FREQUENT[kind])))
    assert reason.startswith("has a rhythm too irregular to judge: ")
    assert not re.search("fibrill|arrhythm|ectop|gemin|premature|cardia|flutter", reason.lower())


def test_eight_intervals_are_the_fewest_that_tell():
    x_ms = [1080, 520] * 4
    assert irregular_reason(IBISeries(x_ms[::-1])) and irregular_share(IBISeries(x_ms)) == 1
    for series in (IBISeries(x_ms[:7]), IBISeries([]), IBISeries([800] * 70)):
        assert irregular_reason(series) is None and irregular_share(series) == 0


def test_a_step_across_a_gap_is_no_jump():
    x_ms = np.tile([950.0] * 3 + [650.0] * 3, 12)
    assert irregular_reason(IBISeries(x_ms))
    broken = IBISeries(x_ms, gap_before=np.arange(len(x_ms)) % 3 == 0)
    assert irregular_reason(broken) is None and irregular_share(broken) == 0


def test_a_resampled_series_is_not_judged(rng):
    series = IBISeries(fibrillation_ms(rng, 700, 0.2), resampled_hz=4)
    assert irregular_reason(series) is None and irregular_share(series) == 0


def test_the_share_counts_only_judged_minutes():
    steady_ms, uneven_ms = [800] * 75, [500, 1000] * 40
    x_ms = [*steady_ms, 120_000, *uneven_ms, *steady_ms, 60_000, *steady_ms]
    assert irregular_share(IBISeries(x_ms)) == 0.25
    assert irregular_share(IBISeries(uneven_ms + steady_ms[:35])) == 1


def shares_by_group(minutes):
    declined = {}
    for minute in minutes:
        group = minute.group.removesuffix(", detected beats")
        declined.setdefault(group, []).append(irregular_reason(minute.series) is not None)
    return {group: np.mean(verdicts) for group, verdicts in declined.items()}


@pytest.mark.parametrize("beats", ["reference", "detected"])
def test_the_targets_hold_on_mitdb(beats, data):
    shares = shares_by_group(rhythm.mitdb_minutes(beats))
    assert shares["mitdb fibrillation"] >= 0.9
    assert shares["mitdb over 20% ectopic"] >= 0.85
    assert shares["mitdb sinus"] <= 0.03


@pytest.mark.parametrize("name", ["gudb", "office"])
def test_people_at_a_desk_are_judged(name, data):
    assert shares_by_group(rhythm.manifest_minutes(name))[name] <= 0.03


def test_every_healthy_holter_day_is_judged(data):
    paths = sorted((data / "holter" / "normal").iterdir())
    assert max(irregular_share(IBISeries(1000 * np.loadtxt(path)[1:])) for path in paths) <= 0.03
