"""Habits of loggers: overflowing clocks, wrong headers, titles, packets in a cell and rows in reverse."""

import pickle

import numpy as np
import pytest

from stressml import StressMLError, read_recording
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.io.inference._pulse import shows_pulse

ECG = np.round(1000 * simulate_ecg(simulate_beats(8), 8, 250)).astype(int)
ROWS = np.arange(len(ECG))
RR = np.round(800 + 25 * np.sin(1.3 * np.arange(120)) + 25 * np.sin(0.31 * np.arange(120))).astype(int)
ENDS_S = np.cumsum(RR) / 1000


@pytest.fixture
def read(tmp_path):
    def read(header, *columns, separator=",", **options):
        rows = (separator.join(map(str, row)) for row in zip(*columns))
        (path := tmp_path / "a.csv").write_text("\n".join([header, *rows]).lstrip() + "\n")
        return read_recording(path, **options)

    return read


def is_the_ecg(record):
    return record.fs == 250 and record.signal.tolist() == ECG.tolist()


def are_the_intervals(series, intervals_ms=RR):
    return series.intervals_ms.tolist() == intervals_ms.tolist() and not series.gap_before.any()


def messages_of(intervals_ms, period_s=1.0):
    numbers = np.cumsum(intervals_ms) // (1000 * period_s)
    return [intervals_ms[numbers == i].tolist() for i in range(int(numbers[-1]) + 1)]


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("millis,ecg", (62000 + 4 * ROWS) % 2**16),
        ("micros,ecg", (4000 * ROWS - 3 * 10**6) % 2**32),
        ("micros,ecg", (4000 * ROWS - 3 * 10**6) % 2**32 - 2**31),
        ("Fs: 250\nsample,ecg", ROWS % 256),
        ("Fs: 250\nsample,ecg", ROWS % 100),
        ("time,ecg", [f"10:00:{row // 250:02}:{row % 250 * 4:03}" for row in ROWS]),
    ],
)
def test_a_clock_may_overflow_or_spell_its_ms_after_a_colon(read, header, stamps):
    assert is_the_ecg(read(header, stamps, ECG))


def test_a_wrapping_counter_shows_a_loss(read):
    kept = np.delete(ROWS, [255, 256])
    signal = read("sample,ecg", kept % 256, ECG[kept], fs=250).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == [255, 256]


def test_a_counter_that_keeps_starting_again_is_not_called_damaged(read):
    with pytest.raises(StressMLError, match=r"starting again"):
        read(
            "sample,ecg", np.arange(10_000) % 2000, simulate_ecg(simulate_beats(40), 40, 250).round(3), fs=250
        )


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("time_s,ecg", (4 * ROWS, ECG)),
        ("time_ms,ecg", (ROWS / 250, ECG)),
        ("HR sampling rate: 1 Hz\necg", (ECG,)),
        ("Accelerometer sampling rate: 100 Hz\necg", (ECG,)),
    ],
)
def test_a_rate_that_cannot_be_the_heart_signals_is_asked_for(read, header, columns):
    with pytest.raises(StressMLError, match="fs="):
        read(header, *columns)
    assert is_the_ecg(read(header, *columns, fs=250))


def test_flags_overrule_a_header(read):
    record = read("Fs: 500\necg", ECG, fs=250)
    assert is_the_ecg(record) and "overrules the 500 Hz" in record.notes[-1]
    assert are_the_intervals(read("RR (s)", RR, unit="ms"))


@pytest.mark.parametrize(
    ("ids", "intervals_ms"), [([1] * 9, RR), ([2] * 120, RR - 350), ([1] * 60 + [2] * 60, RR)]
)
def test_an_id_before_an_interval_is_no_whole_second(read, ids, intervals_ms):
    with pytest.raises(StressMLError, match="two columns"):
        read("", ids, intervals_ms)
    assert are_the_intervals(read("", ids, intervals_ms, channel=1), intervals_ms[: len(ids)])


def test_a_title_may_name_the_person_or_the_device(read):
    for title in '{"device": "strap"}', "Participant Ann", '{"device": "H10", "id": 12}\nrr':
        assert are_the_intervals(read(title, RR))
    assert are_the_intervals(read("Subject,Ann\ntime,rr", ENDS_S, RR))
    assert are_the_intervals(read("Subject: Ann", ENDS_S, RR, separator=" "))


@pytest.mark.parametrize("first", ["8~2", "-1?3", "ERR", "\ufffd12"])
def test_a_spoiled_first_value_is_no_header(read, first):
    with pytest.raises(StressMLError, match="line 2 holds") as caught:
        read("Morning walk", [first, *RR])
    assert pickle.loads(pickle.dumps(caught.value)).line == 2


def test_the_newest_row_may_come_first(read):
    assert are_the_intervals(read("time,rr", ENDS_S[::-1], RR[::-1]))
    assert is_the_ecg(read("time,ecg", ROWS[::-1] / 250, ECG[::-1]))
    assert are_the_intervals(read("time left,rr", 200 - ENDS_S, RR))


def test_a_stamp_may_step_back_but_a_beat_may_not(read, rng):
    stamps_s = (ENDS_S + rng.uniform(0, 0.1, len(RR))).round(3)
    stamps_s[50] = stamps_s[49] - 0.01
    assert are_the_intervals(read("time,rr", stamps_s, RR))
    rows = np.r_[:50, 51, 50, 52:120]
    with pytest.raises(StressMLError, match=r"line 53\. Sort"):
        read("time,rr", ENDS_S[rows], RR[rows])


@pytest.mark.parametrize("form", ['"{}"', "{}"])
def test_a_cell_may_hold_a_packet_of_samples(read, form):
    packets = [form.format(packet.tolist()) for packet in ECG.reshape(-1, 50)]
    assert is_the_ecg(read("timestamp,ecg", 1.7e9 + np.arange(40) / 5, packets))


def test_an_empty_message_without_a_stamp_is_a_gap_only_if_no_interval_spans_it(read):
    cells = [" ".join(map(str, message)) for message in messages_of(RR + 350)]
    assert are_the_intervals(read("hr,rr", [52] * 200, cells), RR + 350)
    cells[60:64] = [""] * 4
    assert read("hr,rr", [52] * 200, cells).gap_before.sum() == 1
    lost = np.where(np.arange(120) % 20 == 9, "", (RR + 350).astype(str))
    assert read("hr,rr", [52] * 200, lost).gap_before.sum() == 6


def test_a_slow_heart_needs_no_header_over_its_messages(read):
    cells = ["".join(map(str, message)) for message in messages_of(RR + 500)]
    assert are_the_intervals(read("", np.arange(200) + 1.02, [46] * 200, cells, separator=" "), RR + 500)


def test_equal_messages_within_one_coarse_stamp_are_both_beats(read):
    intervals_ms = np.round(430 + (np.tile(RR, 2) - 800) / 10).astype(int)
    cells = ["|".join(map(str, message)) for message in messages_of(intervals_ms, 0.5)]
    series = read("time;rr", 1_700_000_000 + np.arange(300) // 2, cells, separator=";", unit="ms")
    assert are_the_intervals(series, intervals_ms)


@pytest.mark.parametrize("fs", [30, 60])
def test_white_noise_shows_no_pulse(rng, fs):
    assert not any(shows_pulse(rng.normal(size=25 * fs), fs) for _ in range(20))
