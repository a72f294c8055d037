"""What is taken from a header, and that a flag overrules a guess."""

import numpy as np
import pytest

from stressml.errors import StressMLError
from stressml.io import read_recording
from stressml.io.inference._names import rate_in, unit_of

RR_MS = np.round(850 + 30 * np.random.default_rng(0).standard_normal(80))


def pulse(fs=50, noise=0.0):
    phase = np.arange(40 * fs) / fs / 0.8 % 1
    wave = np.exp(-(((phase - 0.2) / np.where(phase < 0.2, 0.08, 0.3)) ** 2))
    return np.round(400 + 100 * (wave + noise * np.random.default_rng(1).standard_normal(len(wave))), 2)


def table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.14g", ",", header=header, comments="")
    return path


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        *[(name, None) for name in ("S1", "s01", "S_1", "RR_S2", "MS3", "Sample 3", "Ann's RR", "RR_NS")],
        *[(name, None) for name in ("RR_US", "RR_S", "min RR")],
        *[(name, "ms") for name in ("S1 (ms)", "RR_ms.1", "RR_MS", "RR_S1_ms", "min RR [ms]")],
        *[(name, "s") for name in ("TIME_S", "RR (S)", "rr_s", "s", "time_s_2")],
        ("Time_min", "min"),
        ("TIMESTAMP_NS", "ns"),
    ],
)
def test_a_unit_counts_only_where_it_is_plainly_stated(name, unit):
    assert unit_of(name) == unit


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        *[(line, 250) for line in ("Fs: 2.500000e+02", "2,5E2 Hz", "Sample rate (kHz): 0.25", "fs=250 S/s")],
        *[(line, 1000) for line in ("Sampling rate: 1 000 Hz", "fs = 1e3", "Sample rate: 1 kS/s")],
        *[(line, None) for line in ("Sample rate: 4 ms", "fs=1/250", "FS: 2.4 V", "Subject FS-12")],
        *[
            (line, None)
            for line in ("Sampled at 10:30", "Sampled at 2024-03-01", "Sample rate: 60 per minute")
        ],
    ],
)
def test_a_rate_counts_only_where_it_is_plainly_stated(line, fs):
    assert rate_in(line) == fs


@pytest.mark.parametrize("flags", [{}, {"unit": "ms"}])
def test_columns_named_after_subjects_are_not_in_seconds(tmp_path, flags):
    path = table(tmp_path / "wide.csv", "S1,S2", RR_MS, RR_MS[::-1])
    np.testing.assert_array_equal(read_recording(path, channel="S1", **flags).intervals_ms, RR_MS)


@pytest.mark.parametrize(
    "header", ["t,ppg,peak", "t,signal,peak", "t,ppg,ibi", "t,ppg,ecg", "t,PG,x", "t,hr,x", "t,Pulse,x"]
)
def test_a_pulse_wave_is_found_beside_an_empty_column(tmp_path, header):
    wave = pulse()
    found = read_recording(table(tmp_path / "a.csv", header, np.arange(len(wave)) / 50, wave, 0 * wave))
    assert (found.kind, found.fs) == ("ppg", 50)
    np.testing.assert_array_equal(found.signal, wave)


def test_the_size_of_a_packet_is_no_channel(tmp_path):
    wave = pulse()
    rows = np.arange(len(wave))
    path = table(tmp_path / "a.csv", "time_s,DataLength,PI", rows / 50, 2 + rows // 5 % 2, wave)
    np.testing.assert_array_equal(read_recording(path).signal, wave)


def test_a_noisy_wave_headed_hr_is_not_called_a_rate(tmp_path):
    wave = pulse(noise=0.3)
    path = table(tmp_path / "a.csv", "time_s,hr", np.arange(len(wave)) / 50, wave)
    with pytest.raises(StressMLError, match=r"kind=.*ppg"):
        read_recording(path)
    assert read_recording(path, kind="ppg").fs == 50


def test_the_advice_on_a_column_named_as_a_rate_works(tmp_path):
    in_ms, in_samples = table(tmp_path / "a.csv", "hr", RR_MS), table(tmp_path / "b.csv", "hr", RR_MS / 4)
    with pytest.raises(StressMLError, match=r"no heart rate.*kind='ibi'"):
        read_recording(in_ms)
    with pytest.raises(StressMLError, match="unit='samples' with fs="):
        read_recording(in_samples)
    np.testing.assert_array_equal(read_recording(in_ms, kind="ibi").intervals_ms, RR_MS)
    np.testing.assert_array_equal(read_recording(in_samples, unit="samples", fs=250).intervals_ms, RR_MS)


@pytest.mark.parametrize("start", [1_700_000_000, 1_700_000_000_123])
def test_a_start_time_above_the_values_is_no_sample(tmp_path, start):
    found = read_recording(table(tmp_path / "a.csv", "", np.r_[start, pulse()]), fs=50)
    assert found.kind == "ppg"
    assert "line 1 was left out: it holds the time of the start" in found.notes
    np.testing.assert_array_equal(found.signal, pulse())
    series = read_recording(table(tmp_path / "b.csv", "", np.r_[start, RR_MS]))
    np.testing.assert_array_equal(series.intervals_ms, RR_MS)


@pytest.mark.parametrize("noise", [0.1, 0.2, 0.3])
def test_noise_does_not_make_an_ecg_of_a_pulse_wave(tmp_path, noise):
    with pytest.raises(StressMLError, match="kind='ppg'"):
        read_recording(table(tmp_path / "a.csv", "", pulse(noise=noise)), fs=50)


@pytest.mark.parametrize("name", ["V1", "temp"])
def test_a_unit_overrules_a_name_that_suggests_a_waveform(tmp_path, name):
    path = table(tmp_path / "a.csv", name, RR_MS)
    np.testing.assert_array_equal(read_recording(path, unit="ms").intervals_ms, RR_MS)
