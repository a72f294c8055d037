"""Videos made from colours and from drawn scenes, with real codecs."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np

SOUND_HZ = 8000
# Suffix, codec, pixel format, options, and bits a pixel: 16 Mbit/s at 1080p are 0.26.
_X265 = {"preset": "ultrafast", "x265-params": "log-level=none:pools=none"}
CODINGS = {
    "H.264": (".mp4", "libx264", "yuv420p", {"preset": "veryfast"}, 0.26),
    "H.264, a sixth of the bits": (".mp4", "libx264", "yuv420p", {"preset": "veryfast"}, 0.043),
    "HEVC, 10-bit HDR": (".mov", "libx265", "yuv420p10le", _X265, 0.16),
    "VP8": (".webm", "libvpx", "yuv420p", {"deadline": "realtime", "cpu-used": "8"}, 0.26),
}
_TO_BT2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])


def fingertip(colours, rng, shape=(48, 64)):
    """Yield pictures of about these mean colours, darker away from the torch, with a sensor's noise."""
    down, across = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    dimming = 0.08 * ((down - 0.3) ** 2 + across**2)[..., None].astype(np.float32)
    noise = 2 * rng.standard_normal((2 * shape[0] + 64, *shape[1:], 3), np.float32)
    noise -= noise.mean(axis=1, keepdims=True)
    for colour in np.asarray(colours, np.float32):
        yield colour * (1 - dimming) + noise[rng.integers(shape[0] + 64) :][: shape[0]]


def _hlg_frame(picture):
    light = 0.265 * (np.clip(picture, 0, 255) / 255) ** 2.2 @ _TO_BT2020.T.astype(np.float32)
    high = 0.17883277 * np.log(np.maximum(12 * light - 0.28466892, 0.1)) + 0.55991073
    coded = np.where(light < 1 / 12, np.sqrt(3 * light), high)
    y = coded @ [0.2627, 0.678, 0.0593]
    u, v = (coded[::2, ::2, 2] - y[::2, ::2]) / 1.8814, (coded[::2, ::2, 0] - y[::2, ::2]) / 1.4746
    frame = av.VideoFrame(y.shape[1], y.shape[0], "yuv420p10le")
    for plane, values in zip(frame.planes, (64 + 876 * y, 512 + 896 * u, 512 + 896 * v)):
        np.frombuffer(plane, "<u2").reshape(plane.height, -1)[:, : plane.width] = values.round()
    return frame


def write_film(path: Path, pictures, times_s, coding=CODINGS["H.264"], sound=None, **file_options) -> Path:
    """Write a key frame each second, as phones do."""
    suffix, codec, layout, options, n_bits = coding
    path, is_hdr, tick = (
        path.with_suffix(suffix),
        "10le" in layout,
        Fraction(1, 30 if suffix == ".avi" else 1000),
    )
    with av.open(str(path), "w", options=file_options) as media:
        stream = media.add_stream(codec, rate=30, options=options | {"g": "30", "threads": "1"})
        context = stream.codec_context
        context.pix_fmt, context.time_base = layout, tick
        if is_hdr:
            context.colorspace, context.color_primaries, context.color_trc = 9, 9, 18
        converter = av.video.reformatter.VideoReformatter()
        track = None if sound is None else media.add_stream("aac", rate=SOUND_HZ, layout="mono")
        for number, (picture, time_s) in enumerate(zip(pictures, times_s)):
            if not number:
                context.height, context.width = picture.shape[:2]
                context.bit_rate = round(30 * n_bits * context.height * context.width)
            if is_hdr:
                frame = _hlg_frame(picture)
            else:
                frame = av.VideoFrame.from_ndarray(
                    np.clip(picture + 0.5, 0, 255).astype("u1"), format="rgb24"
                )
                frame = converter.reformat(frame, format=layout)
            frame.pts, frame.time_base = round(time_s / tick), tick
            media.mux(stream.encode(frame))
        media.mux(stream.encode(None))
        if track:
            frame = av.AudioFrame.from_ndarray(np.float32([sound]), format="fltp", layout="mono")
            frame.sample_rate, frame.pts = SOUND_HZ, 0
            media.mux([*track.encode(frame), *track.encode(None)])
    return path


def scenes(times_s, rng, shape=(48, 64)):
    """Return pictures of other things than a fingertip, by name. Many repeat at a heart's rate."""
    beat = np.sin(2 * np.pi * rng.uniform(0.9, 1.8) * times_s)
    things = np.kron(rng.uniform(0.2, 1, (shape[0] // 8, shape[1] // 4, 1)), np.ones((8, 8, 1)))
    down, across = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    oval = ((down / 0.8) ** 2 + (across / 0.5) ** 2 < 1)[..., None]

    def lit(colour, gains):
        return fingertip(np.outer(gains + 0 * times_s, colour), rng, shape)

    def swaying(colour):
        return (things[:, round(8 + 6 * b) :][:, : shape[1]] * colour for b in beat)

    return {
        "a room, from a swaying hand": swaying([200, 190, 170]),
        "red cloth, from a swaying hand": swaying([220, 40, 30]),
        "a face whose colour pulses": (np.where(oval, np.add([200, 125, 95], b), [60, 40, 35]) for b in beat),
        "a white wall under a flickering lamp": lit([200, 195, 180], 1 + 0.02 * beat),
        "a dark pocket": lit([6, 3, 3], 1 + 0.2 * beat),
        "a red wall": lit([190, 30, 25], 1),
        "a red wall in drifting light": lit([190, 30, 25], 1 + 0.002 * rng.normal(size=len(beat)).cumsum()),
        "a blinking red lamp": lit([230, 20, 20], 0.75 + 0.25 * np.sign(beat)),
        "a red wall under a flickering lamp": lit([190, 30, 25], 1 + 0.02 * beat),
    }
