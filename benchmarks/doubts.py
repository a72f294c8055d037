"""Whether the doubtful places hold the detector's errors: python -m benchmarks.doubts [PART ...]

The rules were designed on every other record of mitdb, with the third quarter of each noise. The other
records and the last quarter are held out. The ECG network has never seen either quarter.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from timeit import repeat

import numpy as np
from joblib import Memory

from benchmarks._report import print_markdown
from recipes.pulses import fitted_lag_s, nearest_errors_s, pulse_waves
from recipes.reference import Ecg, data_folder, ecg_noise, matches, mitdb
from stressml import BeatDetector, HRVFeatures, IBICleaner, IBISeries, Recording, read_recording, tabulate_hrv
from stressml.beats._editing import edited_intervals
from stressml.beats._networks import weights_path
from stressml.datasets import simulate_beats
from stressml.io import read_edits
from stressml.records import Edit, Edits
from stressml.records._edits import SAME_S, overlapping
from stressml.review._doubts import doubtful_places

# What was found, and the reference's beats.
Case = tuple[IBISeries, np.ndarray]
HALVES = ("design", "held-out")
NOISES = ("em", "ma", "bw")
RATIOS_DB = (12, 6, 0)
# Noise comes and goes, as in nstdb's own records.
_BOUT_S = 120
_TOLERANCE_S = 0.15
_FIGURES = ["rmssd_ms", "sdnn_ms", "mean_nn_ms"]
_cache = Memory(Path("build", "doubts"), verbose=0).cache


def records_of(half: str) -> list[Ecg]:
    return mitdb()[HALVES.index(half) :: 2]


def with_noise(record: Ecg, half: str, kind: str, snr_db: float) -> np.ndarray:
    """Add noise to every other two minutes. Signal power is the squared QRS height over 8, as in nstdb."""
    ecg, n = record.leads[0], record.leads.shape[1]
    source = np.array_split(ecg_noise(1)[kind], 2, axis=1)[HALVES.index(half)]
    noise = np.resize(np.roll(source - source.mean(axis=1, keepdims=True), 997 * int(record.name)), n)
    firsts = (record.beats_s[:300] * record.fs).astype(int)
    height = np.median([np.ptp(ecg[max(0, at - 18) : at + 18]) for at in firsts])
    is_on = np.arange(n) // (_BOUT_S * record.fs) % 2 == 1
    return ecg + is_on * noise / noise.std() * height / np.sqrt(8) * 10 ** (-snr_db / 20)


@_cache
def _ecg_cases(half: str, kind: str | None, snr_db: float, weights: bytes) -> list[Case]:
    """`weights` only keys the cache. After any other change of the detector, delete build/doubts."""
    signals = ((with_noise(r, half, kind, snr_db) if kind else r.leads[0], r) for r in records_of(half))
    return [(BeatDetector().detect(Recording(ecg, r.fs, "ecg")), r.beats_s) for ecg, r in signals]


def pulse_cases(*sources: str) -> Iterator[Case]:
    for record in (record for record in pulse_waves() if record.source in sources):
        found = BeatDetector().detect(Recording(record.signal, record.fs, "ppg"))
        true_s = record.beats_s + fitted_lag_s(found.beat_times_s, record.beats_s)
        found = found.crop(true_s[0] - _TOLERANCE_S, true_s[-1] + _TOLERANCE_S)
        yield found, true_s[(true_s > found.start_s) & (true_s < found.stop_s)]


def _counts(found: IBISeries, true_s: np.ndarray) -> list[float]:
    """Count errors, those held, seconds and those in doubt: first in all, then outside the gaps."""
    found_s = found.beat_times_s
    pairs = matches(found_s, true_s, _TOLERANCE_S)
    errors_s = np.r_[np.delete(found_s, pairs[:, 0]), np.delete(true_s, pairs[:, 1])]
    places_s = [(d.start_s, d.stop_s) for d in doubtful_places(found, IBICleaner().transform([found])[0])]
    is_held = overlapping(errors_s, errors_s, places_s, SAME_S)
    starts_s = found.times_s - found.intervals_ms / 1000
    is_kept = overlapping(errors_s, errors_s, list(zip(starts_s, found.times_s)), SAME_S)
    doubted_ms = found.intervals_ms[overlapping(starts_s, found.times_s, places_s, -1e-3)].sum()
    in_all = len(errors_s), is_held.sum(), found.duration_s, sum(stop - start for start, stop in places_s)
    return [*in_all, is_kept.sum(), is_held[is_kept].sum(), found.covered_s, doubted_ms / 1000]


def _row(name: str, cases: Iterable[Case]) -> list[str]:
    counts = np.array([_counts(*case) for case in cases])
    cells = [
        (f"{n:.0f}", f"{held / n:.1%}" if n else "-", f"{doubted_s / all_s:.1%}")
        for n, held, all_s, doubted_s in counts.sum(axis=0).reshape(2, 4)
    ]
    return [name, *chain(*cells), f"{np.median(counts[:, 3] / counts[:, 2]):.1%}"]


def _print_doubts(title: str, sets: dict[str, Iterable[Case]]) -> None:
    header = [
        "signal",
        "errors",
        "held",
        "time",
        "errors outside gaps",
        "held",
        "time",
        "time, median record",
    ]
    print_markdown(title, header, (_row(name, cases) for name, cases in sets.items()))


def ecg_table(half: str) -> None:
    weights = weights_path("ecg").read_bytes()
    noisy = {db: [c for kind in NOISES for c in _ecg_cases(half, kind, db, weights)] for db in RATIOS_DB}
    sets: dict[str, Iterable[Case]] = {"all noise": chain(*noisy.values())}
    sets |= {f"{db} dB": cases for db, cases in noisy.items()}
    _print_doubts(f"mitdb, {half}", sets | {"no noise": _ecg_cases(half, None, 0, weights)})


def pulse_table() -> None:
    wrists = pulse_cases("baseline", "stroop", "presentation")
    _print_doubts("Pulse waves", {"bidmc": pulse_cases("bidmc"), "office wrists": wrists})


def _edited_figures(path: Path, reference: IBISeries, reach_s: float) -> list[float]:
    """Edit every beat that is further than `reach_s` from the reference's, and measure as `hrv` does."""

    def far(times_s: np.ndarray, others_s: np.ndarray) -> np.ndarray:
        return times_s[np.abs(nearest_errors_s(times_s, others_s)) >= reach_s]

    assert reference.beat_labels is not None
    true_s, runs = reference.beat_times_s, [reference.beat_labels[run] for run in reference.runs()]
    letters = [letter for pairs in runs for letter in (pairs[0][0], *(pair[1] for pair in pairs))]
    with TemporaryDirectory() as folder:
        state = read_edits(path, folder=folder, channel=0).save([Edit("accept", None, 0, 1806)])
        found_s = BeatDetector().detect(read_recording(path, channel=0, edits=folder)).beat_times_s
        edits = [*state.edits, *(Edit("remove", t) for t in far(found_s, true_s))]
        edits += [Edit("add", t) for t in far(true_s, found_s)]
        state.save(edits + [Edit("ectopic", t) for t, letter in zip(true_s, letters) if letter not in "NLRB"])
        (result,) = tabulate_hrv([read_recording(path, channel=0, edits=folder)], HRVFeatures(_FIGURES))
    return [result.rows[0][name] for name in _FIGURES]


