"""Pulse waves: names, colours, uneven frames, movement and Empatica downloads."""

import shutil

import numpy as np
import pandas as pd
import pytest

from stressml import StressMLError, read_recording
from stressml.cli._output import check_output
from stressml.manifests import read_samples

EVEN_S = np.arange(3000) / 50
UNIX = ("1644227574.00", "1644227576.000000", "1644227573.000000")
DATES = ("2013-02-20 23:59:59", "2013-02-21 00:00:01", "2013-02-20 23:59:58")


def wave(times_s):
    return np.sin(2 * np.pi * 1.2 * times_s) + 0.4 * np.sin(2 * np.pi * 2.4 * times_s + 1)


@pytest.fixture
def read(tmp_path):
    def read(columns, **options):
        pd.DataFrame(columns).to_csv(tmp_path / "table.csv", index=False)
        return read_recording(tmp_path / "table.csv", **options)

    return read


def download(folder, starts=UNIX):
    folder.mkdir(parents=True)
    files = {
        "BVP.csv": [starts[0], "64.000000", *wave(np.arange(1920) / 64).round(2)],
        "EDA.csv": [starts[1], "4.000000", *(1 + np.arange(120) / 1000)],
        "ACC.csv": [", ".join([starts[2]] * 3), "32.0, 32.0, 32.0", *["0,48,-64"] * 960],
        "IBI.csv": [f"{starts[1]}, IBI", "5.0,0.8", "5.75,0.75", "6.6,0.85"],
        "tags.csv": [starts[1]],
        "info.txt": ["About the files"],
    }
    for name, rows in files.items():
        (folder / name).write_text("\n".join(map(str, rows)) + "\n")
    return folder


class TestDownload:
    @pytest.mark.parametrize("starts", [UNIX, DATES])
    def test_its_files_share_the_clock_of_the_pulse(self, tmp_path, starts):
        folder = download(tmp_path / "study" / "S2", starts)
        flat = shutil.make_archive(tmp_path / "flat", "zip", folder)
        for path in folder, flat, shutil.make_archive(tmp_path / "nested", "zip", folder.parent):
            pulse = read_recording(path)
            assert (pulse.kind, pulse.start_s, pulse.eda.start_s, pulse.movement.start_s) == ("ppg", 0, 2, -1)
            np.testing.assert_allclose(pulse.movement.signal, 1.25)
            assert read_recording(path, start_s=10, stop_s=20, lazy=True).load().eda.signal[0] == 1.032
            assert (
                read_recording(path, kind="eda").start_s == read_recording(path, channel="EDA").start_s == 2
            )
            assert read_recording(path, kind="ibi").times_s[0] == 7
        assert read_recording(folder / "BVP.csv").kind == "ppg"

    def test_missing_files_are_named(self, tmp_path):
        (download(folder := tmp_path / "S2") / "ACC.csv").unlink()
        assert "ACC.csv is missing" in read_recording(folder).notes[-1]
        (folder / "BVP.csv").unlink()
        with pytest.raises(StressMLError, match=r"without BVP\.csv.*kind='ibi'"):
            read_recording(folder)

    def test_a_lazy_row_sees_a_changed_download(self, tmp_path):
        folder = download(tmp_path / "S2")
        (tmp_path / "rows.csv").write_text("path,start,stop\nS2,5,15\n")
        (row,) = read_samples(tmp_path / "rows.csv", lazy=True)
        assert row.load().movement.duration_s == 10
        (folder / "ACC.csv").unlink()
        assert row.load().movement is None

    def test_its_files_are_never_overwritten(self, tmp_path):
        folder = download(tmp_path / "S2")
        with pytest.raises(StressMLError, match="is an input"):
            check_output(folder / "BVP.csv", [folder])

    @pytest.mark.parametrize("study", ["hongn", "stress-predict"])
    def test_real_ones(self, data, study):
        record = read_samples(data / study / "recordings.csv", lazy=True)[0].load()
        assert record.eda.start_s == record.movement.start_s == record.start_s > 0
        assert np.median(record.movement.signal) == pytest.approx(1, abs=0.05)


def test_an_ecg_comes_before_a_pulse_wave_and_that_before_conductance(read):
    columns = {"time": EVEN_S, "PLETH": wave(EVEN_S), "EDA": 2 + np.cos(EVEN_S)}
    assert (read(columns).kind, read(columns).eda.kind) == ("ppg", "eda")
    columns["ECG"] = np.cos(EVEN_S)
    assert (read(columns).kind, read(columns, kind="ppg").kind) == ("ecg", "ppg")


