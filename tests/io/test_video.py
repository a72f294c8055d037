import av
import numpy as np
import pytest

from benchmarks._films import CODINGS, SOUND_HZ, fingertip, scenes, write_film
from stressml import BeatDetector, StressMLError, read_recording
from stressml.datasets import simulate_beats, simulate_pcg, simulate_ppg
from stressml.io.readers.video._pictures import measure
from stressml.manifests import list_recordings

DURATION_S, SHAPE = 18, (24, 32)
BEATS = simulate_beats(DURATION_S)
TIMES = np.arange(30 * DURATION_S) / 30
PPG = simulate_ppg(BEATS, DURATION_S, 300)
FINE = ".mp4", "libx264", "yuv420p", {"preset": "superfast"}, 3


def colours_at(times_s):
    wave = np.interp(times_s, np.arange(len(PPG)) / 300, PPG / np.ptp(PPG))
    return np.outer(1 - 0.04 * wave, [200, 40, 25])


def film(path, times_s=TIMES, coding=FINE, colours=None, **options):
    colours = colours_at(times_s) if colours is None else colours
    # x265 cannot code smaller pictures.
    pictures = fingertip(colours, np.random.default_rng(0), (48, 64) if coding[1] == "libx265" else SHAPE)
    return write_film(path, pictures, times_s, coding, **options)


def intervals_ms(recording):
    return BeatDetector().detect(recording).intervals_ms


@pytest.mark.parametrize(
    "coding",
    [
        (*CODINGS["HEVC, 10-bit HDR"][:4], 5),
        (*CODINGS["VP8"][:4], 5),
        (".3gp", "mpeg4", "yuv420p", {}, 5),
        (".avi", *FINE[1:]),
    ],
    ids=lambda coding: coding[0],
)
def test_a_video_gives_the_intervals_of_its_colours(tmp_path, coding):
    # The camera slows down half way, and drops single frames.
    times_s = np.delete(TIMES, np.r_[50, 90, 270:540:7])
    recording = read_recording(film(tmp_path / "a", times_s, coding))
    assert (recording.kind, len(recording.alternatives)) == ("ppg", 2) and "fingertip" in recording.notes[-1]
    rows = np.column_stack([times_s, colours_at(times_s)])
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header="time,R,G,B", comments="")
    np.testing.assert_allclose(
        intervals_ms(recording), intervals_ms(read_recording(tmp_path / "a.csv")), atol=15
    )


def test_lost_frames_and_a_lifted_finger_are_gaps(tmp_path):
    times_s = TIMES[(TIMES < 14) | (TIMES > 15)]
    colours = np.where(times_s[:, None] < 2, 120, colours_at(times_s))
    recording = read_recording(film(tmp_path / "a", times_s, colours=colours))
    at_s = recording.start_s + np.arange(len(recording.signal)) / recording.fs
    is_gap = np.isnan(recording.signal)
    assert is_gap[(at_s < 1.9) | (np.abs(at_s - 14.5) < 0.45)].all() and is_gap.sum() / recording.fs < 3.3
    assert "2.0 s without a fingertip" in " ".join(recording.notes)


@pytest.mark.parametrize("layout", ["yuv420p", "yuvj422p", "yuv444p10le", "bgr24"])
@pytest.mark.parametrize("matrix", ["ITU601", "ITU709"])
def test_the_mean_colour_is_that_of_the_pixels(rng, layout, matrix):
    picture = next(fingertip([[190, 60, 35]], rng, (400, 50))).round().astype("u1")
    for pixels in picture, np.rot90(picture).copy():
        frame = av.VideoFrame.from_ndarray(pixels, format="rgb24")
        limits = "JPEG" if layout in ("yuvj422p", "bgr24") else "MPEG"
        frame = frame.reformat(format=layout, dst_colorspace=matrix, dst_color_range=limits)
        frame.colorspace = 1 if matrix == "ITU709" else 6
        np.testing.assert_allclose(measure(frame)[:3], picture.mean(axis=(0, 1)), atol=1.6)


def test_other_scenes_are_never_a_pulse(tmp_path, rng):
    for pictures in scenes(TIMES, rng, SHAPE).values():
        path = write_film(tmp_path / "a", pictures, TIMES, FINE)
        for kind in None, "ppg":
            with pytest.raises(StressMLError, match=r"no fingertip|no pulse" if kind is None else None):
                BeatDetector().transform([read_recording(path, kind=kind)])
    assert read_recording(path, channel="green").kind == "ppg"


def test_beats_that_keep_time_with_the_key_frames_are_no_pulse(tmp_path):
    # A codec that falls behind the light catches up after each key frame.
    colours = np.outer(1 - 0.01 * simulate_ppg(np.arange(0.3, DURATION_S), DURATION_S, 30), [200, 40, 25])
    with pytest.raises(StressMLError, match="rhythm of its own compression"):
        read_recording(film(tmp_path / "a", colours=colours), kind="ppg")


def test_picture_and_sound_decide_together(tmp_path, rng):
    def heart(beats):
        return simulate_pcg(beats, DURATION_S, SOUND_HZ) / 3

    room, still = rng.normal(0, 0.01, DURATION_S * SOUND_HZ), np.full((len(TIMES), 3), [200, 40, 25])
    path = film(tmp_path / "a", sound=room)
    assert [read_recording(path, kind=kind).kind for kind in (None, "pcg")] == ["ppg", "pcg"]
    path = film(tmp_path / "a", sound=heart(BEATS))
    assert [read_recording(path, kind=kind).kind for kind in (None, "ppg")] == ["pcg", "ppg"]
    assert "kind='ppg'" in read_recording(path).notes[-1] and read_recording(path, channel=0).kind == "pcg"
    assert read_recording(film(tmp_path / "a", colours=still, sound=heart(BEATS))).kind == "pcg"
    assert "no fingertip" in read_recording(film(tmp_path / "a", colours=0 * still, sound=room)).notes[-1]
    for options in {"sound": heart(0.7 * simulate_beats(26))}, {"sound": room, "colours": still}:
        with pytest.raises(StressMLError, match="kind='ppg' for the picture, or kind='pcg'"):
            read_recording(film(tmp_path / "a", **options))


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".avi"])
def test_a_cut_video_is_refused(tmp_path, suffix):
    content = (path := film(tmp_path / "a", TIMES[:60], (suffix, *FINE[1:]))).read_bytes()
    with pytest.raises(StressMLError, match="too short"):
        read_recording(path)
    path.write_bytes(content[: len(content) // 2])
    with pytest.raises(StressMLError, match="truncated"):
        read_recording(path)


def test_too_few_frames_are_refused(tmp_path):
    with pytest.raises(StressMLError, match="10 frames a second"):
        read_recording(film(tmp_path / "a", TIMES[::3]))


def test_a_video_is_listed_and_read_in_part_or_by_colour(tmp_path):
    finger = film(tmp_path / "P01", TIMES[:300])
    assert [each.path for each in list_recordings(finger.parent).recordings] == [finger]
    green = read_recording(finger, channel="green", start_s=3, stop_s=9)
    assert not green.alternatives and np.mean(green.signal) == pytest.approx(37, abs=2)
    assert (green.start_s, green.duration_s) == pytest.approx((3, 6), abs=0.05)
