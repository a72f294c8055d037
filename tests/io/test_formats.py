import gzip
import json
import struct
import sys
import zipfile

import bioread
import edfio
import fitdecode
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import soundfile
import wfdb

from recipes import reference
from stressml import BeatDetector, StressMLError, read_recording
from stressml.datasets import simulate_beats, simulate_ecg, simulate_pcg
from stressml.errors import InternalError

BEATS = np.round(simulate_beats(20), 3)
RR = np.round(np.diff(BEATS) * 1000)
ECG = simulate_ecg(BEATS, 20, 250)
PCG = simulate_pcg(BEATS, 20, 8000, noise=0.003) / 3


def write_edf(path):
    file, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    signals = [signal(ECG[::5], 50, label="EEG Fz"), signal(ECG, 250, label="ECG II")]
    file(signals, annotations=[edfio.EdfAnnotation(1, None, "start")]).write(path)


def write_wfdb(path):
    wfdb.wrsamp(path.stem, 250, ["mV"], ["MLII"], ECG[:, None], fmt=["16"], write_dir=str(path.parent))


def write_annotations(path):
    samples = np.round(np.sort([*BEATS, 3.0005]) * 2000).astype(int)
    symbols = ["+" if sample == 6001 else "N" for sample in samples]
    wfdb.wrann(path.stem, "atr", samples, symbols, fs=2000, write_dir=str(path.parent))


