"""However a heart is written to a table, the reader gives its beats or asks. Run with -s to see how often."""

from collections import Counter

import numpy as np
import pytest

from stressml import StressMLError, read_recording
from stressml.datasets import simulate_beats, simulate_ecg

N_TABLES = 60


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def write(path, rng, columns):
    """Write (name, values, decimals) columns with some separator, decimal mark and header."""
    separator, mark = pick(rng, (",", "."), (",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."))
    cells = [
        [f"{value:.{decimals}f}".replace(".", mark) for value in values] for _, values, decimals in columns
    ]
    header = [separator.join(name for name, _, _ in columns)] if rng.random() < 0.5 else []
    path.write_text("\n".join([*header, *map(separator.join, zip(*cells))]) + "\n")


def kept_rows(rng, n, longest):
    kept = np.ones(n, bool)
    for _ in range(pick(rng, 0, 1, 3)):
        first = rng.integers(5, n - longest - 5)
        kept[first : first + rng.integers(1, longest + 1)] = False
    return np.flatnonzero(kept)


def intervals_table(path, rng, intervals_ms):
    name, per_ms, decimals = pick(rng, ("rr", 1, 0), ("value", 1, 0), ("value", 1, 1), ("IBI", 1e-3, 3))
    ends_ms = np.cumsum(intervals_ms)
    axis = pick(
        rng, None, ("n", 1 + np.arange(len(ends_ms)), 0), ("time", ends_ms / 1000, 3), ("t", ends_ms, 0)
    )
    kept = kept_rows(rng, len(ends_ms), 3) if axis else np.arange(len(ends_ms))
    columns = [*([axis] if axis else []), (name, intervals_ms * per_ms, decimals)]
    write(path, rng, [(name, values[kept], decimals) for name, values, decimals in columns])

    def check(series):
        np.testing.assert_allclose(series.intervals_ms, intervals_ms[kept])
        np.testing.assert_array_equal(series.gap_before[1:], np.diff(kept) > 1)

    return check


def beats_table(path, rng, intervals_ms):
    beats_ms = pick(rng, 300, 5000, 1.7e12) + np.r_[0, np.cumsum(intervals_ms)]
    column = pick(rng, ("time", beats_ms / 1000, 3), ("beat", beats_ms / 1000, 3), ("peak_ms", beats_ms, 0))
    write(path, rng, [*pick(rng, [], [("n", np.arange(len(beats_ms)), 0)]), column])
    return lambda series: np.testing.assert_allclose(series.intervals_ms, intervals_ms, atol=0.01)


def signal_table(path, rng, signal, fs, is_ecg):
    gain, offset, decimals = pick(rng, (1, 0, 4), (150, 350, 0), (300, 512, 0), (900, 2048, 0), (0.4, 1.6, 4))
    values = offset + gain * (signal - np.median(signal)) / np.ptp(signal)
    times_s = np.arange(len(values)) / fs
    axis = pick(
        rng,
        None,
        ("n", times_s * fs, 0),
        ("time", times_s, 4),
        ("millis", np.floor(times_s * 1000 + 1e-6), 0),
    )
    kept = kept_rows(rng, len(values), int(fs / 2)) if axis else np.arange(len(values))
    name = pick(rng, "value", "adc", *(["ecg"] if is_ecg else ["hr", "PPG", "pleth"]))
    columns = [*([axis] if axis else []), (name, values, decimals)]
    write(path, rng, [(name, values[kept], decimals) for name, values, decimals in columns])

    def check(recording):
        assert recording.kind == ("ecg" if is_ecg else "ppg")
        assert recording.fs == pytest.approx(fs, rel=0.002)
        rows = np.flatnonzero(np.isfinite(recording.signal))
        np.testing.assert_allclose(recording.signal[rows], values[kept], atol=10.0**-decimals)
        np.testing.assert_allclose(rows / recording.fs, times_s[kept], atol=0.01)

    return check


def simulated(path, rng, kind):
    beats_s = simulate_beats(
        rng.uniform(60, 300), rng.uniform(45, 170), hf_ms=rng.uniform(8, 35), random_state=rng
    )
    if kind in ("intervals", "beat times"):
        intervals_ms = np.round(1000 * np.diff(beats_s) + rng.normal(0, 3, len(beats_s) - 1))
        return (intervals_table if kind == "intervals" else beats_table)(path, rng, intervals_ms)
    fs = pick(rng, 100, 128, 250, 360, 500) if kind == "ECG" else pick(rng, 25, 50, 64, 100, 118, 250, 1000)
    if kind == "ECG":
        return signal_table(path, rng, simulate_ecg(beats_s, 15, fs, random_state=rng), fs, True)
    phase = np.interp(np.arange(20 * fs) / fs + beats_s[0], beats_s, np.arange(len(beats_s))) % 1
    wave = phase**2 * np.exp(-phase * 10) * 180 + 0.25 * np.exp(-(((phase - 0.55) / 0.1) ** 2))
    return signal_table(path, rng, wave + rng.normal(0, 0.005, len(wave)), fs, False)


def real(path, rng, kind, data):
    if kind in ("intervals", "beat times"):
        intervals_ms = np.round(np.loadtxt(pick(rng, *sorted(data.glob("[of]*/rr/*.txt")))))
        intervals_ms = intervals_ms[(intervals_ms > 250) & (intervals_ms < 2500)]
        return (intervals_table if kind == "intervals" else beats_table)(path, rng, intervals_ms)
    with np.load(pick(rng, *sorted(data.glob("bidmc/*.npz")))) as record:
        signal = record["ecg" if kind == "ECG" else "ppg"][: 30 * 125].astype(float)
    return signal_table(path, rng, signal, 125, kind == "ECG")


@pytest.mark.parametrize("source", ["simulated", "real"])
@pytest.mark.parametrize(
    ("kind", "most_asked"), [("intervals", 0.05), ("beat times", 0.3), ("ECG", 0.65), ("pulse wave", 0.7)]
)
def test_no_table_is_misread_in_silence(request, tmp_path, source, kind, most_asked):
    data = request.getfixturevalue("data") if source == "real" else None
    outcomes = Counter()
    for seed in range(N_TABLES):
        rng, path = np.random.default_rng(seed), tmp_path / f"{seed}.csv"
        check = real(path, rng, kind, data) if data else simulated(path, rng, kind)
        try:
            record = read_recording(path)
        except StressMLError as error:
            assert error.option or "header" in str(error), error
            outcomes["asked"] += 1
        else:
            try:
                check(record)
            except AssertionError as error:
                raise AssertionError(f"{path}: {record.notes}") from error
    print(f"{source} {kind}: asked for {outcomes['asked']} of {N_TABLES}")
    assert outcomes["asked"] <= most_asked * N_TABLES
