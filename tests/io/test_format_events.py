"""Events and start times of the binary and lab formats, against other readers."""

import gzip
import json
import shutil
import struct
from dataclasses import astuple
from datetime import UTC, date, datetime, time, timedelta, timezone

import bioread
import edfio
import fitdecode
import garmin_fit_sdk
import mne
import numpy as np
import pandas as pd
import pybv
import pytest
import pyxdf
import wfdb

from stressml import StressMLWarning, read_recording
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.io.inference import _triggers
from stressml.io.inference._channels import Channel

FS = 100
BEATS = simulate_beats(20)
ECG = simulate_ecg(BEATS, 20, FS)
START = datetime(2024, 3, 5, 10, 30, 15, 250000)
MARKS = [(1.5, "rest", 8.0), (9.75, "Stroop ä", 0.0), (9.75, "tag", 0.0), (25.0, "tag", 0.0)]


def events_of(path, **options):
    return [astuple(event) for event in read_recording(path, **options).events]


def assert_same(found, expected, tolerance_s=1e-6):
    assert [event[1] for event in found] == [event[1] for event in expected]
    np.testing.assert_allclose([e[::2] for e in found], [e[::2] for e in expected], atol=tolerance_s)


def codes(*pulses):
    signal = np.zeros(len(ECG))
    for first, stop, code in pulses:
        signal[first:stop] = code
    return signal


def write_edf(path, marks=MARKS, start=START):
    annotations = [edfio.EdfAnnotation(time_s, span_s or None, name) for time_s, name, span_s in marks]
    dated = {"recording": edfio.Recording(startdate=start.date()), "starttime": start.time()} if start else {}
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf([edfio.EdfSignal(ECG, FS, label="ECG")], annotations=annotations, **dated).write(path)
    return path