def write_hdf5_mat(path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["ecg"], file["Fs"] = ECG[None], [[250.0]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_opensignals(path, kept=slice(None)):
    device = {"device": "bitalino_rev", "sampling rate": 250, "sensor": ["EDABITREV", "ECGBIT"]}
    device |= {"column": ["nSeq", "I1", "A1", "A2"], "resolution": [4, 1, 10, 16]}
    rows = np.c_[np.arange(len(ECG)) % 16, 0 * ECG, 0 * ECG + 256, np.round((ECG / 3 + 0.5) * 2**16)]
    header = f"OpenSignals Text File Format\n{json.dumps({'a': device})}\nEndOfHeader"
    np.savetxt(path, rows[kept], "%d", "\t", header=header)


def write_hrm(path, mode=238):
    values = "\n".join(f"{value:.0f}" for value in RR)
    path.write_text(f"[Params]\nVersion=106\nLength=00:00:19.0\nInterval={mode}\n\n[HRData]\n{values}\n")


def write_fit(path, pause_after=None):
    body = struct.pack("<BxxHB3B", 0x40, 20, 1, 253, 4, 0x86) + struct.pack(
        "<BxxHB3B", 0x41, 78, 1, 0, 6, 0x84
    )
    for i, (interval_ms, end_s) in enumerate(zip(RR, BEATS[1:])):
        pause_s = 30 if pause_after is not None and i > pause_after else 0
        body += struct.pack("<BIB3H", 0, int(1e9 + end_s + pause_s), 1, int(interval_ms), 0xFFFF, 0xFFFF)
    content = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    path.write_bytes(content + struct.pack("<H", fitdecode.utils.compute_crc(content)))


def write_e4(path):
    np.savetxt(path, np.c_[BEATS[1:], RR / 1000], "%.6f", ",", header="1560000000.000000, IBI", comments="")


WRITERS = {
    "ecg.edf": write_edf,
    "ecg.bdf": write_edf,
    "ecg.hea": write_wfdb,
    "ecg.mat": lambda path: scipy.io.savemat(
        path, {"rec": {"ecg": ECG, "fs": 250}, "gains": [1, 2]}, do_compression=True
    ),
    "ecg_plain.mat": lambda path: scipy.io.savemat(path, {"signal": ECG, "Fs": 250.0}),
    "ecg_hdf5.mat": write_hdf5_mat,
    "ecg.npy": lambda path: np.save(path, np.array([np.arange(len(ECG)) / 250, ECG])),
    "ecg.csv": lambda path: pd.DataFrame({"t": np.arange(len(ECG)) / 250, "ecg": ECG}).to_csv(path),
    "ecg.txt": write_opensignals,
    "pcg.wav": lambda path: soundfile.write(path, PCG, 8000),
    "pcg_stereo.wav": lambda path: soundfile.write(path, np.c_[0 * PCG, PCG], 8000, "PCM_24"),
    "pcg.flac": lambda path: soundfile.write(path, np.c_[PCG, PCG], 8000),
    "rr.atr": write_annotations,
    "rr.hrm": write_hrm,
    "rr.fit": write_fit,
    "rr.csv": write_e4,
    "rr.npy": lambda path: np.save(path, RR.astype(np.int16)),
    "rr.mat": lambda path: scipy.io.savemat(path, {"RR": RR / 1000}),
    "rr.xlsx": lambda path: pd.DataFrame({"RR (ms)": RR}).to_excel(path, startrow=2, startcol=1),
}


@pytest.mark.parametrize("name", WRITERS)
def test_write_then_read(tmp_path, name):
    WRITERS[name](tmp_path / name)
    record = read_recording(tmp_path / name)
    if name.startswith("rr"):
        assert record.intervals_ms.tolist() == RR.tolist()
        assert not record.gap_before.any()
    else:
        signal, fs = (ECG, 250) if name.startswith("ecg") else (PCG, 8000)
        assert (record.kind, record.fs) == (name[:3], fs)
        np.testing.assert_allclose(record.signal, signal, atol=1e-4)
        part = read_recording(tmp_path / name, start_s=3.5, stop_s=7)
        np.testing.assert_array_equal(part.signal, record.signal[int(3.5 * fs) : 7 * fs])


@pytest.mark.parametrize("suffix", [".gz", ".zip"])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_reads_the_same_when_packed(tmp_path, name, suffix):
    WRITERS[name](tmp_path / name)
    plain, files = read_recording(tmp_path / name), list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"export/{file.name}")
            archive.writestr(f"__MACOSX/export/._{file.name}", b"\0\5")
            file.with_name(f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
            file.unlink()
        archive.writestr("export/README.txt", "Recorded at rest.")
    packed = read_recording(path := tmp_path / f"{name}{suffix}")
    assert (packed.source, packed.kind, packed.stop_s) == (str(path), plain.kind, plain.stop_s)
    field = "intervals_ms" if plain.kind == "ibi" else "signal"
    np.testing.assert_array_equal(getattr(packed, field), getattr(plain, field))


def test_mp3_keeps_the_intervals(tmp_path):
    soundfile.write(tmp_path / "pcg.mp3", PCG, 8000)
    np.testing.assert_allclose(
        BeatDetector().transform([read_recording(tmp_path / "pcg.mp3")])[0].intervals_ms, RR, atol=2
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_damaged_bytes_raise_only_the_packages_error(tmp_path, name, rng):
    WRITERS[name](path := tmp_path / name)
    whole, n_refused = np.fromfile(path, np.uint8), 0
    for trial in range(40):
        damaged = whole.copy()
        # Headers are where damage does most.
        damaged[rng.integers(min(len(whole), 600) if trial % 2 else len(whole), size=3)] = rng.integers(
            256, size=3
        )
        damaged[: rng.integers(len(whole)) if trial % 4 == 0 else None].tofile(path)
        try:
            read_recording(path)
        except StressMLError as error:
            assert str(error).startswith(str(path)) and not isinstance(error, InternalError)
            n_refused += 1
    assert n_refused


@pytest.mark.parametrize("name", [name for name in WRITERS if name[-3:] not in ("csv", "txt")])
def test_a_file_that_states_its_length_is_refused_when_cut(tmp_path, name, cli):
    WRITERS[name](path := tmp_path / name)
    cut = path.with_suffix(".dat") if name == "ecg.hea" else path
    cut.write_bytes(cut.read_bytes()[: int(0.6 * cut.stat().st_size)])
    assert f"error: {path}: " in cli("beats", path, code=2).err


def test_a_header_that_claims_years_is_refused(tmp_path):
    write_edf(path := tmp_path / "ecg.edf")
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"99999999" + content[244:])
    with pytest.raises(StressMLError, match="header claims"):
        read_recording(path)


def test_a_week_of_ecg_opens(tmp_path):
    (tmp_path / "week.hea").write_text(f"week 1 1000 {604_800_000}\nweek.dat 16 200 16 0 0 0 0 ECG\n")
    with (tmp_path / "week.dat").open("wb") as file:
        file.truncate(2 * 604_800_000)
    assert read_recording(tmp_path / "week.hea").duration_s == 7 * 86400


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "rr.npy", np.array([{}, 800]))
    with pytest.raises(StressMLError, match="pickled"):
        read_recording(tmp_path / "rr.npy")


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("a.fit", "fitdecode", "garmin"), ("a.acq", "bioread.reader", "biopac"), ("a.xdf", "pyxdf", "xdf")],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(b"data")
    with pytest.raises(StressMLError, match=rf"stressml\[{extra}\]"):
        read_recording(tmp_path / name)


