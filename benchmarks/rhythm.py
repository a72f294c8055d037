"""How often the rhythm check declines a minute: python -m benchmarks.rhythm

The jump limit is fitted anew without each person, and that person's minutes are judged by it.
"""

import time
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import wfdb
from sklearn.linear_model import LogisticRegression

from benchmarks._report import print_markdown
from recipes.reference import data_folder, mitdb
from stressml import BeatDetector, IBISeries, Recording, read_manifest
from stressml.quality._rhythm import JUMP_LIMIT, JumpLimit, irregular_reason, irregular_share, measure_rhythm

_BEATS = list("NLRBAaJSVrFejnE/fQ?")
_ECTOPIC = list("AaJSVrFejnE")
_FEWEST_INTERVALS = 8
IRREGULAR = ("mitdb fibrillation", "mitdb over 20% ectopic")
SINUS = ("mitdb sinus", "gudb", "office", "healthy Holter")
_FIT_IRREGULAR = (*IRREGULAR, "simulated fibrillation")
_FIT_SINUS = (*SINUS, "simulated breathing", "deepened sinus", "sinus with strap faults")


class Minute(NamedTuple):
    group: str
    person: str
    series: IBISeries


def _minutes(series: IBISeries) -> Iterator[IBISeries]:
    for number in range(int(series.duration_s / 60 + 0.05)):
        minute = series.crop(series.start_s + 60 * number, series.start_s + 60 * (number + 1))
        if minute.n_intervals >= _FEWEST_INTERVALS:
            yield minute


def _kind(rhythms: set[str], symbols: np.ndarray) -> str:
    ectopic_share = np.isin(symbols, _ECTOPIC).mean()
    if rhythms == {"(AFIB"}:
        return "fibrillation"
    if ectopic_share > 0.2:
        return "over 20% ectopic"
    if rhythms == {"(N"}:
        return "sinus" if ectopic_share <= 0.05 else "sinus, 5 to 20% ectopic"
    return "other"


def mitdb_minutes(beats: str) -> Iterator[Minute]:
    """`beats` is "reference" or "detected". The annotations give a minute its kind either way."""
    suffix = "" if beats == "reference" else ", detected beats"
    for record in mitdb():
        marks = wfdb.rdann(str(data_folder() / "mitdb" / record.name), "atr")
        symbols, times_s = np.array(marks.symbol), marks.sample / record.fs
        notes = np.array([note.strip("\0") for note in marks.aux_note])
        is_change, is_beat = np.char.startswith(notes, "("), np.isin(symbols, _BEATS)
        if beats == "reference":
            series = IBISeries.from_beats(record.beats_s, start_s=0, stop_s=1800)
        else:
            series = BeatDetector().transform([Recording(record.leads[0], record.fs, "ecg")])[0]
        for minute in _minutes(series):
            inside = (times_s >= minute.start_s) & (times_s < minute.stop_s)
            rhythms = {*notes[is_change & (times_s < minute.start_s)][-1:], *notes[is_change & inside]}
            if (inside & is_beat).any():
                kind = _kind(rhythms, symbols[inside & is_beat])
                yield Minute(f"mitdb {kind}{suffix}", record.person, minute)


def manifest_minutes(name: str) -> Iterator[Minute]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = read_manifest(data_folder() / name / "recordings.csv")
        whole = BeatDetector(on_unusable="warn").transform(data.X)
    for series, person in zip(whole, data.groups):
        yield from (Minute(name, person, minute) for minute in _minutes(series))


def holter_minutes() -> Iterator[Minute]:
    for path in sorted((data_folder() / "holter" / "normal").iterdir()):
        series = IBISeries(1000 * np.loadtxt(path)[1:])
        yield from (Minute("healthy Holter", path.stem, minute) for minute in _minutes(series))


def posture_minutes() -> Iterator[Minute]:
    for path in sorted((data_folder() / "posture").glob("*_ibi.csv")):
        series = IBISeries(1000 * pd.read_csv(path)["ibi_s"])
        yield from (Minute("posture", path.stem, minute) for minute in _minutes(series))


def fibrillation_ms(rng: np.random.Generator, mean_ms: float, variation: float) -> np.ndarray:
    """Simulate a minute of intervals that hardly depend on one another."""
    noise = rng.normal(size=int(60000 / mean_ms) + 1)
    noise = noise[1:] + rng.uniform(0, 0.3) * noise[:-1]
    return mean_ms * np.exp(variation * noise / noise.std())


def breathing_ms(rng: np.random.Generator, mean_ms: float, breathing_hz: float, depth: float) -> np.ndarray:
    """Simulate a minute of uneven, skewed waves that reach `depth` to either side of the mean."""
    intervals_ms: list[float] = []
    phase = rng.uniform(0, 2 * np.pi)
    while sum(intervals_ms) < 60000:
        wave = np.sin(phase) + 0.25 * np.sin(2 * phase)
        intervals_ms.append(mean_ms * np.exp(depth * wave + rng.normal(0, 0.025)))
        phase += 2 * np.pi * breathing_hz * intervals_ms[-1] / 1000 * rng.normal(1, 0.15)
    return np.array(intervals_ms)


def with_strap_faults(rng: np.random.Generator, intervals_ms: np.ndarray, n_faults: int) -> np.ndarray:
    """Miss or double some beats, and round to 1/128 s."""
    values_ms = list(intervals_ms)
    for _ in range(n_faults):
        i, part = rng.integers(len(values_ms) - 1), rng.uniform(0.3, 0.7)
        if rng.random() < 0.6:
            values_ms[i : i + 2] = [values_ms[i] + values_ms[i + 1]]
        else:
            values_ms[i : i + 1] = [part * values_ms[i], (1 - part) * values_ms[i]]
    return np.round(np.array(values_ms) * 0.128) / 0.128


