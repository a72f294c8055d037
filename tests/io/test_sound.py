import pickle

import av
import numpy as np
import pytest
import soundfile

from stressml import BeatDetector, StressMLError, read_recording
from stressml.datasets import simulate_beats, simulate_pcg
from stressml.io._options import ReadOptions
from stressml.io._recording import open_recording

FS = 48000
BEATS = simulate_beats(12)
PCG = (simulate_pcg(BEATS, 12, FS, noise=0.003) / 3).astype(np.float32)
# Chirps, since a codec may shift the phase of slow sounds by more than a sample.
for start_s in 2, 9:
    PCG[start_s * FS :][:2400] += 0.05 * np.hanning(2400) * np.sin(np.linspace(30, 50, 2400) ** 2)
# Each file's codec and options, and the samples of encoder delay that it has no means to state.
FILES = {
    "a.m4a": ("aac", {}, 0),
    "a.mp4": ("aac", {"movflags": "faststart"}, 0),
    "fragments.mp4": ("aac", {"movflags": "empty_moov", "frag_duration": "1000000"}, 1024),
    "a.3gp": ("aac", {}, 0),
    "a.mov": ("pcm_s16le", {}, 0),
    "a.aac": ("aac", {}, 1024),
    "a.opus": ("libopus", {}, 0),
    "a.webm": ("libopus", {}, 0),
    "live.webm": ("libopus", {"live": "1"}, 0),
    "a.mp3": ("libmp3lame", {}, 0),
    "bare.mp3": ("libmp3lame", {"write_xing": "0"}, 1105),
}


def encode(path, sound=PCG, *, dropped=(), film=False, layout="mono"):
    codec, options, _ = FILES[path.name]
    with av.open(str(path), "w", options=options) as media:
        media.metadata["artist"] = "Mueller"
        picture = media.add_stream("mpeg4", rate=1, width=16, height=16) if film else None
        if sound is not None:
            stream = media.add_stream(codec, rate=FS, layout=layout)
            frame = av.AudioFrame.from_ndarray(np.atleast_2d(sound), format="fltp", layout=layout)
            frame.sample_rate, frame.pts = FS, 0
            packets = [*stream.encode(frame), *stream.encode(None)]
            media.mux([packet for number, packet in enumerate(packets) if number not in dropped])
        if picture:
            media.mux([*picture.encode(av.VideoFrame(16, 16, "yuv420p")), *picture.encode(None)])
    return path


def assert_aligned(signal, first_s, stop_s, n_late=0):
    """The signal fits the original best at exactly this delay."""
    true = PCG[first_s * FS : stop_s * FS]
    errors = [signal[first_s * FS + n :][: len(true)] - true for n in range(n_late - 2, n_late + 3)]
    assert np.argmin(np.diff(errors).std(axis=1)) == 2 and errors[2].std() < 0.3 * true.std()


@pytest.mark.parametrize("name", FILES)
def test_compressed_sound_keeps_its_timing_in_any_part(tmp_path, name):
    recording = read_recording(path := encode(tmp_path / name, film=name in ("a.mp4", "a.mov")))
    n_late = FILES[name][2]
    assert (recording.kind, recording.fs, recording.start_s) == ("pcg", FS, 0)
    assert 0 <= len(recording.signal) - len(PCG) <= 2.1 * n_late
    assert_aligned(recording.signal, 1, 11, n_late)
    on_disk = pickle.loads(pickle.dumps(open_recording(path, ReadOptions()))).signal
    for first in 5, 7 * FS + 13, len(on_disk) - FS:
        part = slice(first, first + FS)
        # AAC makes up some of its noise anew each time.
        assert np.std(np.asarray(on_disk[part]) - recording.signal[part]) < 0.01 * PCG.std() + 2e-3 * (
            FILES[name][0] == "aac"
        )


@pytest.mark.parametrize("name", ["a.m4a", "a.webm", "a.mp4"])
def test_a_break_in_the_stamps_is_a_gap(tmp_path, name):
    recording = read_recording(encode(tmp_path / name, dropped=range(200, 250)))
    n_lost = 50 * (960 if name == "a.webm" else 1024)
    assert np.isnan(recording.signal).sum() == n_lost
    assert_aligned(recording.signal, 7, 11)
    assert "skip" in recording.notes[-1]


