import errno
import json
import pickle
import shutil
from functools import partial
from unittest.mock import Mock

import edfio
import numpy as np
import pandas as pd
import pytest
import soundfile
from typer.testing import CliRunner

from stressml import StressMLError, read_recording
from stressml.cli import app
from stressml.errors import InternalError

WAVE = np.sin(np.arange(2500) / 10)
DEVICE = {"column": ["nSeq", "A1"], "sensor": ["ECG"], "resolution": [4, 10], "sampling rate": 100}
VHDR = (
    "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nDataFormat=BINARY\n"
    "DataOrientation=MULTIPLEXED\nNumberOfChannels=1\nSamplingInterval=4000\n[Binary Infos]\n"
    "BinaryFormat=INT_16\n[Channel Infos]\nCh1=ECG,,1\n"
)
FAULTS = {
    TypeError: lambda *_: len(5),
    KeyError: lambda *_: {}["rate"],
    IndexError: lambda *_: [][0],
    AttributeError: lambda *_: "".fs,
    ZeroDivisionError: lambda *_: 1 / 0,
    ValueError: lambda *_: np.ones(2) + np.ones(3),
    pd.errors.MergeError: lambda *_: pd.DataFrame({"a": [1]}).merge(pd.DataFrame({"b": [1]})),
}


@pytest.fixture
def edf(tmp_path):
    edfio.Edf([edfio.EdfSignal(WAVE, 250, label="ECG")]).write(path := tmp_path / "a.edf")
    return path


def refusal(path):
    with pytest.raises(StressMLError) as caught:
        read_recording(path)
    assert str(caught.value).startswith(f"{path}: ")
    return caught.value


def assert_ours(error, cause):
    assert isinstance(error, InternalError) and isinstance(error.__cause__, cause)
    assert "may be fine" in str(error) and "damaged" not in str(error) and "stressml.io." in str(error)


def assert_names(error, words):
    assert not isinstance(error, InternalError) and words in str(error)


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_in_a_reader_is_ours(edf, monkeypatch, cause):
    monkeypatch.setattr("stressml.io.readers.edf._signals.to_recording", FAULTS[cause])
    assert_ours(error := refusal(edf), cause)
    assert type(pickle.loads(pickle.dumps(error))) is InternalError


def test_a_wrong_call_into_a_parser_is_ours(edf, monkeypatch):
    monkeypatch.setattr(edfio, "read_edf", partial(edfio.read_edf, no_such_option=1))
    assert_ours(refusal(edf), TypeError)


def test_a_keyword_that_pyav_lacks_is_ours(tmp_path, monkeypatch):
    import av

    soundfile.write(path := tmp_path / "a.mp3", WAVE, 8000)
    monkeypatch.setattr(av, "open", partial(av.open, no_such_option=1))
    assert_ours(refusal(path), TypeError)


def test_a_fault_stays_ours_in_a_zip(edf, tmp_path_factory, monkeypatch):
    packed = shutil.make_archive(tmp_path_factory.mktemp("packed") / "a", "zip", edf.parent)
    monkeypatch.setattr("stressml.io.readers.edf._signals.to_recording", FAULTS[KeyError])
    assert_ours(refusal(packed), KeyError)


def test_a_fault_costs_a_batch_only_its_file(edf, monkeypatch, rng):
    np.savetxt(edf.with_name("b.csv"), rng.normal(800, 20, 400), "%d", header="rr_ms", comments="")
    monkeypatch.setattr("stressml.io.readers.edf._signals.to_recording", FAULTS[KeyError])
    result = CliRunner().invoke(app, ["score", str(edf), str(edf.with_name("b.csv"))])
    assert result.exit_code and "may be fine" in result.output and "b.csv" in result.stdout


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        (MemoryError(), "more memory"),
        (OSError(errno.EIO, "Input/output error"), "its drive"),
        (ImportError("DLL load failed"), "library that does not load"),
    ],
)
def test_a_failure_of_the_computer_is_not_called_damage(edf, monkeypatch, failure, words):
    monkeypatch.setattr("edfio.read_edf", Mock(side_effect=failure))
    assert_names(error := refusal(edf), words)
    assert "damaged" not in str(error)


def test_a_parser_that_stumbles_means_damage(edf):
    whole = edf.read_bytes()
    edf.write_bytes(whole[:244] + b"one     " + whole[252:])
    assert_names(refusal(edf), "is damaged")


@pytest.mark.parametrize(("at", "words"), [(236, "number of data blocks"), (252, "number of signals")])
def test_a_bad_field_of_an_edf_is_named(edf, at, words):
    whole = edf.read_bytes()
    edf.write_bytes(whole[:at] + b"x" + whole[at + 1 :])
    assert_names(refusal(edf), words)


@pytest.mark.parametrize("key", DEVICE)
def test_what_an_opensignals_header_lacks_is_named(tmp_path, key):
    header = json.dumps({"dev": {name: value for name, value in DEVICE.items() if name != key}})
    rows = "".join(f"{i % 16}\t{500 + i % 7}\n" for i in range(500))
    (path := tmp_path / "a.txt").write_text(
        f"# OpenSignals Text File Format\n# {header}\n# EndOfHeader\n{rows}"
    )
    assert_names(error := refusal(path), "header lacks")
    assert key in str(error).removeprefix(str(path))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("NumberOfChannels=1", "", "lacks NumberOfChannels"),
        ("Channels=1", "Channels=0", "0 as NumberOfChannels"),
        ("=4000", "=0", "0 as SamplingInterval"),
        ("=4000", "=fast", "'fast' as SamplingInterval"),
        ("INT_16", "INT_12", "'INT_12' as BinaryFormat"),
        ("MULTIPLEXED", "MIXED", "'MIXED' as DataOrientation"),
        ("Ch1=ECG,,1", "", "lacks Ch1"),
    ],
)
def test_a_bad_field_of_a_brainvision_header_is_named(tmp_path, old, new, words):
    (1000 * WAVE).astype("<i2").tofile(tmp_path / "a.eeg")
    (path := tmp_path / "a.vhdr").write_text(VHDR.replace(old, new))
    assert_names(refusal(path), words)


def test_a_wfdb_header_without_its_signals_says_so(tmp_path):
    (path := tmp_path / "a.hea").write_text("a 1 250 2500\n")
    assert_names(refusal(path), "lacks a line")
