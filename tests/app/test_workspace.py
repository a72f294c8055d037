import os
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import wfdb

from stressml import StressMLError
from stressml.app._workspace import Workspace
from stressml.app.routes._commands import read_options, show_command
from stressml.datasets import simulate_ppg
from stressml.manifests import files_behind, list_recordings

EDITS = '{"format_version": 1, "edits": []}'


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Path):
            (folder / name).symlink_to(content)
        else:
            (folder / name).write_text(content)
    return folder


def readable(workspace):
    """Give each entry's kind, or "outside"."""
    found = {}
    for entry in workspace.entries():
        try:
            found[entry.name] = entry.read().kind
        except StressMLError as error:
            found[entry.name] = "outside" if "outside what was opened" in str(error) else "bad"
    return found


@pytest.fixture
def formats(tmp_path, ecg_text, beats_text):
    """Recordings of several files each, and for each the files that it reads besides."""
    folder, ecg = tmp_path / "data", np.array(ecg_text.split(), float)
    start, times_s = "1600000000.0", np.cumsum(np.array(beats_text.split(), float)) / 1000
    rows = "".join(f"{b:.3f},{b - a:.3f}\n" for a, b in pairwise(times_s))
    write(
        folder,
        {
            "bv.vhdr": "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=other.eeg\n"
            "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\nSamplingInterval=4000\n"
            "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=ECG,,1,mV\n",
            "bids/sub-01/sub-01_task-a_physio.tsv": ecg_text,
            "bids/task-a_physio.json": '{"SamplingFrequency": 250, "StartTime": 0, "Columns": ["ecg"]}',
            "e4/IBI.csv": f"{start}, IBI\n{rows}",
            "e4/EDA.csv": f"{start}\n4.0\n" + "1.5\n1.6\n" * 120,
            "e4/BVP.csv": f"{start}\n64.0\n" + "".join(f"{v:.3f}\n" for v in simulate_ppg(times_s, 60, 64)),
            "e4/tags.csv": "1600000010.0\n",
            "move/unisens.xml": '<unisens xmlns="u"><signalEntry id=".raw/ecg.bin" dataType="float" sampleRate="250" '
            'contentClass="ecg"><binFileFormat endianess="LITTLE"/><channel name="ECG"/></signalEntry></unisens>',
            "move/.raw/ecg.bin": "",
        },
    )
    for name in "other.eeg", "move/.raw/ecg.bin":
        ecg.astype("<f4").tofile(folder / name)
    wfdb.wrsamp("rec", 250, ["mV"], ["ECG"], ecg[:, None], fmt=["16"], write_dir=str(folder))
    parts = {
        "bids/sub-01/sub-01_task-a_physio.tsv": "bids/task-a_physio.json",
        "bv.vhdr": "other.eeg",
        "e4": "e4/tags.csv",
        "move": "move/.raw/ecg.bin",
        "rec.hea": "rec.dat",
    }
    return folder, parts


def test_a_folder_lists_recordings_and_bad_files_but_nothing_else(tmp_path, beats_text):
    long = "id,rr_ms\n" + "".join(f"{who},{ms}\n" for who in ("P1", "P2") for ms in beats_text.split())
    files = {"a/P10.txt": beats_text, "a/P2.txt": beats_text, "broken.edf": "x", "long.csv": long}
    files |= {"a/P2.txt.edits.json": EDITS, "report.html": "x", "hrv.csv": "path,reason_kind\na/P2.txt,\n"}
    workspace = Workspace(write(tmp_path, files))
    expected = {"a/P2.txt": "ibi", "a/P10.txt": "ibi", "broken.edf": "bad"}
    expected |= {"long.csv (id=P1)": "ibi", "long.csv (id=P2)": "ibi"}
    assert list(readable(workspace).items()) == list(expected.items()) and workspace.manifest is None
    ids = {entry.name: entry.id for entry in workspace.entries()}
    assert workspace.entry(ids["long.csv (id=P2)"]).options == {"rows": "id=P2"}

    write(
        tmp_path,
        {"list.txt": "subject;file;rows;start;stop\nP1;long.csv;id=P1;0;20\nP1;long.csv;id=P1;20;40\n"},
    )
    workspace.refresh()
    assert workspace.manifest == tmp_path / "list.txt"
    assert sorted((entry.name, entry.id) for entry in workspace.entries()) == sorted(ids.items())


