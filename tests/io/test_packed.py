import gzip
import io
import pickle
import struct
import subprocess
import sys
import tempfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import soundfile
import wfdb

from stressml import StressMLError, read_recording
from stressml.io.archives._scratch import allowance_bytes

RR = "RR (ms)\n812\n790\n845\n803\n"


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def stating(content, n_bytes):
    """Overwrite the unpacked size of a zip's only member, in both places."""
    content = bytearray(content)
    struct.pack_into("<I", content, 22, n_bytes)
    struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, n_bytes)
    return bytes(content)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def unpacked(monkeypatch):
    """The size of each block that is taken out of a packed file."""
    sizes = []

    def counted(read):
        return lambda *arguments: sizes.append(len(block := read(*arguments))) or block

    for packed in gzip.GzipFile, zipfile.ZipExtFile:
        monkeypatch.setattr(packed, "read", counted(packed.read))
    return sizes


def rows(n_mib):
    return b"800\n" * 2**18 * n_mib


REFUSED = {
    "huge.csv.gz": (lambda: gzip.compress(rows(16)) * 200, "unpacks to more than"),
    "lying.csv.gz": (lambda: gzip.compress(rows(64))[:-4] + struct.pack("<I", 9), "unpacks to more than"),
    "huge.zip": (lambda: zipped({"rr.csv": rows(64)}), "unpacks to more than"),
    "claims_less.zip": (lambda: stating(zipped({"rr.csv": rows(64)}), 400), "damaged"),
    "claims_more.zip": (lambda: stating(zipped({"rr.csv": RR}), 4000), "size that the archive states"),
    "claims_gigabytes.zip": (lambda: stating(zipped({"rr.csv": RR}), 2**32 - 2), "unpacks to more than"),
    "huge_inside.zip": (lambda: zipped({"rr.csv.gz": gzip.compress(rows(16)) * 200}), "unpacks to more than"),
    "bzip2.zip": (lambda: zipped({"rr.csv": RR}, zipfile.ZIP_BZIP2), "other than deflate"),
    "nested.zip": (lambda: zipped({"inner.zip": zipped({"rr.csv": RR})}), "another archive"),
    "nested.csv.gz.gz": (lambda: gzip.compress(gzip.compress(RR.encode())), "another archive"),
    "up.zip": (lambda: zipped({"../rr.csv": RR}), "points outside"),
    "up_on_windows.zip": (lambda: zipped({"a\\..\\..\\rr.csv": RR}), "points outside"),
    "drive.zip": (lambda: zipped({"C:rr.csv": RR}), "points outside"),
    "two.zip": (lambda: zipped({"a/rest.csv": RR, "exam.txt": RR}), "2 recordings: a/rest.csv, exam.txt"),
    "none.zip": (lambda: zipped({"README.md": "?"}), "no recording"),
    "e4.zip": (
        lambda: zipped(dict.fromkeys(["BVP.csv", "EDA.csv", "IBI.csv"], RR)),
        "BVP.csv: does not start with the header",
    ),
    "cut.csv.gz": (lambda: gzip.compress(RR.encode())[:-10], "truncated"),
    "cut.zip": (lambda: zipped({"rr.csv": RR})[:-30], "damaged"),
    "bad_inside.zip": (lambda: zipped({"sound.wav": "not a sound"}), "damaged"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_unpack_little_and_name_the_users_file(tmp_path, scratch, unpacked, name):
    make, cause = REFUSED[name]
    (path := tmp_path / name).write_bytes(make())
    tracemalloc.start()
    try:
        with pytest.raises(StressMLError, match=cause) as refusal:
            read_recording(path)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()
    assert sum(unpacked) < 2 * allowance_bytes(path.stat().st_size)
    assert str(refusal.value).startswith(f"{path}: ") and str(scratch) not in str(refusal.value)
    assert set(tmp_path.rglob("*")) == {path, scratch}


@pytest.mark.parametrize("name", ["huge.csv.gz", "claims_less.zip", "huge_inside.zip"])
def test_a_refusal_needs_no_disk(tmp_path, name):
    resource = pytest.importorskip("resource")
    make, cause = REFUSED[name]
    (path := tmp_path / name).write_bytes(make())
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**22, limits[1]))
    try:
        with pytest.raises(StressMLError, match=cause) as refusal:
            read_recording(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "too large" not in str(refusal.value)


def test_a_long_packed_record_outlives_its_scratch_copy(tmp_path, scratch, rng):
    sound = rng.integers(-99, 99, 2**21 + 10, np.int16)
    soundfile.write(wav := io.BytesIO(), sound, 8000, format="WAV")
    (path := tmp_path / "long.zip").write_bytes(zipped({"a.wav": wav.getvalue()}, zipfile.ZIP_STORED))
    stored = pickle.dumps([read_recording(path), read_recording(path, lazy=True)])
    assert not list(scratch.iterdir())
    code = (
        "import pickle, sys, numpy\nfor r in pickle.load(sys.stdin.buffer): print(numpy.sum(r.load().signal))"
    )
    done = subprocess.run([sys.executable, "-c", code], input=stored, capture_output=True, check=True)
    assert list(map(float, done.stdout.split())) == [sound.sum() / 2**15] * 2


def test_a_wfdb_record_with_annotations_is_one_recording(tmp_path, rng):
    wfdb.wrsamp("a", 250, ["mV"], ["ECG"], rng.normal(size=(999, 1)), fmt=["16"], write_dir=str(tmp_path))
    wfdb.wrann("a", "atr", np.array([100, 300, 510]), ["N"] * 3, write_dir=str(tmp_path))
    content = zipped({file.name: file.read_bytes() for file in tmp_path.iterdir()})
    (tmp_path / "a.zip").write_bytes(content)
    assert len(read_recording(tmp_path / "a.zip").signal) == 999
    assert read_recording(tmp_path / "a.zip", kind="beats").intervals_ms.tolist() == [800, 840]
