"""Tables that more than one reading fits by its median alone."""

import datetime
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.interpolate import CubicSpline

from stressml import BeatDetector, HRVFeatures, IBICleaner, IBISeries, StressMLError, read_recording
from stressml.datasets import simulate_beats, simulate_ecg

BEATS = np.round(simulate_beats(120, 71) * 250) / 250
RR = np.round(np.diff(BEATS) * 1000).astype(int)
NOISE = np.random.default_rng(0).normal(size=20000)


def lines(template, *columns):
    return "".join(template.format(*row) + "\n" for row in zip(*columns))


def counts(fs, duration_s=20):
    return np.round(350 + 150 * simulate_ecg(BEATS, duration_s, fs)).astype(int)


def mean_until(stop_s):
    return pytest.approx(1000 * np.diff(BEATS[stop_s > BEATS]).mean(), abs=0.5)


def mean_ms(record):
    return BeatDetector().transform([record])[0].intervals_ms.mean()


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "file.csv").write_text(text, encoding="utf-8")
        return read_recording(tmp_path / "file.csv", **options)

    return write_and_read


# Arduino's loop takes 1.024 ms, so its clock skips a tick now and then.
MILLIS = (1 + np.arange(19531) * 1.024).astype(int)
ARDUINO = lines("{},{}", MILLIS, counts(1000 / 1.024))
HUM = np.round(350 + 8 * np.sin(2 * np.pi * 50 * MILLIS / 1000) + 2 * NOISE[: len(MILLIS)]).astype(int)
FLAGS = np.isin(np.arange(30000), np.round(BEATS * 250)).astype(int)
GRID_S = np.arange(BEATS[1], BEATS[-1], 0.25)
PULSE = np.round(510 + 60 * np.sin(np.arange(2000) / 16)).astype(int)


@pytest.mark.parametrize("first", ["", "index,rr\n"])
def test_a_deleted_row_does_not_turn_an_index_into_seconds(read, first):
    kept = np.r_[:60, 61 : len(RR)]
    series = read(first + lines("{},{}", kept + 1, RR[kept]))
    assert series.intervals_ms.tolist() == RR[kept].tolist()
    assert np.flatnonzero(series.gap_before).tolist() == [60]


@pytest.mark.parametrize("n", [6, 12, 25, 100])
def test_beat_times_with_decimal_commas_are_not_two_columns(read, n):
    series = read(lines("{:.3f}", BEATS[:n]).replace(".", ","))
    np.testing.assert_allclose(series.intervals_ms, RR[: n - 1])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("millis,value\n" + ARDUINO, {}),
        ("time_ms,adc\n" + ARDUINO, {}),
        ("tempo_ms,valor_ADC\n" + ARDUINO, {}),
        (ARDUINO, {"fs": 1000}),
        (lines("{},{}", range(0, 20000, 4), counts(250)), {}),
        (lines("{}", counts(500)), {"fs": 500}),
        ("Sample rate: 500\n" + lines("{}", counts(500)), {}),
        ("ECG (500 Hz)\n" + lines("{}", counts(500)), {}),
        ("time,value\n" + lines("{} ms,{}", range(0, 20000, 4), counts(250)), {}),
        (lines("{:.3f}s;{}", np.arange(5000) / 250, counts(250)).replace(".", ","), {}),
    ],
    ids=range(10),
)
def test_converter_counts_are_an_ecg(read, text, options):
    recording = read(text, **options)
    assert recording.kind == "ecg"
    assert mean_ms(recording) == mean_until(20)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ARDUINO, "counts of an ECG.*fs="),
        (lines("{}", counts(500)), "counts of an ECG.*fs="),
        (" ".join(map(str, counts(54, 60))), "counts of an ECG.*fs="),
        ("tempo_ms,valor_ADC\n" + lines("{},{}", MILLIS, HUM), "hum, and no heart"),
        (lines("{}", HUM), "hum.*fs="),
        ("ECG_R_Peaks\n" + lines("{}", FLAGS), "flags.*fs="),
        (lines("{:.1f}", np.interp(GRID_S, BEATS[1:], RR)), "resampled.*kind='ibi'"),
        ("RR (ms)\n" + lines("{:.0f}", CubicSpline(BEATS[1:], RR)(GRID_S)), "resampled"),
        ("timer,hr\n" + lines("{},{}", np.arange(500) * 34, PULSE[::4]), "fs=|kind='ppg'"),
        ("2013-02-20\n" + lines("{:.4f}", 0.8 + np.cumsum(NOISE) / 1000), "skin conductance"),
        ("value (microS)\n" + lines("{:.3f}", RR / 1000), "fs="),
        ("Fs: 500\n" + lines("{:.0f}", BEATS * 1000), "unit="),
        ("Fs: 500\n" + lines("{}", RR // 2), "ms or in samples"),
        (lines("1,{}", RR), "two columns"),
        (lines("{},", range(1, 99)), "row numbers"),
        ("about " + lines("{},{}", range(1, 99), RR), "line 1"),
        (lines("{}", [f"{i},{rr}" + ",800" * (i % 9 == 8) for i, rr in enumerate(RR)]), "add a header"),
        ("time,rr\n" + lines("{:.3f},{}", BEATS[1:], RR) + "121.", "cut off"),
    ],
    ids=range(18),
)
def test_it_asks_and_names_the_cause(read, text, cause):
    with pytest.raises(StressMLError, match=cause):
        read(text)


