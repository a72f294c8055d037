"""Whether noise in one part of a waveform spoils the rest: `python -m benchmarks.noise [PART ...]`."""

import sys
from collections.abc import Iterable, Iterator
from itertools import cycle, product
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from benchmarks._report import print_markdown
from recipes.pulses import pulse_waves
from recipes.reference import heart_sounds, mitdb
from stressml import BeatDetector, IBISeries, Recording
from stressml.beats._detector import why_unusable
from stressml.datasets import simulate_beats, simulate_ecg, simulate_pcg, simulate_ppg

Seed = int | np.random.Generator
Spans = list[tuple[int, int]]


def narrow_ppg(beats_s: np.ndarray, duration_s: float, fs: float, random_state: Seed = 0) -> np.ndarray:
    """Simulate a pulse that keeps its width at any rate, and so has strong overtones at a slow one."""
    rng, times_s = np.random.default_rng(random_state), np.arange(round(duration_s * fs)) / fs
    width_s, reflection = rng.uniform(0.05, 0.09), rng.uniform(0.1, 0.5)
    lags = (times_s - 0.2 - beats_s[:, None]) / width_s
    waves = np.exp(-0.5 * (lags / np.where(lags < 0, 1, 1.6)) ** 2) + reflection * np.exp(
        -((lags - 4.5) ** 2) / 4
    )
    return rng.normal(1, 0.05, len(beats_s)) @ waves + 0.005 * rng.normal(size=len(times_s))


def filtered_ppg(beats_s: np.ndarray, duration_s: float, fs: float, random_state: Seed = 0) -> np.ndarray:
    """Simulate a hobby board, whose band-pass leaves a spike and a dip."""
    rng = np.random.default_rng(random_state)
    ppg = narrow_ppg(beats_s, duration_s, fs, rng) + 0.02 * rng.normal(size=round(duration_s * fs))
    return signal.sosfilt(signal.butter(2, [rng.uniform(1, 3), 7], "bandpass", fs=fs, output="sos"), ppg)


PULSES = {"ppg": simulate_ppg, "narrow ppg": narrow_ppg, "filtered ppg": filtered_ppg}
SIGNALS = {name: (simulate, 50) for name, simulate in PULSES.items()}
SIGNALS |= {"ecg": (simulate_ecg, 250), "pcg": (simulate_pcg, 1000)}
NOISES = ("white", "smooth", "drift", "knocks", "steps", "swaying")
# Against the SD of the clean signal. The smallest is a sensor that lies on the table.
SIZES = (0.02, 1, 30)
DURATION_S = 120
PLACES_S: dict[str, Spans] = {
    "first": [(0, 45)],
    "middle": [(50, 65)],
    "most": [(35, 120)],
    "both ends": [(0, 40), (80, 120)],
}
# The stretch in which noise begins or ends may go either way.
_BORDER_S = 5
RATES_BPM = (30, 33, 36, 40, 45, 50, 60, 80, 120, 160, 190)


class Case(NamedTuple):
    kind: str
    noise: str
    size: float
    place: str
    seed: int


