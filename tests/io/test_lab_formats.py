"""BIDS, BrainVision, XDF, MATLAB and the units of skin conductance."""

import gzip
import json
import shutil
import struct

import numpy as np
import pybv
import pytest
import scipy.io
import wfdb
from scipy.ndimage import gaussian_filter1d

from stressml import BeatDetector, StressMLError, StressMLWarning, read_recording
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.inference._pulse import ecg_or_pulse

BEATS = simulate_beats(40)
ECG = simulate_ecg(BEATS, 40, 250)
PULSE = gaussian_filter1d(np.bincount((BEATS * 250).astype(int), minlength=len(ECG)) * 50.0, 20)
EDA = np.linspace(4, 6, len(ECG))


def write_physio(path, *columns, **described):
    path.parent.mkdir(parents=True, exist_ok=True)
    with gzip.open(path, "wt") as file:
        file.writelines("\t".join(map(str, row)).replace("nan", "n/a") + "\n" for row in zip(*columns))
    if described:
        path.with_name(path.name.replace(".tsv.gz", ".json")).write_text(json.dumps(described))
    return path


class TestBIDS:
    def test_the_nearest_json_that_applies_counts(self, tmp_path):
        ecg = np.where(np.arange(len(ECG)) // 100 == 7, np.nan, ECG)
        root = tmp_path / "study"
        path = root / "sub-01" / "ses-1" / "func" / "sub-01_ses-1_task-rest_physio.tsv.gz"
        write_physio(path, PULSE, ecg, EDA / 1000, SamplingFrequency=250, StartTime=-2.5)
        general = {
            "SamplingFrequency": 100,
            "Columns": ["respiratory", "cardiac", "eda"],
            "eda": {"Units": "mS"},
        }
        (root / "task-rest_physio.json").write_text(json.dumps(general))
        (root / "sub-01" / "sub-01_task-maths_physio.json").write_text('{"Columns": ["cardiac", "a", "b"]}')
        for file in path, shutil.make_archive(tmp_path / "study", "zip", root):
            recording = read_recording(file)
            assert (recording.kind, recording.fs, recording.start_s) == ("ecg", 250, -2.5)
            np.testing.assert_allclose(recording.signal, ecg, atol=1e-9)
            np.testing.assert_allclose(recording.eda.signal, EDA)
        assert read_recording(path, stop_s=10).duration_s == 12.5

    @pytest.mark.parametrize(("noise", "trigger"), [(0, 0), (0.1, 0), (0.5, 0), (0, 5)])
    def test_a_pulse_wave_never_passes_as_an_ecg(self, tmp_path, rng, noise, trigger):
        pulse = PULSE + rng.normal(0, noise, len(PULSE))
        pulse[(BEATS * 250).astype(int)] += trigger
        path = write_physio(
            tmp_path / "sub-1_physio.tsv.gz", pulse, SamplingFrequency=250, Columns=["cardiac"]
        )
        if noise < 0.1:
            assert read_recording(path).kind == "ppg"
        else:
            with pytest.raises(StressMLError, match=r"pulse wave.*kind='ppg'"):
                read_recording(path)
        assert [read_recording(path, kind=kind).kind for kind in ("ppg", "ecg")] == ["ppg", "ecg"]

    def test_a_missing_or_wrong_json_is_named(self, tmp_path):
        path = write_physio(tmp_path / "sub-1_physio.tsv.gz", ECG, PULSE)
        with pytest.raises(StressMLError, match=r"sub-1_physio\.json"):
            read_recording(path)
        with pytest.raises(StressMLError, match="2 columns, but its JSON names 1"):
            read_recording(write_physio(path, ECG, PULSE, SamplingFrequency=250, Columns=["cardiac"]))

    def test_real_ecgs_and_pulse_waves_are_told_apart(self, data):
        records = [np.load(path) for path in data.glob("bidmc/*.npz")]
        assert {ecg_or_pulse(record["ecg"], 125) for record in records} == {"ecg"}
        assert {ecg_or_pulse(record["ppg"], 125) for record in records} == {"pulse"}
        assert {ecg_or_pulse(np.load(path), 256) for path in data.glob("maus/*.npy")} == {"pulse"}


class TestBrainVision:
    def write(self, folder, *markers, fmt="binary_float32"):
        volts = np.array([PULSE, ECG]) / 1000
        settings = {
            "sfreq": 250,
            "ch_names": ["Fz", "ECG"],
            "fname_base": "a",
            "folder_out": folder,
            "fmt": fmt,
        }
        pybv.write_brainvision(data=volts, **settings)
        lines = [f"Mk{number}={marker}\n" for number, marker in enumerate(markers, 1)]
        head = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        (folder / "a.vmrk").write_text(head + "".join(lines))
        return folder / "a.vhdr"

    @pytest.mark.parametrize("fmt", ["binary_float32", "binary_int16"])
    def test_any_of_its_files_opens_the_record(self, tmp_path, fmt):
        header = self.write(tmp_path / "r", fmt=fmt)
        packed = shutil.make_archive(tmp_path / "r", "zip", header.parent)
        for path in header, header.with_suffix(".eeg"), packed:
            recording = read_recording(path)
            assert (recording.kind, recording.fs) == ("ecg", 250)
            np.testing.assert_allclose(recording.signal, 1000 * ECG, atol=0.11)

    def test_channels_stored_one_after_another(self, tmp_path):
        header = self.write(tmp_path)
        header.write_bytes(header.read_bytes().replace(b"=MULTIPLEXED", b"=VECTORIZED"))
        np.fromfile(tmp_path / "a.eeg", "<f4").reshape(-1, 2).T.tofile(tmp_path / "a.eeg")
        np.testing.assert_allclose(read_recording(header).signal, 1000 * ECG, atol=0.01)

    @pytest.mark.parametrize(("date", "gap_s"), [(",20240102000020000000", 10), ("", 4)])
    def test_a_new_segment_is_a_gap(self, tmp_path, date, gap_s):
        path = self.write(tmp_path, "New Segment,,1,1,0,20240101235950000000", f"New Segment,,5001,1,0{date}")
        recording = read_recording(path)
        expected = np.r_[ECG[:5000], np.full(250 * gap_s, np.nan), ECG[5000:]]
        np.testing.assert_allclose(recording.signal, 1000 * expected, atol=0.01)
        assert BeatDetector().transform([recording])[0].gap_before.sum() == 1

    @pytest.mark.parametrize("n_bytes", [8 * 5000, 8 * 9500 + 3])
    def test_a_cut_file_is_never_read_in_silence(self, tmp_path, n_bytes):
        path = self.write(tmp_path, "Stimulus,S1,9000,1,0")
        (tmp_path / "a.eeg").write_bytes((tmp_path / "a.eeg").read_bytes()[:n_bytes])
        if n_bytes % 8 == 0:
            with pytest.warns(StressMLWarning, match="may be truncated"):
                assert len(read_recording(path).signal) == 5000
            path.write_bytes(path.read_bytes().replace(b"MULTIPLEXED", b"VECTORIZED"))
        with pytest.raises(StressMLError, match="truncated"):
            read_recording(path)


def write_xdf(path, *streams):
    """Each stream is (type, unit, stated rate, stamps, values)."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (kind, unit, fs, stamps_s, values) in enumerate(streams, 1):
        own = struct.pack("<I", number)
        header = (
            f"<info><name>Amp</name><type>{kind}</type><channel_count>1</channel_count>"
            f"<nominal_srate>{fs}</nominal_srate><channel_format>double64</channel_format><desc><channels>"
            f"<channel><label>ch1</label><unit>{unit}</unit></channel></channels></desc></info>"
        )
        samples = b"".join(struct.pack("<Bdd", 8, 5000 + stamp, x) for stamp, x in zip(stamps_s, values))
        content += chunk(2, own + header.encode()) + chunk(
            3, own + struct.pack("<BI", 4, len(values)) + samples
        )
        content += chunk(4, own + struct.pack("<dd", 5000, 0)) + chunk(6, own + b"<info></info>")
    path.write_bytes(content)
    return path


class TestXDF:
    ROWS = np.arange(len(ECG))

    @pytest.mark.parametrize("true_hz", [250, 249.2, 256])
    @pytest.mark.parametrize("n_lost", [0, 1, 30, 1500])
    def test_dropouts_are_gaps_at_the_true_rate(self, tmp_path, true_hz, n_lost):
        kept = np.r_[:3000, 3000 + n_lost : len(ECG)]
        recording = read_recording(
            write_xdf(tmp_path / "a.xdf", ("ECG", "mV", 250, kept / true_hz, ECG[kept]))
        )
        assert recording.fs == pytest.approx(true_hz)
        np.testing.assert_array_equal(recording.signal, np.where(np.isin(self.ROWS, kept), ECG, np.nan))

    @pytest.mark.parametrize(("batch", "jitter_s"), [(1, 0.003), (10, 0), (50, 0.002)])
    def test_jitter_and_batches_are_no_gaps(self, tmp_path, rng, batch, jitter_s):
        stamps_s = (self.ROWS // batch) * batch / 250 + rng.normal(0, jitter_s, len(ECG))[self.ROWS // batch]
        kept = np.r_[:3000, 3100 : len(ECG)]
        recording = read_recording(write_xdf(tmp_path / "a.xdf", ("ECG", "", 250, stamps_s[kept], ECG[kept])))
        assert recording.fs == pytest.approx(250, rel=2e-4)
        assert np.flatnonzero(np.isnan(recording.signal)).tolist() == list(range(3000, 3100))

    def test_stamps_that_step_back_are_not_trusted(self, tmp_path):
        stamps_s = self.ROWS / 250 - 0.5 * (self.ROWS >= 5000)
        recording = read_recording(write_xdf(tmp_path / "a.xdf", ("ECG", "", 250, stamps_s, ECG)))
        assert np.isnan(recording.signal[4999:5001]).all() and "unevenly" in recording.notes[1]
        assert recording.fs == pytest.approx(250, rel=1e-4)

    def test_streams_share_one_time_axis(self, tmp_path):
        skin = "GSR", "microsiemens", 4, np.arange(160) / 4, EDA[:160]
        recording = read_recording(
            write_xdf(tmp_path / "a.xdf", skin, ("ECG", "", 250, 3 + self.ROWS / 250, ECG))
        )
        assert (recording.start_s, recording.eda.start_s, recording.eda.fs) == (3, 0, 4)

    def test_a_stream_of_intervals(self, tmp_path):
        kept = np.delete(np.arange(len(BEATS) - 1), [10, 11])
        rr_ms = np.round(1000 * np.diff(BEATS))[kept]
        series = read_recording(write_xdf(tmp_path / "a.xdf", ("RR", "ms", 0, BEATS[1:][kept], rr_ms)))
        assert series.intervals_ms.tolist() == rr_ms.tolist()
        assert np.flatnonzero(series.gap_before).tolist() == [10]

    def test_a_cut_file_is_refused(self, tmp_path):
        path = write_xdf(tmp_path / "a.xdf", ("ECG", "", 250, self.ROWS / 250, ECG))
        path.write_bytes(path.read_bytes()[:90000])
        with pytest.raises(StressMLError, match="truncated"):
            read_recording(path)


class TestMatlab:
    def test_one_rate_does_not_fit_two_lengths(self, tmp_path):
        scipy.io.savemat(path := tmp_path / "a.mat", {"ecg": ECG, "eda": EDA[:160], "fs": 250})
        for options in {}, {"channel": "eda"}:
            with pytest.raises(StressMLError, match=r"different lengths.*fs="):
                read_recording(path, **options)
        assert read_recording(path, channel="eda", fs=4).duration_s == 40
        assert "'eda'" in read_recording(path, fs=250).notes[-1]

    @pytest.mark.parametrize(
        "variables",
        [
            {"ecg": ECG, "eda": EDA[:160], "fs_ecg": 250, "edaFs": 4},
            {"ecg": ECG, "eda": EDA[:160], "fs": 250, "sampling_rate_eda": 4},
            {"ecg": ECG, "eda": EDA[:160], "fsample": 250, "srate_eda": 4},
            {"ecg": {"data": ECG, "fs": 250}, "eda": {"data": EDA[:160], "fs": 4}},
        ],
    )
    def test_each_variable_takes_its_own_rate(self, tmp_path, variables):
        scipy.io.savemat(path := tmp_path / "a.mat", variables)
        assert [read_recording(path, kind=kind).fs for kind in ("ecg", "eda")] == [250, 4]

    def test_a_list_of_peaks_is_no_second_signal(self, tmp_path):
        variables = {"ecg": ECG, "rpeaks": np.round(250 * BEATS), "settings": {"SamplingFrequency": 250}}
        scipy.io.savemat(path := tmp_path / "a.mat", variables)
        assert read_recording(path).fs == 250


def with_skin(values, unit, name="EDA"):
    return to_recording([Channel("ECG", ECG, 250), Channel(name, values, 250, unit)], ReadOptions())


class TestConductance:
    @pytest.mark.parametrize(
        "unit", ["µS", "μS", "microS", "uSiemens", "ÂµS", "Î¼S", "\ufffdS", "?S", "µmho "]
    )
    def test_spellings_of_microsiemens(self, unit):
        np.testing.assert_array_equal(with_skin(EDA, unit).eda.signal, EDA)
        np.testing.assert_array_equal(with_skin(EDA, unit, "Aux 3").eda.signal, EDA)

    @pytest.mark.parametrize(
        ("unit", "values"), [("S", EDA / 1e6), ("mS", EDA / 1e3), ("nS", EDA * 1e3), ("kΩ", 1e3 / EDA)]
    )
    def test_other_units_are_converted(self, unit, values):
        for recording in with_skin(values, unit), with_skin(values, "", f"GSR_{unit}"):
            np.testing.assert_allclose(recording.eda.signal, EDA)
            assert f"converted from {unit!r}" in recording.notes[1]

    @pytest.mark.parametrize("unit", ["mV", "mS"])
    def test_what_does_not_convert_is_named(self, unit):
        recording = with_skin(EDA, unit)
        assert recording.eda is None and f"'EDA' was left out: its values in {unit!r}" in recording.notes[1]

    def test_a_micro_sign_in_a_wfdb_header(self, tmp_path):
        signals = np.c_[ECG, EDA]
        wfdb.wrsamp("a", 250, ["mV", "uS"], ["ECG", "EDA"], signals, fmt=["16"] * 2, write_dir=str(tmp_path))
        (path := tmp_path / "a.hea").write_bytes(path.read_bytes().replace(b"uS", "µS".encode()))
        np.testing.assert_allclose(read_recording(path).eda.signal, EDA, atol=1e-3)
