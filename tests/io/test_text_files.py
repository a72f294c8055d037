import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressml import StressMLError, read_recording
from stressml.datasets import simulate_beats, simulate_ecg

BEATS = np.round(simulate_beats(60, lf_ms=80, hf_ms=60), 3)
RR = np.round(np.diff(BEATS) * 1000).astype(int)
ENDS = np.cumsum(RR) / 1000
ECG = np.round(simulate_ecg(BEATS, 12, 250), 4)
TIME = np.arange(len(ECG)) / 250


def lines(template, *columns):
    return "".join(template.format(*row) + "\n" for row in zip(*columns))


def commas(text):
    return text.replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8", **options):
        (tmp_path / "file.csv").write_bytes(text.encode(encoding))
        return read_recording(tmp_path / "file.csv", **options)

    return write_and_read


INTERVAL_FILES = {
    "ms": lines("{}", RR),
    "s": lines("{}", RR / 1000),
    "header": "RR (ms)\n" + lines("{}", RR),
    "title and comments": "Export of 3 May 2024\n# strap 2\n\nIBI\n" + lines("{}", RR) + "# end\n",
    "title with a number": "RR intervals\nSubject 12 at 10 am\n" + lines("{}", RR),
    "decimal commas": commas(lines("{:.3f}", RR / 1000)),
    "decimal commas, ms": commas(lines("{:.1f}", RR)),
    "quoted decimal commas": "RR\n" + commas(lines('"{:.3f}"', RR / 1000)),
    "semicolons": "Zeit;RR-Intervall\n" + commas(lines("{:.3f};{:.3f}", ENDS, RR / 1000)),
    "empty rows": lines("{}\n", RR),
    "CRLF": lines("{}\r", RR),
    "CR": lines("{}", RR).replace("\n", "\r"),
    "trailing separators": lines("{},,", RR),
    "one row": ",".join(map(str, RR)),
    "one row of seconds": commas("; ".join(map(str, RR / 1000))),
    "list": str(RR.tolist()),
    "index": lines("{},{}", range(1, 999), RR),
    "pandas": pd.DataFrame({"rr": RR}).to_csv(),
    "pandas, unnamed": pd.DataFrame(RR).to_csv(),
    "pandas series": pd.Series(RR).to_csv(index=False),
    "numpy": lines("{:.18e}", RR / 1000),
    "closing times": lines("{:.3f}\t{}", ENDS, RR),
    "opening times": lines("{:.3f} {}", ENDS - RR / 1000, RR / 1000),
    "epoch times": "timestamp,rr\n" + lines("{:.0f},{}", 1.7e12 + 1000 * ENDS, RR),
    "whole-second stamps": "time,rr\n" + lines("{:.0f},{}", np.ceil(ENDS), RR),
    "beside a rate": "HR (bpm),RR (ms),note\n" + lines("{:.0f},{},ok", 60000 / RR, RR),
    "beat times": lines("{:.3f}", BEATS),
    "beat times under pandas's header": pd.DataFrame(BEATS + 1.5).to_csv(index=False),
    "beat times from 0": lines("{:.3f}", BEATS - BEATS[0]),
    "beat times in ms": "R peak (ms)\n" + lines("{:.0f}", BEATS * 1000),
}


@pytest.mark.parametrize("name", INTERVAL_FILES)
def test_ordinary_interval_files(read, name):
    series = read(INTERVAL_FILES[name])
    np.testing.assert_allclose(series.intervals_ms, RR)
    assert not series.gap_before.any()
    assert series.notes[0].startswith("read")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp1250"])
def test_encodings(read, encoding):
    assert read("Müller, Prüfung\nRR\n" + lines("{}\r", RR), encoding).intervals_ms.tolist() == RR.tolist()


ECG_FILES = {
    "time in s": ("time,ecg\n" + lines("{:.3f},{}", TIME, ECG), {}),
    "time in ms": ("t [ms];EKG [mV]\n" + commas(lines("{:.0f};{}", TIME * 1000, ECG)), {}),
    "no header": (lines("{:.3f}\t{}", TIME, ECG), {}),
    "units row": ("'Elapsed time','MLII'\n'seconds','mV'\n" + lines("{:.3f},{}", TIME, ECG), {}),
    "rate in the title": ("# Sampling rate: 250 Hz\n" + lines("{}", ECG), {}),
    "bare": (lines("{}", ECG), {"fs": 250}),
    "sample numbers": ("sample,ECG\n" + lines("{},{}", range(9999), ECG), {"fs": 250}),
    "beside other channels": ("time,resp,ECG\n" + lines("{:.3f},{:.2f},{}", TIME, np.sin(TIME), ECG), {}),
    "second of two leads": ("time,I,II\n" + lines("{:.3f},{},{}", TIME, -ECG, ECG), {"channel": "II"}),
    "clock": ("time,ecg\n" + lines("2024-05-01 10:00:{:06.3f},{}", TIME, ECG), {}),
}


@pytest.mark.parametrize("name", ECG_FILES)
def test_ordinary_ecg_files(read, name):
    text, options = ECG_FILES[name]
    recording = read(text, **options)
    assert (recording.kind, recording.fs) == ("ecg", 250)
    np.testing.assert_array_equal(recording.signal, ECG)