def test_device_dropouts_become_gaps(tmp_path):
    write_fit(tmp_path / "rr.fit", pause_after=9)
    series = read_recording(tmp_path / "rr.fit")
    assert np.flatnonzero(series.gap_before).tolist() == [10]
    assert series.duration_s == pytest.approx(RR.sum() / 1000 + 30, abs=1)
    write_opensignals(tmp_path / "ecg.txt", np.r_[:100, 107 : len(ECG)])
    recording = read_recording(tmp_path / "ecg.txt")
    assert np.flatnonzero(np.isnan(recording.signal)).tolist() == list(range(100, 107))
    assert recording.eda.signal[0] == 6.25


def test_a_discontinuous_edf_keeps_its_time_axis(tmp_path):
    write_edf(path := tmp_path / "ecg.edf")
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+19\x14\x14", b"+29\x14\x14"))
    signal = read_recording(path).signal
    assert np.isnan(signal[19 * 250 : 29 * 250]).all()
    np.testing.assert_allclose(signal[29 * 250 :], ECG[19 * 250 :], atol=1e-4)


def test_polar_sensor_logger_layouts(tmp_path):
    times = pd.Timestamp("2024-01-01 23:59:55") + pd.to_timedelta(np.arange(len(ECG)) // 73 * 292, "ms")
    columns = {
        "Phone timestamp": times,
        "sensor timestamp [ns]": 6 * 10**17 + np.arange(len(ECG)) * 4_000_000,
    }
    columns |= {"timestamp [ms]": np.arange(len(ECG)) * 4.0, "ecg [uV]": np.round(1000 * ECG)}
    pd.DataFrame(columns).to_csv(tmp_path / "ecg.txt", sep=";", index=False)
    assert read_recording(tmp_path / "ecg.txt").fs == 250
    columns = {"PP-interval [ms]": RR, "error estimate [ms]": 10, "blocker": 1 * (np.arange(len(RR)) == 5)}
    pd.DataFrame(columns).to_csv(tmp_path / "ppi.txt", sep=";", index=False)
    assert np.flatnonzero(read_recording(tmp_path / "ppi.txt").gap_before).tolist() == [5]


def test_doubts_in_other_formats(tmp_path):
    write_hrm(tmp_path / "rate.hrm", mode=5)
    soundfile.write(tmp_path / "two.wav", np.c_[PCG, PCG[::-1]], 8000)
    scipy.io.savemat(tmp_path / "two.mat", {"a": RR, "b": RR[:9]})
    (tmp_path / "TEMP.csv").write_text("1560000000.0\n4.0\n31.2\n31.3\n")
    book = openpyxl.Workbook()
    for sheet, values in (book.active, RR), (book.create_sheet("exam"), RR - 100):
        for value in values:
            sheet.append([value])
    book.save(tmp_path / "two.xlsx")
    for name, remedy in {"rate.hrm": "record R-R", "TEMP.csv": "EDA.csv"}.items():
        with pytest.raises(StressMLError, match=remedy):
            read_recording(tmp_path / name)
    for name in "two.wav", "two.mat", "two.xlsx":
        with pytest.raises(StressMLError, match="channel="):
            read_recording(tmp_path / name)
    assert read_recording(tmp_path / "two.mat", channel="b").n_intervals == 9
    assert read_recording(tmp_path / "two.xlsx", channel="exam").intervals_ms[0] == RR[0] - 100


class TestDevices:
    @pytest.mark.parametrize(("name", "ecg", "eda"), [("physio-5.0.1-c.acq", 1, 3), ("r42_test.acq", 0, 2)])
    def test_biopac(self, data, tmp_path, name, ecg, eda):
        path = data / "devices" / "biopac" / name
        recording, channels = read_recording(path), bioread.read_file(str(path)).channels
        for found, channel in (recording, ecg), (recording.eda, eda), (read_recording(path, kind="eda"), eda):
            assert found.fs == channels[channel].samples_per_second
            np.testing.assert_array_equal(found.signal, channels[channel].data)
        for share in 0.001, 0.1, 0.5, 0.9:
            (tmp_path / name).write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
            with pytest.raises(StressMLError):
                read_recording(tmp_path / name)

    def test_faros(self, data):
        recording = read_recording(path := data / "devices" / "faros.EDF")
        assert (recording.kind, recording.fs, recording.duration_s) == ("ecg", 500, 78)
        np.testing.assert_array_equal(recording.signal, edfio.read_edf(path).signals[0].data)

    def test_opensignals(self, data):
        recording = read_recording(path := data / "devices" / "opensignals_ecg.txt")
        assert (recording.kind, recording.fs) == ("ecg", 1000)
        np.testing.assert_allclose(recording.signal, (np.loadtxt(path)[:, 5] / 1024 - 0.5) * 3.3 / 1.1)

    def test_polar_hrm_spans_the_length_in_its_header(self, data):
        series = read_recording(data / "devices" / "polar.hrm")
        assert (series.n_intervals, series.intervals_ms[0]) == (3581, 904)
        assert series.duration_s == pytest.approx(40 * 60 + 3, abs=0.1)

    def test_polar_sensor_logger_crosses_midnight(self, data):
        series = read_recording(path := data / "devices" / "polar_sensor_logger_rr.txt")
        assert series.intervals_ms.tolist() == pd.read_csv(path, sep=";").iloc[:, 1].tolist()
        assert not series.gap_before.any()

    def test_empatica(self, data):
        folder = data / "devices" / "empatica_e4"
        series, eda = read_recording(folder / "IBI.csv"), read_recording(folder / "EDA.csv")
        times_s, intervals_s = np.loadtxt(folder / "IBI.csv", delimiter=",", skiprows=1).T
        np.testing.assert_allclose([series.times_s, series.intervals_ms], [times_s, 1000 * intervals_s])
        assert series.gap_before[1:].tolist() == (np.diff(times_s) > intervals_s[1:] + 0.01).tolist()
        assert (eda.kind, eda.fs) == ("eda", 4)
        np.testing.assert_array_equal(eda.signal, np.loadtxt(folder / "EDA.csv", skiprows=2))


def test_every_kind_of_public_file_reads(data):
    for record in reference.mitdb():
        series = read_recording(data / "mitdb" / f"{record.name}.atr")
        np.testing.assert_allclose(series.times_s, record.beats_s[1:][np.diff(record.beats_s) <= 3])
    assert read_recording(data / "mitdb" / "101", channel=0).fs == 360
    assert read_recording(data / "hrvas" / "sampledata.ibi").n_intervals == 3482
    for path in data.glob("holter/*/*_rr_secs.txt"):
        values_s = np.loadtxt(path)
        np.testing.assert_allclose(
            read_recording(path).intervals_ms, 1000 * values_s[(values_s > 0) & (values_s <= 3)]
        )
    for path in data.glob("posture/*_ibi.csv"):
        assert read_recording(path).times_s[-1] == pytest.approx(pd.read_csv(path).iloc[-1, 0])


def test_a_stretch_of_empty_cells_is_missing(tmp_path):
    ecg = np.where(np.arange(len(ECG)) // 100 == 7, np.nan, ECG)
    pd.DataFrame({"ecg": ecg}).to_excel(tmp_path / "ecg.xlsx", index=False)
    np.testing.assert_allclose(read_recording(tmp_path / "ecg.xlsx", fs=250).signal, ecg)
