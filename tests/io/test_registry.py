"""What every registered format must do, and that a new one needs only its declaration."""

import gzip
import shutil
import sys
import zipfile
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
import scipy.io
import soundfile
from test_exports import labchart_block
from test_formats import BEATS, ECG, PCG, RR, WRITERS
from test_lab_formats import write_physio, write_xdf
from test_video import film
from wearables.test_apple_health import export, listed
from wearables.test_downloads import START, embrace, hexoskin, unisens
from wearables.test_emotibit import parsed, raw
from wearables.test_kubios_report import report

from stressml import StressMLError, read_recording
from stressml.io import ChannelInfo, files_behind, list_channels, list_recordings
from stressml.io._columns import Column, Sheet, Table
from stressml.io.readers import _registry
from stressml.io.readers._format import Format, Header

EVENTS = "onset\tduration\ttrial_type\n1\t2\trest\n"
COUNTS = np.round(1000 * ECG).astype("<i2")


def text(name, content, **others):
    def write(folder):
        for other, more in others.items():
            (folder / other).write_text(more, encoding="utf-8")
        (folder / name).write_text(content, encoding="utf-8")
        return folder / name

    return write


def binary(name):
    def write(folder):
        WRITERS[name](folder / name)
        return folder / name

    return write


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns))


def physio(folder):
    (folder / "task-rest_physio.json").write_text('{"SamplingFrequency": 250, "Columns": ["belt", "ecg"]}')
    (folder / "sub-01").mkdir()
    (folder / "sub-01" / "sub-01_task-rest_events.tsv").write_text(EVENTS)
    return write_physio(folder / "sub-01" / "sub-01_task-rest_physio.tsv.gz", 0 * ECG, ECG)


def annotations(folder):
    WRITERS["ecg.hea"](folder / "rr.hea")
    return binary("rr.atr")(folder)


def edf(folder):
    (folder / "sub-01_events.tsv").write_text(EVENTS)
    return binary("ecg.edf")(folder).rename(folder / "sub-01_eeg.edf")


def brainvision(folder):
    COUNTS.tofile(folder / "old.eeg")
    header = (
        "Brain Vision Data Exchange Header File\n[Common Infos]\nDataFile=old.eeg\nMarkerFile=old.vmrk\n"
        "DataFormat=BINARY\nNumberOfChannels=1\nSamplingInterval=4000\n[Channel Infos]\nCh1=ECG,,1\n"
    )
    markers = "Brain Vision Data Exchange Marker File\n[Marker Infos]\nMk1=Comment,go,9,1,0\n"
    return text("a.vhdr", header, **{"old.vmrk": markers})(folder)


def e4(folder):
    (folder / "BVP.csv").write_text("1560000000\n64\n" + lines("{:.2f}", np.sin(np.arange(1280) / 9)))
    (folder / "EDA.csv").write_text("1560000000\n4\n" + "1.234567\n" * 80)
    (folder / "tags.csv").write_text("1560000005\n")
    return folder


def acq(folder, data):
    return Path(shutil.copy(data / "devices" / "biopac" / "physio-5.0.1-c.acq", folder))


def xdf(folder):
    stamps_s = np.arange(len(ECG)) / 250
    return write_xdf(
        folder / "a.xdf", ("Resp", "", 250, stamps_s, 0 * ECG), ("ECG", "mV", 250, stamps_s, ECG)
    )