def test_a_pulse_wave_under_the_name_hr_is_a_pulse_wave(read):
    recording = read("timer,hr\n" + lines("{},{}", np.arange(2000) * 8.5, PULSE))
    assert (recording.kind, recording.fs) == ("ppg", pytest.approx(1000 / 8.5))


def test_the_user_may_insist_on_intervals_and_is_told_the_doubt(read):
    series = read(lines("{:.1f}", np.interp(GRID_S, BEATS[1:], RR)), kind="ibi")
    assert series.n_intervals == len(GRID_S)
    assert "resampled" in series.notes[-1]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("ECG_R_Peaks\n" + lines("{}", FLAGS), {"fs": 250}),
        ("time,peak\n" + lines("{:.3f},{}", np.arange(30000) / 250, FLAGS), {}),
        ("---\nMammal: human\nFs: 250\n---\n\n" + lines("{:.0f}", BEATS * 250), {}),
        ("# ECG sampled at 250 Hz\n" + lines("{}", RR), {}),
        ("sample,rr\n" + lines("{:.0f},{}", BEATS[1:] * 250, RR), {}),
    ],
    ids=range(5),
)
def test_beats_in_samples(read, text, options):
    np.testing.assert_allclose(read(text, **options).intervals_ms, RR)


@pytest.mark.parametrize("stamp", ["{:.3f} s", "{:.3f}sec", "0 days 00:00:{:06.3f}"])
def test_a_time_typed_with_its_unit_shows_the_gaps(read, stamp):
    kept = np.r_[:20, 25:60]
    series = read("time,rr\n" + lines(stamp + ",{}", BEATS[1:][kept], RR[kept]))
    assert np.flatnonzero(series.gap_before).tolist() == [20]


def test_a_time_column_that_is_not_understood_is_not_dropped_in_silence(read):
    series = read("time,rr\n" + lines("5 March 10h{:.0f},{}", BEATS[1:], RR))
    assert "left out column 'time'" in series.notes[-1]


def test_rows_that_only_sometimes_carry_an_interval(read):
    ecg = simulate_ecg(BEATS, 30, 130)
    rows = [f"{1709632800 * 10**9 + i * 10**9 // 130},{value:.3f}" for i, value in enumerate(ecg)]
    ends = BEATS[BEATS < 30][1:]
    for end_s, interval in zip(ends, RR):
        rows[int(end_s * 130)] += f",70,{interval}"
    text = "time,ecg,hr,rr,marker\n" + lines("{}", rows)
    assert mean_ms(read(text)) == mean_until(30)
    assert read(text, channel="rr").intervals_ms.tolist() == RR[: len(ends)].tolist()