def test_links_out_of_a_folder_are_not_followed(tmp_path, beats_text):
    outside = write(tmp_path / "outside", {"secret.txt": beats_text, "edits.json": EDITS})
    files = {"own.txt": beats_text, "alias.txt": tmp_path / "data/own.txt", "edited.txt": beats_text}
    files |= {"file.txt": outside / "secret.txt", "folder": outside, "lost.txt": beats_text}
    files |= {"edited.txt.edits.json": outside / "edits.json", "lost.txt.edits.json": outside / "new.json"}
    workspace = Workspace(folder := write(tmp_path / "data", files))
    refused = dict.fromkeys(("edited.txt", "file.txt", "folder", "lost.txt"), "outside")
    assert readable(workspace) == {"own.txt": "ibi", "alias.txt": "ibi"} | refused
    for name in "../new.csv", "folder/new.csv", "lost.txt.edits.json", "../data2/x":
        with pytest.raises(StressMLError, match="outside what was opened"):
            workspace.inside(folder / name)
    own = next(entry for entry in workspace.entries() if entry.name == "own.txt")
    with pytest.raises(StressMLError, match="outside"):
        own.read(calibration=outside / "secret.txt")
    own.path.unlink()
    own.path.symlink_to(outside / "secret.txt")
    with pytest.raises(StressMLError, match="through a link"):
        workspace.entry(own.id)


def test_companions_are_read_unless_they_lead_outside(formats, tmp_path):
    folder, parts = formats
    assert readable(Workspace(folder)).keys() == parts.keys()
    assert set(readable(Workspace(folder)).values()) == {"ecg", "ppg"}
    for name in *parts, "rec", "rec.dat":
        (entry,) = Workspace(folder / name).entries()
        assert entry.read().kind in ("ecg", "ppg")
    assert list(readable(Workspace(folder / "bids/sub-01")).values()) == ["outside"]
    for number, part in enumerate(parts.values()):
        (folder / part).symlink_to((folder / part).rename(tmp_path / f"moved{number}"))
    assert readable(Workspace(folder)) == dict.fromkeys(parts, "outside")
    for name in parts:
        assert list(readable(Workspace(folder / name)).values()) == ["outside"]


def test_readers_open_no_file_that_is_not_listed(formats):
    folder, parts = formats
    opened, is_watching = set(), [True]
    # A hook cannot be removed, only silenced.
    sys.addaudithook(lambda event, args: is_watching and event == "open" and opened.add(str(args[0])))
    try:
        for entry in Workspace(folder).entries():
            opened.clear()
            entry.read()
            read = {Path(name) for name in opened if name.startswith(str(folder))}
            assert folder / parts[entry.name] in read and read <= set(files_behind(entry.path))
    finally:
        is_watching.clear()


def test_one_file_opens_its_own_files_and_no_neighbour(tmp_path, beats_text):
    write(
        tmp_path, {"a.txt": beats_text, "b.txt": beats_text, "study.csv": "path,subject\na.txt,1\nb.txt,2\n"}
    )
    workspace = Workspace(tmp_path / "a.txt")
    assert readable(workspace) == {"a.txt": "ibi"} and workspace.manifest is None
    for name in "a.txt.edits.json", "new.txt":
        workspace.inside(tmp_path / name).write_text(EDITS)
        assert workspace.inside(tmp_path / name) == tmp_path / name
    for name in "b.txt", "study.csv", "../new.txt":
        with pytest.raises(StressMLError, match="outside"):
            workspace.inside(tmp_path / name)
    workspace.inside(workspace.manifest_to_write).write_text("path,subject\na.txt,1\n")
    assert Workspace(tmp_path / "a.txt").manifest == tmp_path / "a.txt.manifest.csv"
    write(tmp_path, {"link.txt": tmp_path / "b.txt", "b.txt.edits.json": tmp_path / "a.txt.edits.json"})
    assert readable(Workspace(tmp_path / "link.txt")) == {"link.txt": "ibi"}
    assert readable(Workspace(tmp_path / "b.txt")) == {"b.txt": "outside"}
    assert readable(Workspace(tmp_path / "b.txt", edits=False)) == {"b.txt": "ibi"}


