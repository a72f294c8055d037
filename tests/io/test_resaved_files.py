"""Files that were renamed, linked, piped or saved again by another program."""

import struct

import numpy as np
import pytest
import soundfile
import wfdb

from stressml.errors import StressMLError, StressMLWarning
from stressml.io import read_recording
from stressml.manifests import read_manifest

VALUES = np.round(100 * np.sin(np.arange(1200) / 7), 3)


def written(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(map(str, lines)) + "\n", "utf-8")
    return path


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("decimal", [".", ","])
def test_an_apple_export_has_its_own_rate_whatever_the_name(tmp_path, separator, decimal):
    header = "Name,412 Pilot\nRecorded Date,2024-03-01 10:00:00 +0100\nSymptoms,100 stairs\nDevice,Watch6"
    body = "\n".join(["Sample Rate,511.5 hertz\n,\n,\nLead,Lead I\nUnit,µV\n,", *map(str, VALUES)])
    text = f"{header}\n{body.replace('.', decimal)}".replace(",", separator)
    recording = read_recording(written(tmp_path / "ecg.csv", text))
    assert recording.fs == 511.5
    np.testing.assert_array_equal(recording.signal, VALUES)


@pytest.mark.parametrize("form", ["{:.11E}", "{:.18e}"])
def test_an_e4_download_in_scientific_notation(tmp_path, form):
    written(tmp_path / "BVP.csv", *map(form.format, [1.7e9, 64, *VALUES]))
    written(tmp_path / "EDA.csv", *map(form.format, [1.7e9 + 2, 4, *np.linspace(1, 2, 60)]))
    written(tmp_path / "tags.csv", form.format(1.7e9 + 5.5))
    recording = read_recording(tmp_path)
    assert (recording.fs, recording.eda.fs, recording.eda.start_s) == (64, 4, 2)
    assert [event.time_s for event in recording.events] == [5.5]
    np.testing.assert_allclose(recording.signal, VALUES)


@pytest.mark.parametrize("leading", ["", "{t:g}\t", "{t:g}\t3/5/2024\t", "10:00:{t:06.3f}\t"])
@pytest.mark.parametrize(("title", "last"), [("Spare", ""), ("Spare", "late"), ("", "0.5")])
def test_an_empty_last_labchart_channel_shifts_nothing(tmp_path, leading, title, last):
    header = f"Interval=\t0.005 s\nChannelTitle=\tECG\tResp\t{title}\nRange=\t1 V\t1 V\t1 V"
    cells = ["7" * (i > 99) if last == "late" else last for i in range(len(VALUES))]
    rows = [f"{leading.format(t=i / 200)}{value}\t0.25\t{cells[i]}" for i, value in enumerate(VALUES)]
    recording = read_recording(written(tmp_path / "a.txt", header, *rows))
    np.testing.assert_array_equal(recording.signal, VALUES)


def brainvision(folder, name, values):
    values.astype("<f4").tofile(folder / f"{name}.eeg")
    return written(
        folder / f"{name}.vhdr",
        f"Brain Vision\n[Common Infos]\nDataFile={name}.eeg\nDataFormat=BINARY\nNumberOfChannels=1",
        "SamplingInterval=4000\nBinaryFormat=IEEE_FLOAT_32\nCh1=ECG,,1,mV",
    ), ".eeg"


def physionet(folder, name, values):
    wfdb.wrsamp(name, 250, ["mV"], ["ECG"], values[:, None], fmt=["16"], write_dir=folder)
    return folder / f"{name}.hea", ".dat"


@pytest.mark.parametrize("write", [brainvision, physionet])
def test_a_renamed_header_never_gives_another_record_in_silence(tmp_path, write):
    other = write(tmp_path, "P02", VALUES)[0]
    header, suffix = write(tmp_path, "P03", -VALUES)
    right = header.read_text()
    header.write_text(right.replace("P03", "P02"))
    for path in header, header.with_suffix(suffix):
        with pytest.raises(StressMLError, match=f"Write P03{suffix} for P02{suffix}"):
            read_recording(path)
    header.write_text(header.read_text().replace(f"P02{suffix}", f"P03{suffix}"))
    np.testing.assert_allclose(read_recording(header).signal, -VALUES, atol=0.01)
    header.write_text(other.read_text())
    header.with_suffix(suffix).unlink()
    assert f"may belong to {other.name}" in read_recording(header).notes[-1]


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
@pytest.mark.parametrize("size", [0, 0x7FFF0000, 0x7FFFEFFF, 0x7FFFF000, 2**31 - 45, 2**31, 2**32 - 1])
def test_a_wav_that_was_written_to_a_pipe_is_read_whole(tmp_path, size, subtype):
    soundfile.write(path := tmp_path / "a.wav", VALUES / 200, 4000, subtype)
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, 4, min(size + 36, 2**32 - 1))
    struct.pack_into("<I", content, content.index(b"data") + 4, size)
    path.write_bytes(content)
    recording = read_recording(path)
    np.testing.assert_allclose(recording.signal, VALUES / 200, atol=1e-4)
    assert "no stated length" in recording.notes[-1]


def test_bids_inherits_by_any_path(tmp_path, monkeypatch):
    root, name = tmp_path / "study", "sub-1_task-a_physio.tsv"
    written(root / "task-a_physio.json", '{"SamplingFrequency": 250, "Columns": ["ecg"]}')
    file = written(root / "sub-1/ses-1/func" / name, *VALUES)
    (root / "sub-1/ses-1/anat").mkdir()
    (tmp_path / "link").symlink_to(file.parent)
    (tmp_path / name).symlink_to(file)
    annexed = root / "sub-1/ses-1/anat" / name
    annexed.symlink_to(written(tmp_path / "objects/1234", *VALUES))
    monkeypatch.chdir(annexed.parent)
    linked = tmp_path / "link"
    for path in f"../func/{name}", linked / name, linked / "../func" / name, tmp_path / name, annexed:
        assert read_recording(path).fs == 250


def test_a_manifest_in_a_foreign_code_page_gets_a_warning(tmp_path):
    for name, first in ("a", 800), ("b", 700):
        written(tmp_path / f"{name}.txt", *[first, 830, 810] * 20)
    path, text = tmp_path / "m.csv", "path,subject,label\na.txt,1,{}\nb.txt,1,stress\n"
    for label, encoding in ("покой", "cp1251"), ("安静", "shift_jis"), ("siedząc", "cp1250"):
        path.write_text(text.format(label), encoding)
        with pytest.warns(StressMLWarning, match="encoding.*UTF-8"):
            read_manifest(path)
    for label, encoding in ("Muße", "cp1252"), ("покой", "utf-8"):
        path.write_text(text.format(label), encoding)
        assert label in read_manifest(path).labels