def test_a_workbook_of_time_index_and_interval(tmp_path):
    book, start = openpyxl.Workbook(), datetime.datetime(2024, 3, 5, 10)
    book.active.append(["time", "R_Peak_Idx", "RR_Interval"])
    for beat_s, interval in zip(BEATS, RR):
        book.active.append([start + datetime.timedelta(seconds=beat_s), round(beat_s * 250), interval / 1000])
    book.save(tmp_path / "peaks.xlsx")
    series = read_recording(tmp_path / "peaks.xlsx")
    np.testing.assert_allclose(series.intervals_ms, RR)
    assert not series.gap_before.any()


@pytest.mark.parametrize("step", [HRVFeatures, IBICleaner])
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (BEATS * 250, "only rise"),
        (BEATS * 1000, "only rise"),
        (simulate_beats(900), "only rise"),
        (counts(500), "ECG"),
        (PULSE, "pulse wave"),
    ],
    ids=range(5),
)
def test_plain_arrays_get_the_same_check(step, values, cause):
    with pytest.raises(StressMLError, match=cause):
        step().fit_transform([values])


UNUSUAL_HEARTS = {
    "fibrillation": np.round(650 * np.exp(0.22 * NOISE[:3000])),
    "bigeminy": np.round(np.tile([520, 1100], 2000) + 10 * NOISE[:4000]),
    "an ectopic beat in every 25": np.tile([*[800] * 23, 520, 1080], 40) + np.round(15 * NOISE[:1000]),
    "infant": np.round(380 + 10 * np.sin(np.arange(2000) / 9) + 3 * NOISE[:2000]),
    "graded exercise": np.round(np.linspace(900, 320, 2500) + np.geomspace(25, 2, 2500) * NOISE[:2500]),
    "paced breathing": 1000 * np.diff(simulate_beats(600, 75, hf_ms=90, breathing_hz=0.1)),
    "test tone": 800 + 50 * np.sin(2 * np.pi * 0.04 * np.arange(400)),
    "constant": np.full(300, 800),
    "short": np.array([700, 750, 800, 850]),
}


@pytest.mark.parametrize("name", UNUSUAL_HEARTS)
def test_unusual_hearts_need_no_flag(read, name):
    values = np.round(UNUSUAL_HEARTS[name], 3)
    np.testing.assert_allclose(read(lines("{}", values)).intervals_ms, values)
    assert IBICleaner().fit_transform([values])[0].n_intervals > 0


def test_an_explicit_series_is_taken_at_its_word():
    assert IBICleaner().fit_transform([IBISeries(PULSE)])[0].n_intervals == len(PULSE)


def test_reading_intervals_does_not_load_the_detector(tmp_path):
    np.savetxt(tmp_path / "rr.txt", RR)
    code = (
        "import sys, stressml; stressml.read_recording(sys.argv[1]); print('stressml.beats' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", code, tmp_path / "rr.txt"], capture_output=True, text=True)
    assert result.stdout.strip() == "False"


@pytest.mark.parametrize(
    "pattern",
    ["office/rr/*", "freihaut/rr/*", "holter/*/*", "posture/*_ibi.csv", "hrvas/*.ibi", "welltory/*/RR.txt"],
)
def test_real_intervals_need_no_flag(data, pattern):
    paths = sorted(data.glob(pattern))
    assert paths
    for path in paths:
        assert read_recording(path).kind == "ibi"


def test_real_conductance_and_temperature_never_pass_as_intervals(data, read):
    for path in sorted(data.glob("hongn/*.zip")):
        with zipfile.ZipFile(path) as archive:
            for name in [name for name in archive.namelist() if name.endswith(("EDA.csv", "TEMP.csv"))]:
                with pytest.raises(StressMLError):
                    read("\n".join(["value", *archive.read(name).decode().splitlines()[2:]]))