def change(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


class TestEDF:
    def test_annotations_after_a_start_between_seconds(self, tmp_path, pyedflib):
        path = write_edf(tmp_path / "a.edf")
        with pyedflib.EdfReader(str(path)) as other:
            times_s, spans_s, names = other.readAnnotations()
        assert_same(events_of(path), list(zip(times_s, names, np.maximum(spans_s, 0))))
        assert events_of(path) == MARKS
        assert read_recording(path).clock_zero == START

    @pytest.mark.parametrize("suffix", [".edf", ".bdf"])
    def test_a_file_from_another_writer(self, tmp_path, suffix, pyedflib):
        path = tmp_path / f"a{suffix}"
        kind = pyedflib.FILETYPE_EDFPLUS if suffix == ".edf" else pyedflib.FILETYPE_BDFPLUS
        with pyedflib.EdfWriter(str(path), 1, kind) as file:
            file.setSignalHeader(0, pyedflib.highlevel.make_signal_header("ECG", sample_frequency=FS))
            file.set_number_of_annotation_signals(2)
            file.setStartdatetime(START.replace(microsecond=0))
            file.writeSamples([ECG.copy()])
            for time_s, name, span_s in MARKS[:3]:
                file.writeAnnotation(time_s, span_s, name)
        raw = mne.io.read_raw(path, verbose="error")
        expected = zip(raw.annotations.onset, raw.annotations.description, raw.annotations.duration)
        assert_same(sorted(events_of(path)), sorted(expected))
        assert read_recording(path).clock_zero == raw.info["meas_date"].replace(tzinfo=None)

    def test_events_after_a_pause_lie_on_their_samples(self, tmp_path):
        path = change(write_edf(tmp_path / "a.edf", [(19.5, "late", 0)]), b"EDF+C", b"EDF+D")
        change(change(path, b"+19.25\x14", b"+49.25\x14"), b"+19.75\x14", b"+49.75\x14")
        recording = read_recording(path)
        assert events_of(path) == [(49.5, "late", 0)]
        assert recording.signal[4950] == pytest.approx(ECG[1950], abs=1e-3)

    def test_a_damaged_annotation_costs_only_itself(self, tmp_path):
        path = change(write_edf(tmp_path / "a.edf"), b"+1.75\x15", b"\xff1.?5\x15")
        change(path, "ä".encode(), b"\xe4 ")
        assert events_of(path) == MARKS[1:]
        assert "1 of its markers cannot be read" in read_recording(path).notes[-1]

    def test_entries_that_are_run_together(self, tmp_path):
        path = write_edf(tmp_path / "a.edf", [(3.5, "go", 0)], None)
        change(path, b"\x14\0+3.5\x14go\x14", b"\x14+3.5\x14go\x14\0")
        assert events_of(path) == [(3.5, "go", 0)]

    @pytest.mark.parametrize(
        ("start", "expected"),
        [
            (None, None),
            (datetime(2000, 1, 1), None),
            (datetime(1985, 1, 1, 9, 30), datetime(1900, 1, 1, 9, 30)),
            (datetime(2024, 3, 5), datetime(2024, 3, 5)),
        ],
    )
    def test_a_withheld_date(self, tmp_path, start, expected):
        assert read_recording(write_edf(tmp_path / "a.edf", [], start)).clock_zero == expected

    @pytest.mark.parametrize("idle", [0, 0xFF00])
    def test_biosemi_status(self, tmp_path, idle):
        status = codes((100, 103, 7), (500, 502, 200), (502, 505, 3), (900, 1400, 7)) + idle
        status += codes((0, 700, 2**16)) + codes((300, 1000, 2**20)) - 2**23
        whole = {"physical_range": (-(2**23), 2**23 - 1)}
        signals = [
            edfio.BdfSignal(ECG, FS, label="EXG1"),
            edfio.BdfSignal(status, FS, label="Status", **whole),
        ]
        edfio.Bdf(signals).write(path := tmp_path / "a.bdf")
        raw = mne.io.read_raw_bdf(path, verbose="error")
        other = mne.find_events(raw, consecutive=True, shortest_event=1, mask=255, verbose="error")
        found = events_of(path, kind="ecg")
        assert [event[:2] for event in found] == [(first / FS, str(code)) for first, _, code in other]
        assert [event[2] for event in found] == [0, 0, 0, 5]

    def test_a_scaled_trigger_channel(self, tmp_path):
        trigger = edfio.EdfSignal(codes((100, 103, 7), (500, 502, 201)), FS, label="STI 014")
        edfio.Edf([edfio.EdfSignal(ECG, FS, label="ECG"), trigger]).write(path := tmp_path / "a.edf")
        assert events_of(path) == [(1, "7", 0), (5, "201", 0)]

    def test_real_files(self, data, pyedflib):
        path = data / "devices" / "faros.EDF"
        with pyedflib.EdfReader(str(path)) as other:
            presses = other.readSignal(other.getSignalLabels().index("Marker"))
            start = other.getStartdatetime().replace(tzinfo=timezone(timedelta(hours=2)))
        expected_s = np.flatnonzero(np.diff(presses, prepend=0) > 0).tolist()
        assert expected_s and [event[0] for event in events_of(path)] == expected_s
        assert read_recording(path).clock_zero == start
        assert read_recording(data / "eegmat" / "Subject00_2.edf").clock_zero is None


class TestTriggers:
    def markers(self, **signals):
        notes = []
        channels = [Channel(name.replace("_", " "), signal, FS) for name, signal in signals.items()]
        return _triggers.trigger_markers(channels, notes), notes

    @pytest.mark.parametrize("rests_high", [False, True])
    def test_noisy_pulses_take_the_name_of_their_channel(self, rng, rests_high):
        volts = codes((100, 110, 4.6), (700, 720, 4.6)) + rng.normal(0, 0.1, len(ECG))
        found, _ = self.markers(Trigger=4.6 - volts if rests_high else volts)
        assert found == [(1, "Trigger", 0), (7, "Trigger", 0)]

    def test_several_channels_are_told_apart(self):
        pulse = codes((100, 110, 5))
        found, _ = self.markers(Marker_1=pulse, Marker_2=pulse, Digital_input=pulse, Status=0 * ECG + 3)
        assert [name for _, name, _ in found] == ["Marker 1 5", "Marker 2 5", "Digital input"]

    def test_noise_gives_a_note_and_no_events(self, rng):
        found, notes = self.markers(Trigger=rng.normal(size=2000))
        assert not found and "'Trigger' gave no events" in notes[0]

    def test_a_code_lasts_through_gaps_and_blocks(self, monkeypatch):
        monkeypatch.setattr(_triggers, "_BLOCK_SAMPLES", 64)
        assert self.markers(Trigger=codes((128, 900, 2), (300, 500, np.nan)))[0] == [(1.28, "2", 7.72)]


class TestBrainVision:
    def write(self, folder, *more, name="a"):
        events = [
            {"onset": 150, "description": 1},
            {"onset": 400, "description": 12, "type": "Response"},
            {"onset": 900, "description": "maths", "type": "Comment", "duration": 500},
        ]
        settings = {"fname_base": name, "folder_out": folder, "meas_date": START.replace(tzinfo=UTC)}
        pybv.write_brainvision(data=ECG[None] / 1000, sfreq=FS, ch_names=["ECG"], events=events, **settings)
        with (folder / f"{name}.vmrk").open("a") as file:
            file.writelines(f"Mk{number}={line}\n" for number, line in enumerate(more, 5))
        return folder / f"{name}.vhdr"

    def test_markers(self, tmp_path):
        path = self.write(tmp_path, r"Comment,yes\1 no,1600,1,0")
        found, raw = events_of(path), mne.io.read_raw_brainvision(path, verbose="error")
        assert [event[1:] for event in found] == [("S 1", 0), ("R 12", 0), ("maths", 5), ("yes, no", 0)]
        np.testing.assert_allclose([event[0] for event in found], raw.annotations.onset)
        assert read_recording(path).clock_zero == raw.info["meas_date"].replace(tzinfo=None) == START

    def test_markers_move_with_their_segment(self, tmp_path):
        path = self.write(tmp_path, "New Segment,,1001,1,0,20240305103055250000", "Stimulus,S  2,1101,1,0")
        assert events_of(path)[2:] == [(9, "maths", 35), (40, "New Segment", 0), (41, "S 2", 0)]

    def test_odd_markers_leave_the_signal_readable(self, tmp_path):
        path = self.write(tmp_path, "Comment,end,2101,1,0", "Stimulus,S  3,?,1,0")
        change(path.with_suffix(".vmrk"), b"20240305", b"00000000")
        recording = read_recording(path)
        assert (len(recording.events), astuple(recording.events[-1])) == (4, (21, "end", 0))
        assert "1 of its markers" in recording.notes[-1] and recording.clock_zero is None
        path.with_suffix(".vmrk").write_bytes(b"\0" * 99)
        assert "a.vmrk is damaged" in read_recording(path).notes[-1]

    def test_a_late_marker_gets_a_warning_unless_the_header_vouches_for_the_length(self, tmp_path):
        path = self.write(tmp_path, "Comment,end,9001,1,0")
        with pytest.warns(StressMLWarning, match="may be truncated"):
            assert len(read_recording(path).signal) == 2000
        change(path, b"NumberOfChannels", b"DataPoints=2000\nNumberOfChannels")
        assert events_of(path)[-1] == (90, "end", 0)

    def test_in_bids(self, tmp_path):
        path = self.write(tmp_path, name="sub-1_task-a_eeg")
        (tmp_path / "sub-1_task-a_events.tsv").write_text("onset\tduration\tvalue\n-1.5\t4\tgo\nn/a\t0\tx\n")
        assert events_of(path) == [(-1.5, "go", 4)]


def write_xdf(path, *streams):
    """Each stream is (type, rate, clock offset, stamps, values)."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def sample(value):
        return bytes([1, len(value)]) + value.encode() if isinstance(value, str) else struct.pack("<d", value)

    content = b"XDF:" + chunk(1, b"<info><datetime>2024-03-05T10:30:15+0100</datetime></info>")
    for number, (kind, fs, offset_s, stamps_s, values) in enumerate(streams, 1):
        own, form = struct.pack("<I", number), "string" if isinstance(values[0], str) else "double64"
        header = (
            f"<info><name>s{number}</name><type>{kind}</type><channel_count>1</channel_count>"
            f"<nominal_srate>{fs}</nominal_srate><channel_format>{form}</channel_format></info>"
        )
        rows = [struct.pack("<Bd", 8, 5000 + t - offset_s) + sample(x) for t, x in zip(stamps_s, values)]
        content += chunk(2, own + header.encode())
        content += chunk(3, own + struct.pack("<BI", 4, len(rows)) + b"".join(rows))
        for at_s in 5000, 5005, 5010:
            content += chunk(4, own + struct.pack("<dd", at_s - offset_s, offset_s))
        content += chunk(6, own + b"<info></info>")
    path.write_bytes(content)
    return path


class TestXDF:
    HEART = "ECG", FS, 0, 2 + np.arange(len(ECG)) / FS, ECG
    WORDS = "Markers", 0, 300, [0, 7.5, 30], ["start", "maths", "end"]

    def test_streams_from_several_computers(self, tmp_path):
        numbers = "Markers", 0, -70, [3, 4], [11, 11]
        path = write_xdf(tmp_path / "a.xdf", self.WORDS, self.HEART, numbers)
        streams, _ = pyxdf.load_xdf(path)
        lags_s = np.r_[streams[0]["time_stamps"], streams[2]["time_stamps"]] - streams[1]["time_stamps"][0]
        recording = read_recording(path)
        np.testing.assert_allclose(
            [e.time_s - recording.start_s for e in recording.events], sorted(lags_s), atol=1e-4
        )
        expected = [(0, "start", 0), (3, "11", 0), (4, "11", 0), (7.5, "maths", 0), (30, "end", 0)]
        assert_same(events_of(path), expected, 1e-4)
        assert recording.clock_zero == datetime(2024, 3, 5, 9, 30, 15, tzinfo=UTC)

    def test_a_sampled_trigger_stream(self, tmp_path):
        trigger = "Trigger", FS, 0, self.HEART[3] + 1, codes((100, 110, 4))
        assert_same(events_of(write_xdf(tmp_path / "a.xdf", self.HEART, trigger)), [(2, "4", 0)], 1e-4)

    def test_intervals_share_the_axis_of_the_markers(self, tmp_path):
        intervals = "RR", 0, 0, 40 + BEATS[1:], 1000 * np.diff(BEATS)
        series = read_recording(write_xdf(tmp_path / "a.xdf", self.WORDS, intervals))
        assert len(series.events) == 3
        assert series.times_s[0] - series.events[1].time_s == pytest.approx(32.5 + BEATS[1], abs=1e-3)

    def test_damaged_markers_leave_the_signal_readable(self, tmp_path):
        path = change(write_xdf(tmp_path / "a.xdf", self.WORDS, self.HEART), b"\1\5maths", b"\7\5maths")
        recording = read_recording(path)
        np.testing.assert_array_equal(recording.signal, ECG)
        assert not recording.events and "markers is damaged" in recording.notes[-1]


class TestBIDS:
    TABLE = "onset\tduration\ttrial_type\tvalue\n8\tn/a\tn/a\t3.0\n0.5\t6\trest\t1\n12\t0\tn/a\tn/a\n"
    EVENTS = ((0.5, "rest", 6), (8, "3", 0), (12, "event", 0))

    @pytest.fixture
    def physio(self, tmp_path):
        path = tmp_path / "study" / "sub-01" / "beh" / "sub-01_task-a_recording-heart_physio.tsv.gz"
        path.parent.mkdir(parents=True)
        with gzip.open(path, "wt") as file:
            np.savetxt(file, np.c_[ECG, codes((300, 305, 1))], "%.4f", "\t")
        described = {"SamplingFrequency": FS, "StartTime": -2, "Columns": ["ecg", "trigger"]}
        (path.parents[2] / "task-a_physio.json").write_text(json.dumps(described))
        return path

    def test_the_nearest_table_that_applies_counts(self, physio, tmp_path):
        root = physio.parents[2]
        physio.with_name("sub-01_task-b_events.tsv").write_text("onset\tduration\n99\t0\n")
        assert events_of(physio) == [(1, "1", 0)]
        (root / "task-a_events.tsv").write_text("onset\tduration\ttrial_type\n4\t0\tshared\n")
        assert events_of(physio) == [(4, "shared", 0)]
        (table := physio.with_name("sub-01_task-a_events.tsv")).write_text(self.TABLE)
        for path in physio, shutil.make_archive(tmp_path / "packed", "zip", root):
            assert tuple(events_of(path)) == self.EVENTS
        assert [event[0] for event in self.EVENTS] == sorted(pd.read_csv(table, sep="\t").onset)
        assert events_of(physio, start_s=7, stop_s=9) == [(8, "3", 0)]

    @pytest.mark.parametrize(
        ("separator", "encoding"), [("\t", "utf-16"), (";", "utf-8-sig"), (",", "ascii")]
    )
    def test_as_a_spreadsheet_saves_it(self, physio, separator, encoding):
        text = self.TABLE.replace("\t", separator).replace("\n", "\r\n") + separator * 3
        text = text if separator == "," else text.replace("0.5", "0,5")
        physio.with_name("sub-01_task-a_events.tsv").write_bytes(text.encode(encoding))
        assert tuple(events_of(physio)) == self.EVENTS

    @pytest.mark.parametrize("content", [b"", b"time\tname\n1\ta\n", b"\0\1\0\0\7" * 9])
    def test_a_bad_table_is_named(self, physio, content):
        physio.with_name("sub-01_task-a_events.tsv").write_bytes(content)
        assert "sub-01_task-a_events.tsv was left out" in read_recording(physio).notes[-1]

    def test_names_can_be_typed_and_thousands_are_no_decimals(self, physio):
        text = "Onset\tTrial Type\n0.5\tU\u0308bung\n1,300\tend\n"
        physio.with_name("sub-01_task-a_events.tsv").write_text(text, encoding="utf-8")
        assert events_of(physio) == [(0.5, "\u00dcbung", 0)]
        assert "1 of its markers cannot be read" in read_recording(physio).notes[-1]

    def test_beside_an_edf_it_replaces_the_annotations(self, tmp_path):
        path = write_edf(tmp_path / "sub-01_task-a_eeg.edf")
        (tmp_path / "sub-01_task-a_events.tsv").write_text(self.TABLE)
        assert tuple(events_of(path)) == self.EVENTS


class TestBIOPAC:
    def test_markers(self, data):
        path = data / "devices" / "biopac" / "r42_test.acq"
        expected = [(mark.time_index, mark.text, 0) for mark in bioread.read(str(path)).event_markers]
        assert len(expected) == 2
        assert_same(events_of(path), expected)

    def test_shifted_markers_lie_where_the_signal_shows_them(self, data):
        path = data / "devices" / "biopac" / "physio-5.0.1-c.acq"
        recording, other = read_recording(path), bioread.read(str(path))
        assert [event.name for event in recording.events] == [mark.text for mark in other.event_markers]
        at_s = {event.name: event.time_s for event in recording.events}
        skin = recording.eda.crop(7, 15)
        assert at_s["EDA Peak"] == pytest.approx(7 + skin.signal.argmax() / skin.fs, abs=0.3)
        breath = other.channels[2]
        for number in 1, 2, 3:
            assert np.interp(at_s[f"Deep Breath {number}"], breath.time_index, breath.data) > 0.35

    def test_a_cut_in_the_markers_leaves_the_signal_readable(self, data, tmp_path):
        whole = data / "devices" / "biopac" / "r42_test.acq"
        content = whole.read_bytes()
        (path := tmp_path / "a.acq").write_bytes(content[: content.rindex(b"Segment 2") - 6])
        recording = read_recording(path)
        np.testing.assert_array_equal(recording.signal, read_recording(whole).signal)
        assert "markers are damaged" in recording.notes[-1]


def test_fit_laps(tmp_path):
    body = struct.pack("<BxxHB3B", 0x40, 20, 1, 253, 4, 0x86) + struct.pack(
        "<BxxHB3B", 0x41, 78, 1, 0, 2, 0x84
    )
    body += struct.pack("<BxxHB9B", 0x42, 19, 3, 253, 4, 0x86, 2, 4, 0x86, 7, 4, 0x86)
    body += struct.pack("<BxxHB6B", 0x43, 34, 2, 253, 4, 0x86, 5, 4, 0x86)
    body += b"".join(struct.pack("<BIBH", 0, 10**9 + second, 1, 990 + second) for second in range(30))
    for start_s, span_ms in (0, 12400), (12, 17600):
        body += struct.pack("<B3I", 2, 10**9 + 30, 10**9 + start_s, span_ms)
    body += struct.pack("<B2I", 3, 10**9 + 30, 10**9 + 30 + 7200)
    content = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    content += struct.pack("<H", fitdecode.utils.compute_crc(content))
    (path := tmp_path / "a.fit").write_bytes(content)
    messages, _ = garmin_fit_sdk.Decoder(garmin_fit_sdk.Stream.from_byte_array(bytearray(content))).read()
    zero = messages["record_mesgs"][0]["timestamp"]
    laps = [
        ((m["start_time"] - zero).total_seconds(), "lap", m["total_elapsed_time"])
        for m in messages["lap_mesgs"]
    ]
    assert events_of(path) == laps == [(0, "lap", 12.4), (12, "lap", 17.6)]
    start = read_recording(path).clock_zero
    assert (start, start.utcoffset()) == (zero, timedelta(hours=2))


@pytest.mark.parametrize("day", [date(2024, 3, 5), None])
def test_wfdb_start_and_comments(tmp_path, day):
    folder = {"write_dir": str(tmp_path)}
    wfdb.wrsamp(
        "a", FS, ["mV"], ["ECG"], ECG[:, None], fmt=["16"], base_time=time(9, 5), base_date=day, **folder
    )
    samples = np.arange(1, 21) * 90
    symbols, texts = ["N"] * 20, [""] * 20
    symbols[7], texts[7] = '"', "Stand up"
    wfdb.wrann("a", "atr", samples, symbols, aux_note=texts, fs=FS, **folder)
    other = wfdb.rdann(str(tmp_path / "a"), "atr")
    assert events_of(tmp_path / "a.atr") == [(other.sample[7] / FS, other.aux_note[7], 0)]
    for name in "a.hea", "a.atr":
        assert read_recording(tmp_path / name).clock_zero == datetime.combine(
            day or date(1900, 1, 1), time(9, 5)
        )


class TestCommand:
    def test_json_and_csv(self, tmp_path, cli):
        path = write_edf(tmp_path / "a.edf")
        outcome = cli("events", path, "--format json")
        assert outcome.json == [dict(zip(("time_s", "name", "duration_s"), mark)) for mark in MARKS]
        assert "1 lies outside" in outcome.err and "0 s is at 2024-03-05 10:30:15.25" in outcome.err
        assert cli("events", path, "--stop 2 --format csv").out == "time_s,name,duration_s\n1.5,rest,8.0\n"

    def test_a_part_keeps_the_numbers_of_the_whole_file(self, tmp_path, cli):
        path = write_edf(tmp_path / "a.edf")
        assert cli("events", path, "--start 15").out.splitlines()[1].split() == [
            "25.000",
            "tag",
            "0.000",
            "tag#2",
        ]
        assert "--start before" in cli("events", path, "--start 9 --stop 3", code=2).err

    def test_none(self, tmp_path, cli):
        path = write_edf(tmp_path / "a.edf", [])
        assert "has no events" in cli("events", path).err
        assert cli("events", path, "--format json").json == []