STAMPS = [f"10:00:{time_s:06.3f}" for time_s in BEATS[1:]]
NRF_LINE = "I\t{}\tNotification received from 00002a37-0000, value: (0x) 10-4B-{}"
NRF_VALUES = [round(ms * 1.024).to_bytes(2, "little").hex("-") for ms in RR]
DETAILS = '{"format_version": 1, "events": [], "started": "2024-03-05T10:00:00"}'
EMBRACE_CHANNELS = ["BVP", "EDA", "acc x", "acc y", "acc z"]
EMOTIBIT_CHANNELS = ["PPG green", "PPG infrared", "PPG red", "EDA", "acc x", "acc y", "acc z"]
# For each format, what writes an example, and the example's channels.
EXAMPLES = {
    "BIDS physiology": (physio, ["belt", "ecg"]),
    "stressml's recorder": (
        text(
            "a.csv",
            "time_s,rr_ms,contact\n" + lines("{},{},1", BEATS[1:], RR),
            **{"a.csv.take.json": DETAILS},
        ),
        ["time_s", "rr_ms", "contact"],
    ),
    "WFDB": (binary("ecg.hea"), ["MLII"]),
    "WFDB annotations": (annotations, ["beats"]),
    "Unisens": (
        lambda folder: unisens(folder / "a") / "ecg.bin",
        ["ECG chest", "accX", "accY", "accZ", "EDA", "nn_live.csv", "qrs.csv"],
    ),
    "Hexoskin": (
        lambda folder: hexoskin(folder / "a") / "ECG_I.wav",
        ["ECG_I", "acceleration_X", "acceleration_Y", "acceleration_Z"],
    ),
    "Empatica E4": (e4, ["BVP", "EDA"]),
    "EmbracePlus": (embrace, EMBRACE_CHANNELS),
    "Apple Health": (text("export.xml", export(listed(START))), ["intervals"]),
    "EmotiBit": (raw, EMOTIBIT_CHANNELS),
    "EmotiBit, parsed": (parsed, EMOTIBIT_CHANNELS),
    "EDF": (edf, ["EEG Fz", "ECG II"]),
    "sound or film": (binary("pcg_stereo.wav"), ["left", "right"]),
    "BrainVision": (brainvision, ["ECG"]),
    "XDF": (xdf, ["Resp ch1", "ECG ch1"]),
    "AcqKnowledge": (
        acq,
        ["EDA filtered, differentiated", "EKG - ERS100C", "RESP - RSP100C", "EDA - GSR100C"],
    ),
    "FIT": (binary("rr.fit"), ["intervals"]),
    "MATLAB": (binary("ecg.mat"), ["rec.ecg", "gains"]),
    "NumPy": (binary("ecg.npy"), ["", ""]),
    "Excel": (lambda folder: workbook(folder / "a.xlsx", rest={"RR (ms)": RR}), ["RR (ms)"]),
    "Kubios report": (text("a.csv", report(slice(None))), ["sample 1"]),
    "nRF Connect log": (
        text("a.txt", "nRF Connect, 2024-03-05\n" + lines(NRF_LINE, STAMPS, NRF_VALUES)),
        ["time", "RR (1/1024 s)"],
    ),
    "Polar HRM": (binary("rr.hrm"), ["intervals"]),
    "Polar sensor log": (
        text("a.txt", "Phone timestamp;PP-interval [ms];blocker\n" + lines("{};{:.0f};0", STAMPS, RR)),
        ["intervals"],
    ),
    "OpenSignals": (binary("ecg.txt"), ["EDA A1", "ECG A2"]),
    "LabChart text": (text("a.txt", labchart_block()), ["Resp", "ECG"]),
    "Suunto SML": (text("a.sml", f"<sml><R-R><Data>{lines('{:.0f}', RR)}</Data></R-R></sml>"), ["intervals"]),
    "Apple Watch ECG": (
        text("a.csv", 'Device,"Watch6,2"\nSample Rate,250 hertz\n\n\nUnit,µV\n\n' + lines("{}", COUNTS)),
        ["Apple Watch ECG"],
    ),
    "Empatica E4 file": (lambda folder: e4(folder) / "BVP.csv", ["BVP"]),
}
FORMAT_NAMES = [each.name for each in _registry.formats()]


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(writer, sheet_name=name, index=False)
    return path


@pytest.fixture(scope="module")
def opened():
    """The paths that Python opens. A hook cannot be removed, only silenced."""
    paths, is_watching = set(), [True]

    def watch(event, arguments):
        if is_watching and event == "open":
            paths.add(str(arguments[0]))

    sys.addaudithook(watch)
    yield paths
    is_watching.clear()


@pytest.mark.parametrize("name", FORMAT_NAMES)
def test_a_format_opens_only_what_it_declares_and_lists_its_channels(tmp_path, opened, request, name):
    write, channel_names = EXAMPLES[name]
    if write is acq:
        path = acq(tmp_path, request.getfixturevalue("data"))
    else:
        path = write(tmp_path)
    assert _registry.format_of(path).name == name
    (tmp_path / "neighbour.txt").write_text("800\n")
    declared = set(files_behind(path, edits=False))
    assert tmp_path / "neighbour.txt" not in declared

    opened.clear()
    read_recording(path, edits=False)
    channels = list_channels(path)
    read = {Path(each) for each in opened if each.startswith(str(tmp_path))}
    assert read and read <= declared
    assert [channel.name for channel in channels] == channel_names


def test_no_file_is_read_before_it_is_checked(tmp_path, opened):
    for write in brainvision, lambda folder: unisens(folder / "a"):
        path = write(tmp_path)
        checked = set()

        def check(file, checked=checked):
            assert {each for each in opened if each.startswith(str(tmp_path))} <= checked
            checked.add(str(file))

        opened.clear()
        files_behind(path, edits=False, check=check)
        assert len(checked) >= 3