@pytest.mark.parametrize(
    ("text", "options", "remedy"),
    [
        (lines("{}", ECG), {}, "fs="),
        (lines("{:.0f}", 512 + 200 * ECG), {}, "fs="),
        (lines("{:.0f}", BEATS * 250), {}, "unit='samples'"),
        (lines("{:.0f}", BEATS * 1000), {}, "unit="),
        (lines("{:.0f}", 60000 / RR), {}, "bpm"),
        ("HR\n" + lines("{:.0f}", 60000 / RR), {"kind": "ibi"}, "bpm"),
        ("time,value\n" + lines("{},{:.0f}", range(999), 60000 / RR), {}, "bpm"),
        (lines("{},{}", RR, RR[::-1]), {}, "two columns"),
        ("time,I,II\n" + lines("{:.3f},{},{}", TIME, ECG, -ECG), {}, "channel="),
        (ECG_FILES["time in s"][0], {"fs": 500}, "250 Hz, but fs= says 500"),
        ("RR (s)\n" + lines("{}", RR), {}, "no heart keeps up"),
        ("RR (ms)\n" + lines("{}", RR), {"unit": "s"}, "unit="),
        (lines("{}", RR) + lines("{}", RR[:5] / 1000), {}, "mixed units"),
        (lines("{:,}", [*RR, 1020]), {}, "thousands"),
        ("800\n810\n8o5\n790\n", {}, "line 3"),
        (
            "time,rr\n" + lines("{},{:.0f}", np.arange(200) / 4, np.interp(np.arange(200) / 4, ENDS, RR)),
            {},
            "resampled",
        ),
        ("8o5\n" + lines("{}", RR), {}, "line 1"),
        ("RR\nabout 800\n" + lines("{}", RR), {}, "line 2"),
        ("time,RR\n0.1,#DIV/0!\n" + lines("{},{}", ENDS, RR), {}, "line 2"),
        ("time,RR\n" + lines("{},", ENDS), {}, "'RR' holds no values"),
        ("time,RR\n" + lines("{},{} ms", ENDS, RR), {}, "'RR' holds no values"),
        (lines("{:.2f}", BEATS * 500 + 0.25), {}, "unit='samples'"),
        (lines("{:.2f}", RR / 2 + 0.25), {"fs": 500, "kind": "ibi"}, "ms or in samples"),
        (lines("{}", np.where(np.arange(len(RR)) % 9, RR, -1)), {}, "lost beat"),
        ("subject,rr\n" + lines("a,{}", RR) + lines("b,{}", RR), {}, "several people"),
        ("no data\n", {}, "no numbers"),
    ],
)
def test_doubt_stops_the_reading_and_names_the_remedy(read, text, options, remedy):
    with pytest.raises(StressMLError, match=rf"file\.csv: .*({remedy})"):
        read(text, **options)


def test_flags_settle_the_doubt(read):
    assert read(lines("{:.0f}", BEATS * 2000), unit="samples", fs=2000).intervals_ms.tolist() == RR.tolist()
    np.testing.assert_allclose(read(lines("{}", BEATS * 500 + 0.25), fs=500).intervals_ms, RR)
    np.testing.assert_allclose(read(lines("{}", 60000 / RR), unit="bpm").intervals_ms, RR)


@pytest.mark.parametrize("lost", ["NaN", "0", "#N/A", "65535"])
def test_a_marked_dropout_is_a_gap(read, lost):
    series = read(lines("{}", [*RR[:9], lost, *RR[9:]]))
    assert series.intervals_ms.tolist() == RR.tolist()
    assert np.flatnonzero(series.gap_before).tolist() == [9]


def test_rows_that_the_clock_shows_to_be_missing_are_gaps(read):
    kept = np.r_[:20, 21:40, 46 : len(RR)]
    series = read("time,rr\n" + lines("{:.3f},{}", ENDS[kept], RR[kept]))
    assert np.flatnonzero(series.gap_before).tolist() == [20, 39]
    np.testing.assert_allclose(series.times_s, ENDS[kept])
    kept = np.r_[:1000, 1500 : len(ECG)]
    signal = read("time,ecg\n" + lines("{:.3f},{}", TIME[kept], ECG[kept])).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == list(range(1000, 1500))


@given(
    st.lists(st.integers(400, 1500), min_size=8, max_size=60).filter(lambda v: np.mean(np.diff(v) < 0) > 0.1),
    st.sampled_from([",", ";", "\t", "|"]),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_write_then_read(tmp_path_factory, values, separator, in_seconds, with_time, encoding, newline):
    table = pd.DataFrame(
        {"time": np.cumsum(values) / 1000, "RR": np.divide(values, 1000) if in_seconds else values}
    )
    path = tmp_path_factory.mktemp("rr") / "rr.csv"
    style = {"sep": separator, "decimal": "," if separator == ";" else ".", "lineterminator": newline}
    table.iloc[:, int(not with_time) :].to_csv(path, index=False, encoding=encoding, **style)
    assert read_recording(path).intervals_ms.tolist() == values