def test_a_devices_folder_keeps_its_edits_beside_it(formats):
    workspace = Workspace(formats[0] / "e4")
    assert not workspace.is_folder and workspace.inside(formats[0] / "e4.edits.json")
    with pytest.raises(StressMLError, match="outside"):
        workspace.inside(formats[0] / "rec.hea")


def test_only_a_manifest_that_was_opened_opens_what_it_lists(tmp_path, beats_text):
    files = {"data/a.txt": beats_text, "data/b.txt": beats_text, "work/c.txt": beats_text}
    write(tmp_path, files | {"work/m.csv": "path,subject\n../data/a.txt,1\nmissing.txt,2\n"})
    opened = Workspace(manifest := tmp_path / "work/m.csv")
    assert readable(opened) == {"../data/a.txt": "ibi", "missing.txt": "bad"} and opened.manifest == manifest
    assert opened.inside(tmp_path / "data/a.txt.edits.json")

    found = Workspace(tmp_path / "work")
    assert readable(found) == {"c.txt": "ibi"} and found.manifest is None
    assert "m.csv are not used" in found.notes[0] and "further up" in found.notes[0]
    assert found.manifest_to_write == tmp_path / "work/manifest.csv"
    assert Workspace(tmp_path).manifest == manifest

    manifest.write_text("path,subject\n../data/b.txt,1\n")
    assert opened.manifest is None
    write(tmp_path, {"work/linked": tmp_path / "data", "work/m.csv": "path,subject\nlinked/a.txt,1\n"})
    assert readable(linked := Workspace(manifest)) == {"linked/a.txt": "outside"} and linked.manifest is None


def test_a_bad_manifest_gives_its_message(tmp_path):
    manifest = write(tmp_path, {"m.csv": "path,subjct\na.txt,1\n"}) / "m.csv"
    for workspace in Workspace(manifest), Workspace(tmp_path):
        assert workspace.manifest is None and "misspelt" in workspace.notes[0]
    assert readable(Workspace(manifest)) == {"m.csv": "bad"}


def test_a_folder_with_files_named_like_a_devices_is_still_a_folder(tmp_path, beats_text):
    workspace = Workspace(write(tmp_path, {"ibi.csv": beats_text, "rest.txt": beats_text}))
    assert workspace.folder == tmp_path and readable(workspace) == {"ibi.csv": "ibi", "rest.txt": "ibi"}


def test_a_folder_of_edits_is_inside_but_not_its_links(tmp_path, beats_text, monkeypatch):
    monkeypatch.chdir(
        write(tmp_path, {"data/a.txt": beats_text, "edits/a.txt.edits.json": EDITS, "e.json": EDITS})
    )
    workspace = Workspace(Path("data"), {"unit": "ms"}, Path("edits"))
    (entry,) = workspace.entries()
    assert show_command("hrv", **read_options(entry)) == "stressml hrv --unit ms --edits edits"
    assert workspace.shown(entry.path) == os.path.join("data", "a.txt") and entry.read().kind == "ibi"
    (tmp_path / "edits/a.txt.edits.json").unlink()
    write(tmp_path, {"edits/a.txt.edits.json": tmp_path / "e.json"})
    assert readable(workspace) == {"a.txt": "outside"}


def test_a_manifest_lists_each_recording_once(study):
    study.write_text("path,subject,unit,start\np00_rest.txt,a,ms,0\np00_rest.txt,a,ms,30\np01_rest.txt,b,,\n")
    listing = list_recordings(study)
    assert [(each.path.name, each.options) for each in listing.recordings] == [
        ("p00_rest.txt", {"unit": "ms"}),
        ("p01_rest.txt", {}),
    ]
    assert listing.manifests == list_recordings(study.parent).manifests == [study]