@pytest.mark.parametrize(
    "names",
    [("red", "ir", "green"), ("PPG1", "PPG2", "PPG3"), ("channel 0", "channel 1", "channel 2", "ambient")],
)
def test_leds_are_alternatives(read, names):
    columns = {"time": EVEN_S} | {name: 900 + i + wave(EVEN_S) for i, name in enumerate(names)}
    pulse = read(columns)
    assert [round(light.signal.mean()) for light in (pulse, *pulse.alternatives)] == [900, 901, 902]
    assert read(columns, channel=names[1], kind="ppg").alternatives == ()


def test_it_asks_about_two_people_and_about_colours_without_a_pulse(read, rng):
    with pytest.raises(StressMLError, match="channel="):
        read({"time": EVEN_S, "PPG mother": wave(EVEN_S), "PPG child": wave(1.3 * EVEN_S)})
    columns = {"time": EVEN_S} | {name: 99 + rng.normal(size=3000).cumsum() for name in "RGB"}
    with pytest.raises(StressMLError, match=r"no pulse.*kind='ppg'"):
        read(columns)
    assert len(read(columns, kind="ppg").alternatives) == 2


def test_uneven_frames_are_interpolated_but_not_across_a_dropout(read, rng):
    times_s = np.r_[0, rng.uniform(0.025, 0.045, 1500).cumsum()].round(3)
    times_s = times_s[(times_s < 20) | (times_s > 20.5)]
    pulse = read({"time": times_s * 1000, "R": 200 + wave(times_s), "G": 0.0, "B": 9 + wave(times_s)})
    grid_s, is_lost = np.arange(len(pulse.signal)) / pulse.fs, np.isnan(pulse.signal)
    assert (pulse.fs, len(pulse.alternatives)) == (100, 1)
    np.testing.assert_allclose(grid_s[is_lost][[0, -1]], [20, 20.5], atol=0.05)
    np.testing.assert_allclose(pulse.signal[~is_lost], 200 + wave(grid_s[~is_lost]), atol=0.01)


@pytest.mark.parametrize("fs", [25, 55, 135, 700])
@pytest.mark.parametrize("stamping", ["rounded", "late", "batch", "burst"])
def test_the_stamps_of_an_even_sensor_add_no_jitter(read, rng, fs, stamping):
    rows = np.arange(60 * fs // 10 * 10)
    arrival_s = (rows // 10 * 10 + 9) / fs + np.repeat(rng.uniform(0, 2 / fs, len(rows) // 10), 10)
    stamps_s = {
        "rounded": (rows / fs).round(3),
        "late": (rows + rng.uniform(0, 0.8, len(rows))) / fs,
        "batch": arrival_s,
        "burst": arrival_s + rows % 10 * 1e-5,
    }[stamping]
    kept = (rows < 1000) | (rows >= 1100)
    pulse = read({"time (s)": stamps_s[kept], "PPG": wave(rows / fs)[kept]})
    assert pulse.fs == pytest.approx(fs, rel=1e-3)
    np.testing.assert_allclose(pulse.signal[np.isfinite(pulse.signal)], wave(rows / fs)[kept], atol=1e-9)
    assert np.isnan(pulse.signal).sum() == pytest.approx(100, abs=2)


def test_real_camera_files(data):
    paths = sorted(data.glob("welltory/*/PPG.csv"))
    assert len(paths) == 10
    # The first is too noisy for its pulse to be plain.
    with pytest.raises(StressMLError, match="kind='ppg'"):
        read_recording(paths[0])
    for path in paths:
        pulse = read_recording(path, kind="ppg" if path == paths[0] else None)
        assert pulse.kind == "ppg"
        assert pulse.duration_s == pytest.approx(pd.read_csv(path)["time"].iloc[-1] / 1000, abs=0.2)


@pytest.mark.parametrize("heart", ["ECG", "PPG"])
@pytest.mark.parametrize(
    ("name", "per_g", "is_known"),
    [
        ("acc_{}", 1, True),
        ("a{}", 9.81, True),
        ("{} [mg]", 1000, True),
        ("Acc{}", 64, False),
        ("acc_{} (V)", 1, False),
    ],
)
def test_acceleration_becomes_movement_if_its_unit_can_be_told(read, heart, name, per_g, is_known):
    size_g = 1 + 0.3 * np.sin(11 * EVEN_S)
    axes = {name.format(axis): share * per_g * size_g for axis, share in zip("xyz", (0.6, 0, -0.8))}
    record = read({"time": EVEN_S, heart: wave(EVEN_S), **axes})
    if is_known:
        np.testing.assert_allclose(record.movement.signal, size_g, rtol=1e-3)
    else:
        assert record.movement is None and "unit cannot be told" in record.notes[-1]