def _widening_minutes(sinus: Sequence[Minute]) -> Iterator[Minute]:
    """Kinds that the recordings lack. An altered minute keeps its person, and is left out with them."""
    rng = np.random.default_rng(0)
    for _, person, series in sinus:
        x_ms = series.with_breaks()
        faulty_ms, median_ms = with_strap_faults(rng, x_ms, int(rng.integers(3, 7))), np.nanmedian(x_ms)
        yield Minute("sinus with strap faults", person, IBISeries(faulty_ms))
        if median_ms > 700:
            yield Minute("deepened sinus", person, IBISeries(1.1 * median_ms * (x_ms / median_ms) ** 1.5))
    for _ in range(200):
        chance_ms = fibrillation_ms(rng, rng.uniform(400, 1200), rng.uniform(0.13, 0.28))
        yield Minute("simulated fibrillation", "simulated", IBISeries(chance_ms))
        breathing_hz = rng.uniform(0.08, 0.3)
        # Faster breathing moves the heart less.
        depth = rng.uniform(0.08, 0.22) * min(1, 0.15 / breathing_hz) ** 0.7
        waves_ms = breathing_ms(rng, rng.uniform(750, 1150), breathing_hz, depth)
        yield Minute("simulated breathing", "simulated", IBISeries(waves_ms))


def _fit_limit(measures: np.ndarray, groups: np.ndarray) -> JumpLimit:
    """A false decline weighs twice a miss. The groups on each side weigh the same."""
    jump, smoothness, interval_s, races = measures.T
    is_irregular, sizes = np.isin(groups, _FIT_IRREGULAR), Counter(groups)
    # Racing minutes are declined whatever the limit is.
    used = (is_irregular & (races == 0)) | np.isin(groups, _FIT_SINUS)
    n_groups = np.where(is_irregular, len(_FIT_IRREGULAR), len(_FIT_SINUS))
    weights = np.where(is_irregular, 1, 2) / (n_groups * np.array([sizes[group] for group in groups]))
    X = np.column_stack([np.log(jump), smoothness, np.log(interval_s)])
    model = LogisticRegression(C=np.inf, tol=1e-7).fit(X[used], is_irregular[used], weights[used])
    per_jump, *others = model.coef_[0]
    return JumpLimit(np.exp(-model.intercept_[0] / per_jump), *(-other / per_jump for other in others))


def _percent(declined: Sequence[bool] | np.ndarray) -> str:
    return f"{np.mean(declined):.1%} ({np.sum(declined)})"


def _declined_starts(minutes: Sequence[Minute], group: str, span_s: float) -> list[bool]:
    chosen = (minute.series for minute in minutes if minute.group == group)
    return [irregular_reason(part.crop(part.start_s, part.start_s + span_s)) is not None for part in chosen]


def main() -> None:
    seated = [*manifest_minutes("gudb"), *manifest_minutes("office")]
    minutes = [*mitdb_minutes("reference"), *mitdb_minutes("detected"), *seated, *holter_minutes()]
    minutes += _widening_minutes(seated)
    rhythms = [measure_rhythm(minute.series.with_breaks()) for minute in minutes]
    groups, people = np.array([minute[:2] for minute in minutes]).T
    # A minute that is too short to tell is not declined, and stays in the count.
    is_judged = np.array([rhythm is not None for rhythm in rhythms])
    measures = np.array([rhythm or (np.nan,) * 4 for rhythm in rhythms])
    held_out = np.zeros(len(minutes), bool)
    for person in np.unique(people):
        others = is_judged & (people != person)
        limit = _fit_limit(measures[others], groups[others])
        for i in np.flatnonzero(people == person):
            rhythm = rhythms[i]
            held_out[i] = rhythm is not None and rhythm.is_irregular(limit)
    shipped = np.array([irregular_reason(minute.series) is not None for minute in minutes])
    print_markdown(
        "Minutes declined",
        ["minutes of", "people", "minutes", "person left out", "shipped limit"],
        (
            [
                group,
                len(set(people[rows])),
                rows.sum(),
                _percent(held_out[rows]),
                _percent(shipped[rows]),
            ]
            for group in sorted(set(groups))
            for rows in [groups == group]
        ),
    )
    fitted = _fit_limit(measures[is_judged], groups[is_judged])
    print_markdown(
        "Jump limit",
        ["", *JumpLimit._fields],
        [["fitted on all", *np.round(fitted, 3)], ["shipped", *JUMP_LIMIT]],
    )
    print_markdown(
        "Shorter windows, shipped limit",
        ["the start of each minute of", "10 s", "30 s"],
        (
            [group, *(_percent(_declined_starts(minutes, group, span_s)) for span_s in (10, 30))]
            for group in (*IRREGULAR, *SINUS)
        ),
    )
    untouched = {name: list(manifest_minutes(name)) for name in ("freihaut", "eegmat")}
    untouched["posture"] = list(posture_minutes())
    print_markdown(
        "Sets that had no part in the design",
        ["set", "minutes", "declined"],
        (
            [name, len(parts), _percent([irregular_reason(part.series) is not None for part in parts])]
            for name, parts in untouched.items()
        ),
    )
    day = IBISeries(1000 * np.loadtxt(min((data_folder() / "holter" / "normal").iterdir()))[1:])
    started_s = time.perf_counter()
    irregular_share(day)
    print(f"\n{(time.perf_counter() - started_s) / day.duration_s * 60000:.2f} ms a minute of a Holter day")


if __name__ == "__main__":
    main()
