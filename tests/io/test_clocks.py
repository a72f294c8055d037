"""One steady clock for stamps in packets, in bursts, worked back, out of order or drifting."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from test_lab_formats import write_xdf

from stressml import StressMLError, read_recording
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.io.text._timestamps import clock_time

STAMPINGS = ("exact", "packet", "burst", "worked back", "late", "shuffled")
DURATION_S = 60


def heart(kind, beats_s, times_s, rng):
    since_s = times_s - beats_s[np.maximum(beats_s.searchsorted(times_s + 0.2) - 1, 0)]
    bumps = {"ecg": [(1, 0, 0.012), (0.2, 0.25, 0.05)], "ppg": [(1, 0.05, 0.08), (0.4, 0.3, 0.1)]}[kind]
    wave = sum(size * np.exp(-0.5 * ((since_s - at_s) / width_s) ** 2) for size, at_s, width_s in bumps)
    return np.round(1000 * wave + rng.normal(0, 5, len(times_s)), 2)


def logged(seed):
    """Return what a phone writes of a sensor: stamps and values, with the true time of each row and the rate."""
    rng = np.random.default_rng(seed)
    kind, stamping = ("ecg", "ppg")[seed % 2], STAMPINGS[seed // 4 % len(STAMPINGS)]
    stated_hz = rng.choice([130, 200, 256] if kind == "ecg" else [25, 55, 135])
    fs = stated_hz * rng.uniform(0.98, 1.02)
    size = max(2, round(fs * rng.uniform(0.1, 0.7)))
    rows = np.arange(int(DURATION_S * fs) // size * size).reshape(-1, size)
    # The rate itself drifts, by up to 0.1%.
    true_s = rows / fs * (1 + rng.uniform(-5e-4, 5e-4) * (rows / rows.size - 1))
    beats_s = np.cumsum(rng.normal(rng.uniform(0.7, 1), 0.03, 100))
    values = heart(kind, beats_s, true_s.ravel(), rng).reshape(rows.shape)
    arrival_s = true_s[:, -1] + rng.exponential(rng.uniform(0.002, 0.03), len(rows))
    if rng.random() < 0.3:
        arrival_s[rng.integers(5, len(rows) - 20)] += rng.uniform(0.3, 2)
    arrival_s = np.maximum.accumulate(arrival_s)[:, None]
    stamps_s = {
        "packet": arrival_s + 0 * true_s,
        "burst": np.maximum.accumulate((arrival_s + 2e-5 * np.arange(size)).ravel()).reshape(rows.shape),
        "worked back": arrival_s - np.arange(size)[::-1] / stated_hz,
        "late": true_s + rng.uniform(0, 0.8 / fs, rows.shape),
    }.get(stamping, true_s)
    copies = np.ones(len(rows), int)
    copies[rng.random(len(rows)) < rng.choice([0, 0.02])] = 2
    copies[rng.random(len(rows)) < rng.choice([0, 0.01, 0.05])] = 0
    if rng.random() < 0.3:
        copies[len(rows) // 3 :][: rng.integers(2, len(rows) // 5)] = 0
    sent = np.repeat(rows, copies, axis=0).ravel()
    if stamping == "shuffled":
        sent = sent[np.argsort(np.arange(len(sent)) + (rng.random(len(sent)) < 0.1) * rng.uniform(1, 20))]
    return kind, stated_hz, fs, stamps_s.ravel()[sent].round(5), values.ravel()[sent], true_s.ravel()[sent]


def write_csv(path, header, *columns):
    path.write_text(header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns)))
    return path


def check_logged(seed, folder):
    kind, stated_hz, fs, stamps_s, values, true_s = logged(seed)
    if seed // 2 % 2:
        path = write_xdf(folder / "a.xdf", (kind, "", stated_hz * (seed % 5 > 0), stamps_s, values))
    else:
        path = write_csv(folder / "a.csv", f"time,{kind}", (stamps_s + 1.7e9).round(5), values)
    record = read_recording(path)
    assert record.fs == pytest.approx(fs, rel=0.005)
    # Every stretch between gaps holds the samples that were taken one after another.
    true_s, once = np.unique(true_s, return_index=True)
    taken, is_known = values[once], np.isfinite(record.signal)
    assert is_known.sum() > 0.85 * len(taken)
    edges = np.flatnonzero(np.diff(np.r_[False, is_known, False])).reshape(-1, 2)
    offsets_s = []
    for first, stop in edges[edges[:, 1] - edges[:, 0] > 2]:
        part = record.signal[first:stop]
        starts = np.flatnonzero(taken == part[0])
        (start,) = [i for i in starts if np.array_equal(taken[i : i + len(part)], part)]
        assert np.diff(true_s[start : start + len(part)]).max() < 1.5 / fs
        offsets_s.append(true_s[start] - first / record.fs)
    assert np.ptp(offsets_s) < 0.15


@pytest.mark.parametrize("seed", [*range(47), 1066])
def test_samples_come_back_through_packets_drift_losses_and_repeats(tmp_path, seed):
    check_logged(seed, tmp_path)


ECG = simulate_ecg(simulate_beats(40), 40, 130).round(4)[: 73 * 70]
ROWS = np.arange(len(ECG))
ARRIVAL_S = (
    (ROWS // 73 * 73 + 72) / 130.2 + np.random.default_rng(0).uniform(0, 0.05, 70)[ROWS // 73]
).round(3)


def test_fs_settles_an_estimate_but_not_what_stamps_rule_out(tmp_path):
    text = write_csv(tmp_path / "a.csv", "time (s),ecg", ARRIVAL_S, ECG)
    for path in text, write_xdf(tmp_path / "a.xdf", ("ECG", "", 0, ARRIVAL_S, ECG)):
        assert read_recording(path).fs == pytest.approx(130.2, abs=0.1)
        record = read_recording(path, fs=128)
        assert record.fs == 128 and "suggest 130." in record.notes[-1]
        with pytest.raises(StressMLError, match=r"about 130\.\d Hz, but fs= says 250"):
            read_recording(path, fs=250)


@pytest.mark.parametrize("fs", [None, 128])
def test_an_event_stays_at_its_sample(tmp_path, fs):
    kept = np.r_[:730, 876 : len(ECG)]
    marks = np.where(ROWS == 4000, "go", "")
    text = write_csv(tmp_path / "a.csv", "time (s),ecg,marker", ARRIVAL_S[kept], ECG[kept], marks[kept])
    streams = ("ECG", "", 130, ARRIVAL_S[kept], ECG[kept]), ("Markers", "", 0, [4000 / 130.2], [7])
    for path in text, write_xdf(tmp_path / "a.xdf", *streams):
        record = read_recording(path, fs=fs)
        assert (record.events[0].time_s - record.start_s) * record.fs == pytest.approx(4000, abs=2)


def test_rows_out_of_order_are_sorted_and_stamps_out_of_order_are_not(tmp_path, rng):
    wave, order = np.sin(ROWS / 9).round(4), ROWS.copy()
    for row in range(50, 5000, 97):
        order[[row, row + 4]] = row + 4, row
    for values in wave[order], wave:
        record = read_recording(write_csv(tmp_path / "a.csv", "time (s),ppg", order / 50, values))
        assert (record.fs, record.signal.tolist()) == (50, wave.tolist())


def test_a_second_recording_is_refused(tmp_path):
    path = write_csv(tmp_path / "a.csv", "time (s),ecg", ROWS % 3000 / 125, ECG)
    with pytest.raises(StressMLError, match="starts again at line 3002"):
        read_recording(path)


def test_a_drifting_rate_is_followed(tmp_path):
    true_s = ROWS / 50 + 0.4 * (ROWS / len(ROWS)) ** 2
    path = write_csv(tmp_path / "a.csv", "time (s),ecg", true_s.round(3), np.sin(2 * true_s).round(4))
    record = read_recording(path)
    times_s = record.start_s + np.arange(len(record.signal)) / record.fs
    np.testing.assert_allclose(record.signal, np.sin(2 * times_s), atol=0.05)


@pytest.mark.parametrize("is_timed", [(ROWS != 0) & (ROWS != 700), ROWS % 73 == 0])
def test_rows_without_a_time_are_kept_and_named(tmp_path, is_timed):
    stamps = np.where(is_timed, (ROWS / 125).astype(str), "")
    record = read_recording(write_csv(tmp_path / "a.csv", "time (s),ecg", stamps, ECG))
    assert (record.fs, record.signal.tolist()) == (125, ECG.tolist())
    assert f"without a time, placed by their neighbours: {np.sum(~is_timed):,}" in " ".join(record.notes)


@pytest.mark.parametrize(("untimed", "unit"), [([0], ""), ([72, 730, 1000], ""), ([], " s")])
def test_packet_stamps_may_be_missing_or_carry_their_unit(tmp_path, untimed, unit):
    stamps = np.where(np.isin(ROWS, untimed), "", [f"{stamp}{unit}" for stamp in ARRIVAL_S])
    record = read_recording(write_csv(tmp_path / "a.csv", "time (s),ecg", stamps, ECG))
    assert (record.fs, record.signal.tolist()) == (pytest.approx(130.2, abs=0.1), ECG.tolist())


@pytest.mark.parametrize(("fs", "tick_s"), [(250, 1 / 64), (255, 1 / 64), (129.8, 1), (980, 0.001)])
def test_a_coarse_clock_loses_nothing(tmp_path, fs, tick_s):
    stamps_s = (np.floor(ROWS / fs / tick_s) * tick_s).round(6)
    record = read_recording(write_csv(tmp_path / "a.csv", "time (s),ecg", stamps_s, ECG))
    assert (record.fs, record.signal.tolist()) == (pytest.approx(fs, rel=1e-3), ECG.tolist())


def test_ticks_take_a_rate(tmp_path):
    path = write_csv(tmp_path / "a.csv", "TIME_TICS,ecg", 3000 + 2 * np.delete(ROWS, 99), np.delete(ECG, 99))
    with pytest.raises(StressMLError, match=r"unknown unit.*fs="):
        read_recording(path)
    record = read_recording(path, fs=200)
    assert (record.fs, np.flatnonzero(np.isnan(record.signal)).tolist()) == (200, [99])


@pytest.mark.parametrize("form", ["%d %b %Y ", "%d-%b-%y ", "%B %d %Y ", "%a %d %b %Y ", "%d%b%Y:"])
def test_a_date_may_name_its_month(tmp_path, form):
    start = datetime(2024, 3, 31, 23, 59, 55)
    stamps = [(start + timedelta(seconds=row / 125)).strftime(form + "%H:%M:%S.%f") for row in range(1000)]
    record = read_recording(write_csv(tmp_path / "a.csv", "timestamp,ecg", stamps, ECG))
    assert (record.fs, record.clock_zero) == (125, start)


def test_a_stream_is_picked_by_its_name(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", *(("ECG", "", 130, ROWS / 130, sign * ECG) for sign in (1, -1)))
    path.write_bytes(path.read_bytes().replace(b">Amp<", b">Ann<", 1).replace(b">Amp<", b">Bob<"))
    with pytest.raises(StressMLError, match=r"of Ann.*of Bob"):
        read_recording(path)
    np.testing.assert_array_equal(read_recording(path, channel="bob").signal, -ECG)


@pytest.mark.parametrize("n_cut", [5, 18, 22])
def test_a_cut_footer_costs_no_sample(tmp_path, n_cut):
    path = write_xdf(tmp_path / "a.xdf", ("ECG", "", 130, ROWS / 130, ECG))
    path.write_bytes(path.read_bytes()[:-n_cut])
    record = read_recording(path)
    assert record.signal.tolist() == ECG.tolist() and "cut off" in " ".join(record.notes)


@pytest.mark.parametrize(
    ("stamp", "is_utc"), [("12-DEZ-2023 10:00:00", False), ("2023-12-12T10:00:00Z", True)]
)
def test_only_a_z_after_the_time_means_utc(stamp, is_utc):
    assert clock_time(stamp) == datetime(2023, 12, 12, 10, tzinfo=UTC if is_utc else None)


@pytest.mark.parametrize("label", ["Time", "time"])
def test_lines_that_name_only_a_time_are_beats(tmp_path, label):
    beats_s = simulate_beats(60).round(3)
    (path := tmp_path / "log.txt").write_text("".join(f"{label}: {time_s}\n" for time_s in beats_s))
    assert read_recording(path).intervals_ms == pytest.approx(1000 * np.diff(beats_s))