def test_the_live_channel_of_stereo_is_taken(tmp_path):
    path = encode(tmp_path / "a.mov", np.array([0 * PCG, PCG]), layout="stereo")
    np.testing.assert_allclose(read_recording(path).signal, PCG, atol=1e-4)


@pytest.mark.parametrize("name", FILES)
def test_cut_compressed_sound_is_refused(tmp_path, name):
    content = encode(path := tmp_path / name).read_bytes()
    for share in 0.3, 0.99:
        path.write_bytes(content[: int(share * len(content)) | 1])
        with pytest.raises(StressMLError, match="truncated"):
            read_recording(path)


@pytest.mark.parametrize(("name", "layout"), [("a.aiff", "AIFF"), ("a.wav", "RF64"), ("a.ogg", "OGG")])
def test_other_cut_sound_is_refused(tmp_path, name, layout):
    soundfile.write(path := tmp_path / name, PCG[::6], 8000, format=layout)
    assert read_recording(path).duration_s == 12
    path.write_bytes(path.read_bytes()[:-501])
    with pytest.raises(StressMLError, match="truncated"):
        read_recording(path)


def test_an_mp3_is_as_long_as_its_frames(tmp_path, rng):
    # A loud start makes a guess from the first frames' bit rate far too short.
    sound = np.r_[rng.normal(0, 0.2, 16000), np.zeros(19 * 16000)]
    soundfile.write(path := tmp_path / "a.mp3", sound, 16000, bitrate_mode="VARIABLE", compression_level=0.5)
    whole = path.read_bytes()
    with av.open(str(path)) as media:
        offsets = [packet.pos for packet in media.demux() if packet.size]
    tag = b"ID3\3\0\0\0\x20\0\0" + bytes(2**19)
    for content in whole[offsets[0] :], tag + whole, tag + whole[offsets[0] :] + b"TAG" + bytes(125):
        path.write_bytes(content)
        assert read_recording(path).duration_s == pytest.approx(20, abs=0.15)
    path.write_bytes(tag + whole[: offsets[-10]])
    with pytest.raises(StressMLError, match="truncated"):
        read_recording(path)


def test_a_flac_that_states_no_length(tmp_path):
    soundfile.write(path := tmp_path / "a.flac", PCG, FS)
    content = path.read_bytes()
    path.write_bytes(content[:22] + bytes(4) + content[26:])
    np.testing.assert_allclose(read_recording(path).signal, PCG, atol=1e-4)


def test_a_phone_recording_gives_its_intervals(tmp_path):
    series = BeatDetector().transform([read_recording(encode(tmp_path / "a.m4a"))])[0]
    np.testing.assert_allclose(series.intervals_ms, 1000 * np.diff(BEATS), atol=2)


def test_a_silent_film_says_so(tmp_path):
    with pytest.raises(StressMLError, match="no sound track"):
        read_recording(encode(tmp_path / "a.mp4", None, film=True))


@pytest.mark.parametrize("suffix", [".m4a", ".mp3", ".webm"])
@pytest.mark.parametrize(
    "text", ["ffconcat version 1.0\nfile a.aac\n", "#EXTM3U\n#EXT-X-TARGETDURATION:12\n#EXTINF:12,\na.aac\n"]
)
def test_a_playlist_is_never_followed(tmp_path, monkeypatch, text, suffix):
    monkeypatch.chdir(tmp_path)
    encode(tmp_path / "a.aac", PCG[:FS])
    (path := tmp_path / f"list{suffix}").write_text(text)
    with pytest.raises(StressMLError):
        read_recording(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.m4a", "a.mp3", "a.webm"])
def test_tags_that_are_not_utf8_are_read_past_without_a_warning(tmp_path, name):
    path = encode(tmp_path / name, PCG[: 4 * FS])
    whole = path.read_bytes()
    assert b"Mueller" in whole
    path.write_bytes(whole.replace(b"Mueller", "Müllers".encode("latin-1")))
    assert_aligned(np.asarray(read_recording(path).signal), 1, 3)
