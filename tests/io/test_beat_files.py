"""WFDB's beat labels, and FIT's invalid intervals."""

import io
import struct
import sys

import fitdecode
import numpy as np
import pytest
import wfdb

from stressml import BeatDetector, IBICleaner, StressMLError, read_recording
from stressml.cli._output import print_rows
from stressml.datasets import simulate_beats

SAMPLES = np.round(simulate_beats(120) * 1000).astype(int)
INVALID = 0xFFFF


def write_marks(folder, premature=(), suffix="atr", early_ms=60):
    samples, labels = SAMPLES.copy(), np.full(len(SAMPLES), "N")
    samples[list(premature)] -= early_ms
    labels[list(premature)] = "V"
    wfdb.wrann("a", "atr", samples, labels.tolist(), fs=1000, write_dir=str(folder))
    return (folder / "a.atr").rename(folder / f"a.{suffix}"), samples, labels


def rmssd_by_labels_ms(intervals_ms, labels):
    is_normal = np.asarray(labels) == "N"
    return np.sqrt(np.nanmean(np.diff(np.where(is_normal[1:] & is_normal[:-1], intervals_ms, np.nan)) ** 2))


@pytest.mark.parametrize("suffix", ["ari", "man", "pu0", "16a", "ecg", "txt"])
def test_annotations_of_any_suffix(tmp_path, suffix):
    series = read_recording(write_marks(tmp_path, suffix=suffix)[0])
    assert series.intervals_ms.tolist() == np.diff(SAMPLES).tolist()


def test_beats_marked_once_per_lead(tmp_path):
    samples, leads = np.c_[SAMPLES, SAMPLES + 8].ravel(), np.tile([0, 1], len(SAMPLES))
    wfdb.wrann("a", "pu", samples, ["N"] * len(samples), chan=leads, fs=1000, write_dir=str(tmp_path))
    with pytest.raises(StressMLError, match="channel="):
        read_recording(tmp_path / "a.pu")
    np.testing.assert_allclose(
        read_recording(tmp_path / "a.pu", channel=1).beat_times_s, (SAMPLES + 8) / 1000
    )


def test_figures_are_normal_to_normal_but_every_beat_is_listed(tmp_path, cli):
    path, samples, labels = write_marks(tmp_path, range(7, 130, 20))
    expected_ms = rmssd_by_labels_ms(np.diff(samples), labels)
    assert cli("hrv", path, "--format json").json[0]["rmssd_ms"] == pytest.approx(expected_ms)
    everything_ms = np.sqrt(np.mean(np.diff(samples, 2) ** 2))
    assert cli("hrv", path, "--clean none --format json").json[0]["rmssd_ms"] == pytest.approx(everything_ms)
    listed = cli("beats", path, "--format json").json
    assert (listed["beat_times_s"], listed["labels"]) == ((samples / 1000).tolist(), labels.tolist())


def test_labels_follow_their_beats(tmp_path):
    path, samples, _ = write_marks(tmp_path, [50])
    series = read_recording(path)
    holed = series.replace(intervals_ms=np.where(series.times_s < 9, np.nan, series.intervals_ms))
    for part in series.crop(20, 70).replace(subject="a"), holed:
        assert part.beat_labels[~part.is_normal].tolist() == ["NV", "VN"]
        np.testing.assert_allclose(part.times_s[~part.is_normal], samples[50:52] / 1000)
    assert series.replace(intervals_ms=[], times_s=[], gap_before=[]).n_intervals == 0
    assert IBICleaner().transform([series.crop(*samples[[49, 51]] / 1000)])[0].n_intervals == 0


def test_a_missed_mark_is_still_corrected(tmp_path):
    samples = np.delete(SAMPLES, 30)
    wfdb.wrann("a", "atr", samples, ["V"] + ["N"] * (len(samples) - 1), fs=1000, write_dir=str(tmp_path))
    assert IBICleaner().transform([read_recording(tmp_path / "a.atr")])[0].intervals_ms.max() < 1100


def test_labelled_bigeminy_is_still_declined(tmp_path, cli):
    path, *_ = write_marks(tmp_path, range(1, len(SAMPLES), 2), early_ms=300)
    with pytest.raises(StressMLError, match="too irregular"):
        BeatDetector(check_rhythm=True).transform([read_recording(path)])
    assert "too irregular" in cli("hrv", path).err


def test_mitdb_223_by_its_labels(data, cli):
    marks = wfdb.rdann(str(data / "mitdb" / "223"), "atr")
    is_beat = np.isin(marks.symbol, list("NLRBAaJSVrFejnE/fQ?"))
    expected_ms = rmssd_by_labels_ms(np.diff(marks.sample[is_beat]) / 0.36, np.array(marks.symbol)[is_beat])
    assert cli("hrv", data / "mitdb" / "223.atr", "--format json").json[0]["rmssd_ms"] == pytest.approx(
        expected_ms
    )


def write_fit(path, seconds):
    """Write a record each second, and after it that second's array, unless it is None."""
    width = max(len(values) for values in seconds if values is not None)
    body = struct.pack("<BxxHB3B", 0x40, 20, 1, 253, 4, 0x86)
    body += struct.pack("<BxxHB3B", 0x41, 78, 1, 0, 2 * width, 0x84)
    for second, values in enumerate(seconds):
        body += struct.pack("<BI", 0, 10**9 + second)
        if values is not None:
            body += struct.pack(f"<B{width}H", 1, *values, *[INVALID] * (width - len(values)))
    content = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    path.write_bytes(content + struct.pack("<H", fitdecode.utils.compute_crc(content)))
    return read_recording(path)


def by_second(interval_ms):
    ends_s = np.arange(1, 61) * interval_ms / 1000
    counts = np.bincount(ends_s.astype(int))
    return [[interval_ms] * count + [INVALID] * (5 - count) for count in counts]


@pytest.mark.parametrize("interval_ms", [400, 810, 1400])
def test_fit_padding_is_no_gap(tmp_path, interval_ms):
    series = write_fit(tmp_path / "a.fit", by_second(interval_ms))
    assert (series.n_intervals, series.gap_before.any()) == (60, False)
    assert series.stop_s == pytest.approx(60 * interval_ms / 1000)


@pytest.mark.parametrize("seconds", [by_second(400), by_second(810), [[990] for _ in range(60)]])
def test_an_invalid_fit_interval_is_a_gap(tmp_path, seconds):
    whole = write_fit(tmp_path / "a.fit", seconds)
    series = write_fit(tmp_path / "a.fit", [*seconds[:10], [INVALID, *seconds[10][1:]], *seconds[11:]])
    assert (series.n_intervals, series.gap_before.sum()) == (59, 1)
    assert series.stop_s == pytest.approx(whole.stop_s)


@pytest.mark.parametrize("waiting", [None, [INVALID]])
def test_a_strap_that_starts_late_keeps_its_time(tmp_path, waiting):
    series = write_fit(tmp_path / "a.fit", [waiting] * 90 + by_second(810))
    assert series.times_s[0] == pytest.approx(90.81, abs=0.3)
    assert not series.gap_before.any()


def test_csv_keeps_names_under_a_windows_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", "backslashreplace"))
    print_rows([{"subject": "Łuk"}], ["subject"], "csv")
    sys.stdout.flush()
    assert sys.stdout.buffer.getvalue().decode().split() == ["subject", "Łuk"]