def edits_table() -> None:
    errors: dict[str, list[np.ndarray]] = {"every beat moved": [], "only wrong beats mended": []}
    for path in sorted((data_folder() / "mitdb").glob("*.hea")):
        reference = read_recording(path.with_suffix(".atr"))
        normal_ms = reference.with_breaks(np.where(reference.is_normal, reference.intervals_ms, np.nan))
        true = (
            np.sqrt(np.nanmean(np.diff(normal_ms) ** 2)),
            np.nanstd(normal_ms, ddof=1),
            np.nanmean(normal_ms),
        )
        for own, reach_s in zip(errors.values(), (0, 0.09)):
            own.append(np.abs(np.array(_edited_figures(path, reference, reach_s), float) / true - 1))
    rows = (
        [name, len(own), *(f"{np.median(e):.2%}, at most {e.max():.2%}" for e in np.transpose(own))]
        for name, own in errors.items()
    )
    print_markdown("Edits from the reference: median error", ["edits", "records", *_FIGURES], rows)


def _cpu_ms(work: Callable[[], object]) -> str:
    return f"{1000 * min(repeat(work, timer=process_time, number=1, repeat=3)):.0f} ms"


def speed_table() -> None:
    rng, beats_s = np.random.default_rng(0), simulate_beats(86400, 70, random_state=0)
    series = IBISeries.from_beats(beats_s)
    edits = [
        Edit(do, t) for do in ("remove", "ectopic") for t in rng.choice(beats_s[::2], 1000, replace=False)
    ]
    edits = [*edits[1000:], *edits[:1000], *(Edit("add", t) for t in rng.uniform(1, 86000, 1000))]
    edits += [Edit(do, None, t, t + 3) for do in ("reject", "accept") for t in rng.uniform(1, 86000, 1000)]
    edited = series.replace(edits=Edits(tuple(edits)))
    day = edited_intervals(edited)
    rows = [["apply 5,000 edits to a day", _cpu_ms(partial(edited_intervals, edited))]]
    for name, found in ("a day", day), ("five minutes", day.crop(0, 300)):
        (cleaned,) = IBICleaner().transform([found])
        rows.append([f"doubts of {name}", _cpu_ms(partial(doubtful_places, found, cleaned))])
    with TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "day.txt"), series.intervals_ms, "%.0f")
        states = [read_edits(path).save(edits)]
        rows.append(["save them", _cpu_ms(lambda: states.append(states[-1].save(edits)))])
    print_markdown("Speed", ["work", "CPU time"], rows)


if __name__ == "__main__":
    parts: dict[str, Callable[[], None]] = {half: partial(ecg_table, half) for half in HALVES}
    parts |= {"pulses": pulse_table, "edits": edits_table, "speed": speed_table}
    for name in sys.argv[1:] or parts:
        parts[name]()
