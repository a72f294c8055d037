import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import edfio
import numpy as np
import pytest

from stressml import BeatDetector, StressMLError, read_manifest
from stressml.datasets import _fetch, fetch_eegmat, fetch_gudb, simulate_beats, simulate_cohort, simulate_ecg


def test_the_cohort_is_seeded_and_its_classes_overlap():
    first, again = (simulate_cohort(30, 30, 256) for _ in range(2))
    np.testing.assert_array_equal(first.X[7].signal, again.X[7].signal)
    rest, stress = np.reshape(
        [series.intervals_ms.mean() for series in BeatDetector().transform(first.X)], (30, 2)
    ).T
    assert 0.7 < np.mean(stress < rest) < 1
    assert 0.55 < np.mean(stress[:, None] < rest) < 0.85


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server, with the folder that it serves and its address."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (folder := tmp_path / "served").mkdir()
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as running:
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield folder, f"http://127.0.0.1:{running.server_port}/"
        running.shutdown()


def list_checksums(folder, listing):
    files = [path for path in folder.rglob("*") if path.is_file()]
    listing.write_text(
        "".join(f"{hashlib.sha256(p.read_bytes()).hexdigest()} {p.relative_to(folder)}\n" for p in files)
    )


def test_gudb_is_downloaded_once_and_checked(server, tmp_path, monkeypatch):
    folder, url = server
    for task, step in ("sitting", 250), ("maths", 200):
        (folder / "subject_03" / task).mkdir(parents=True)
        np.savetxt(folder / "subject_03" / task / "annotation_cs.tsv", np.arange(100, 30000, step), "%d")
    fetch = partial(fetch_gudb, subjects=[3], data_home=tmp_path / "home", url=url)
    with pytest.raises(StressMLError, match="checksum"):
        fetch()
    assert not list((tmp_path / "home").rglob("*.tsv"))
    list_checksums(folder, tmp_path / "sums")
    monkeypatch.setattr(_fetch, "_GUDB_CHECKSUMS", tmp_path / "sums")
    assert [series.intervals_ms.mean() for series in fetch().X] == [1000, 800]
    folder.rename(tmp_path / "gone")
    assert fetch(calibrated=True).X[1].calibration.stop_s == 60


def test_eegmat_is_checked_against_the_publishers_list(server, tmp_path):
    folder, url = server
    for name, seconds in ("Subject01_1.edf", 182), ("Subject01_2.edf", 62):
        ecg = simulate_ecg(simulate_beats(seconds), seconds, 100)
        edfio.Edf([edfio.EdfSignal(ecg, 100, label="ECG ECG")]).write(folder / name)
    list_checksums(folder, folder / "SHA256SUMS.txt")
    rest, stress = fetch_eegmat(subjects=[1], data_home=tmp_path / "a", url=url).X
    assert (rest.start_s, rest.duration_s, stress.duration_s, stress.calibration.duration_s) == (
        120,
        60,
        60,
        120,
    )
    (folder / "Subject01_2.edf").write_bytes(b"changed")
    with pytest.raises(StressMLError, match="checksum"):
        fetch_eegmat(subjects=[1], data_home=tmp_path / "b", url=url)


@pytest.mark.parametrize("fetch", [fetch_gudb, fetch_eegmat])
def test_a_failed_download_says_where_to_put_the_files(fetch, server, tmp_path):
    with pytest.raises(StressMLError, match=f"put them in {tmp_path}"):
        fetch(data_home=tmp_path, url=server[1])


def test_local_copies_are_used_and_match_the_manifests(data, server):
    for fetch, name, field in (fetch_gudb, "gudb", "intervals_ms"), (fetch_eegmat, "eegmat", "signal"):
        fetched, listed = fetch(url=server[1]), read_manifest(data / name / "recordings.csv")
        assert fetched.y.tolist() == listed.y.tolist()
        np.testing.assert_array_equal(getattr(fetched.X[-2], field), getattr(listed.X[-2], field))