def noise_of(name: str, n: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Return noise with an SD of 1."""
    white = rng.normal(size=n)
    jolts = white * (rng.random(n) < 2 / fs)
    turns = np.cumsum(rng.uniform(0.8, 2) + ndimage.gaussian_filter1d(white, 3) * 2) / fs
    noise = {
        "white": lambda: white,
        "smooth": lambda: ndimage.gaussian_filter1d(white, 4),
        "drift": lambda: np.cumsum(white),
        "knocks": lambda: ndimage.gaussian_filter1d(jolts, 2) + 0.002 * white,
        "steps": lambda: np.cumsum(jolts) + 0.02 * white,
        "swaying": lambda: np.sin(2 * np.pi * turns) + 0.05 * white,
    }[name]()
    return (noise - noise.mean()) / noise.std()


def _sure_intervals(series: IBISeries) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends and the lengths of the intervals between beats that are not in doubt, s."""
    ends_s, lengths_s = series.times_s, series.intervals_ms / 1000
    if series.details is None or not series.n_intervals:
        return ends_s, lengths_s
    is_sure = np.all([series.details.at(t).confidence >= 0.75 for t in (ends_s, ends_s - lengths_s)], axis=0)
    is_sure |= np.isnan(series.details.confidence).all()
    return ends_s[is_sure], lengths_s[is_sure]


def _lost_share(series: IBISeries, ends_s: np.ndarray, lengths_s: np.ndarray, within_s: float) -> float:
    """Return the share of the given intervals that the series lacks, doubts, or has over 20 ms off."""
    found_ends_s, found_lengths_s = _sure_intervals(series)
    is_same = np.abs(ends_s[:, None] - found_ends_s) < within_s
    is_same &= np.abs(lengths_s[:, None] - found_lengths_s) < 0.02
    return 1 - is_same.any(axis=1).mean()


def _compare(
    kind: str, fs: float, clean: np.ndarray, noisy: np.ndarray, noisy_s: Spans
) -> tuple[float, float]:
    """Return the share of the clean part's intervals that noise costs, and the share of the noise that passes.

    The first is NaN if that part has too few sure intervals even without the noise.
    """
    usual, found = (BeatDetector().detect(Recording(x, fs, kind)) for x in (clean, noisy))
    ends_s, lengths_s = _sure_intervals(usual)
    is_clean = np.all(
        [(ends_s < a - _BORDER_S) | (ends_s - lengths_s > b + _BORDER_S) for a, b in noisy_s], axis=0
    )
    lost = _lost_share(found, ends_s[is_clean], lengths_s[is_clean], 0.06) if is_clean.sum() >= 10 else np.nan
    inner_s = [(a + _BORDER_S, b - _BORDER_S) for a, b in noisy_s]
    passed_ms = sum(found.intervals_ms[(found.times_s > a) & (found.times_s < b)].sum() for a, b in inner_s)
    return lost, passed_ms / 1000 / sum(b - a for a, b in inner_s)


def outcome(case: Case) -> tuple[float, float]:
    """Put noise in place of a part of a simulated signal. See `_compare`."""
    rng, (simulate, fs) = np.random.default_rng(case.seed), SIGNALS[case.kind]
    beats_s = simulate_beats(DURATION_S, rng.uniform(50, 110), random_state=rng)
    clean = rng.choice([-1, 1]) * simulate(beats_s, DURATION_S, fs, random_state=rng)
    noisy = clean.copy()
    for a, b in PLACES_S[case.place]:
        noisy[a * fs : b * fs] = case.size * clean.std() * noise_of(case.noise, (b - a) * fs, fs, rng)
    return _compare(case.kind[-3:], fs, clean, noisy, PLACES_S[case.place])


def cases(kind: str, first_seed: int = 1000) -> list[Case]:
    settings = product(NOISES, SIZES, PLACES_S)
    return [Case(kind, *setting, seed) for seed, setting in enumerate(settings, first_seed)]


def real_outcomes(kind: str, signals: Iterable[tuple[np.ndarray, float]]) -> Iterator[tuple[float, float]]:
    """Put a minute of noise before the first 40 s of each, against a minute with no signal at all."""
    rng = np.random.default_rng(0)
    for (samples, fs), (size, noise) in zip(signals, cycle(product(SIZES, NOISES))):
        part, n = samples[: round(40 * fs)] - np.median(samples[: round(40 * fs)]), round(60 * fs)
        noisy = np.r_[size * part.std() * noise_of(noise, n, fs, rng), part]
        yield _compare(kind, fs, np.r_[np.full(n, np.nan), part], noisy, [(0, 60)])


def rate_outcome(kind: str, rate_bpm: float, seed: int) -> tuple[float, float]:
    """Return the share of a clean minute's intervals that is lost, and the rate found against the true one."""
    rng, (simulate, fs) = np.random.default_rng(seed), SIGNALS[kind]
    swing_ms = rng.uniform(300, 2500) / rate_bpm
    beats_s = simulate_beats(58, rate_bpm, lf_ms=swing_ms, hf_ms=swing_ms, random_state=rng) + 0.5
    found = BeatDetector().detect(Recording(simulate(beats_s, 60, fs, random_state=rng), fs, kind[-3:]))
    ratio = (
        np.nan
        if why_unusable(found, kind[-3:])
        else 1000 * np.diff(beats_s).mean() / found.intervals_ms.mean()
    )
    return _lost_share(found, beats_s[1:] + 0.2, np.diff(beats_s), 0.25), ratio


def _print_losses(title: str, outcomes: dict[str, Iterable[tuple[float, float]]]) -> None:
    rows = []
    for name, pairs in outcomes.items():
        lost, passed = np.array(list(pairs)).T
        rows.append(
            [name, np.isfinite(lost).sum(), np.sum(lost > 0.5), np.sum(lost > 0.1), f"{passed.mean():.1%}"]
        )
    print_markdown(
        title, ["signal", "trials", "lose over half", "lose over a tenth", "noise that passes"], rows
    )


def simulated_table() -> None:
    _print_losses("Simulated signals", {kind: map(outcome, cases(kind)) for kind in SIGNALS})


def real_table() -> None:
    pulses = [(r.signal, r.fs) for r in pulse_waves() if r.source in ("bidmc", "baseline")]
    sounds = [(r.signal, r.fs) for r in heart_sounds() if r.ecg is not None and len(r.signal) > 28 * r.fs]
    outcomes = {
        "bidmc, and wrists at rest": real_outcomes("ppg", pulses),
        "mitdb": real_outcomes("ecg", [(r.leads[0], r.fs) for r in mitdb()]),
        "cinc2016": real_outcomes("pcg", sounds[::3]),
    }
    _print_losses("Real signals", outcomes)


def rate_table() -> None:
    rows = []
    for kind in PULSES:
        ratios = np.array(
            [[rate_outcome(kind, bpm, seed)[1] for seed in range(100, 106)] for bpm in RATES_BPM]
        )
        errors = np.abs(ratios - 1)
        rows.append(
            [kind, errors.size, np.sum(errors <= 0.05), np.isnan(errors).sum(), np.sum(errors > 0.05)]
        )
    print_markdown("30 to 190 bpm", ["signal", "trials", "rate within 5%", "declined", "wrong"], rows)


if __name__ == "__main__":
    parts = {"simulated": simulated_table, "real": real_table, "rates": rate_table}
    for name in sys.argv[1:] or parts:
        parts[name]()