class TestListChannels:
    def test_numbers_units_rates_and_kinds_are_given_packed_or_not(self, tmp_path):
        path = xdf(tmp_path)
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.write(path, path.name)
        for name in "a.xdf.gz", "a.xdfz":
            (tmp_path / name).write_bytes(gzip.compress(path.read_bytes()))
        for name in "a.xdf", "a.zip", "a.xdf.gz", "a.xdfz":
            assert list_channels(tmp_path / name) == [
                ChannelInfo("Resp ch1", 0, None, 250.0, None),
                ChannelInfo("ECG ch1", 1, "mV", 250.0, "ecg"),
            ]

    def test_a_file_that_cannot_be_read_without_options_is_listed(self, tmp_path):
        scipy.io.savemat(path := tmp_path / "a.mat", {"one": PCG, "other": ECG})
        with pytest.raises(StressMLError):
            read_recording(path)
        assert list_channels(path) == [ChannelInfo("one", 0), ChannelInfo("other", 1)]
        np.testing.assert_array_equal(read_recording(path, channel=1, fs=250, kind="ecg").signal, ECG)

    def test_each_name_in_a_workbook_picks_its_column(self, tmp_path):
        path = workbook(tmp_path / "a.xlsx", rest={"RR": RR}, task={"RR": RR - 100})
        rest, task = list_channels(path)
        assert (rest.name, rest.number, task.name) == ("rest!RR", None, "task!RR")
        assert read_recording(path, channel=task.name).intervals_ms.tolist() == (RR - 100).tolist()

    def test_a_download_keeps_its_numbers_when_a_file_is_missing(self, tmp_path):
        (e4(tmp_path) / "BVP.csv").unlink()
        (channel,) = list_channels(tmp_path)
        assert read_recording(tmp_path, channel=channel.number).kind == channel.kind == "eda"

    def test_a_film_has_colours_and_a_sound_has_sides(self, tmp_path):
        film(tmp_path / "a.mp4", np.arange(30) / 30)
        soundfile.write(tmp_path / "a.mp3", np.c_[PCG, PCG][:8000], 8000)
        assert [channel.name for channel in list_channels(tmp_path / "a.mp4")] == ["red", "green", "blue"]
        assert [channel.name for channel in list_channels(tmp_path / "a.mp3")] == ["left", "right"]

    def test_an_error_names_the_file(self, tmp_path):
        with pytest.raises(StressMLError, match="no such file") as caught:
            list_channels(tmp_path / "a.edf")
        assert caught.value.path == tmp_path / "a.edf"


def read_toy(path, options):
    column = Column(path.read_text(), np.fromfile(path.with_suffix(".toydata"), "<i2").astype(float))
    return Sheet(Table([column], stated_hz=250.0), options.channel)


def test_a_new_format_is_one_module_and_one_line(tmp_path, monkeypatch):
    module = ModuleType("stressml.io.readers._toy")
    module.FORMAT = Format("toy", read_toy, suffixes=(".toy",), header=Header(".toy", parts=(".toydata",)))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(_registry, "FORMATS", [*_registry.FORMATS, "_toy:FORMAT"])
    header, data = tmp_path / "a.toy", tmp_path / "a.toydata"
    header.write_text("ECG")
    COUNTS.tofile(data)

    assert set(files_behind(header, edits=False)) == {header, data}
    assert [each.path for each in list_recordings(tmp_path).recordings] == [header]
    (packed := tmp_path / "packed").mkdir()
    with zipfile.ZipFile(packed / "a.zip", "w") as archive:
        for file in header, data:
            archive.write(file, file.name)
            (packed / f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
    for path in header, data, packed / "a.zip", packed / "a.toy.gz":
        np.testing.assert_array_equal(read_recording(path).signal, COUNTS)
        assert list_channels(path) == [ChannelInfo("ECG", 0, None, 250.0, "ecg")]


def read_with_rate_file(path, options):
    column = Column("ECG", np.fromfile(path, "<i2").astype(float))
    return Sheet(Table([column], stated_hz=float(Path(f"{path}.ini").read_text())), options.channel)


def test_a_part_may_add_its_suffix_to_the_whole_name(tmp_path, monkeypatch):
    module = ModuleType("stressml.io.readers._raw")
    header = Header(".raw", parts=(".raw.ini",))
    module.FORMAT = Format("raw", read_with_rate_file, suffixes=(".raw",), header=header)
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(_registry, "FORMATS", [*_registry.FORMATS, "_raw:FORMAT"])
    samples, rate = tmp_path / "a.1.raw", tmp_path / "a.1.raw.ini"
    COUNTS.tofile(samples)
    rate.write_text("250")

    assert files_behind(samples, edits=False) == [samples, rate]
    assert [each.path for each in list_recordings(tmp_path).recordings] == [samples]
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for file in samples, rate:
            archive.write(file, file.name)
    for path in samples, rate, tmp_path / "a.zip":
        assert read_recording(path).fs == 250
