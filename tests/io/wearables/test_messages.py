"""Known beats, sent as a strap sends them and written as loggers write them."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest

from stressml import StressMLError, read_recording

TICKS = {"ms": 1000, "1/1024s": 1024, "1/256s": 256}


def heart_ms(rng, mean_ms, n):
    beats = np.arange(n)
    waves = np.sin(beats / 1.9 + rng.uniform(0, 6)) + np.sin(beats / 0.7) + 2 * np.sin(beats / 23)
    return mean_ms * (1 + rng.uniform(0.01, 0.04) * (waves + rng.normal(size=n)))


def messages_of(values, ticks=1000, period_s=1.0):
    """Return the moment of each message, and the numbers of the beats in it."""
    ends_s = np.cumsum(values) / ticks + 0.3
    turns = np.ceil(ends_s / period_s).astype(int) if period_s else np.arange(len(values))
    return [
        (turn * period_s if period_s else ends_s[turn], np.flatnonzero(turns == turn).tolist())
        for turn in range(turns[0], turns[-1] + 1)
    ]


RR = np.round(heart_ms(np.random.default_rng(1), 850, 200)).astype(int)
FAST = np.round(heart_ms(np.random.default_rng(2), 520, 200)).astype(int)
SLOW = np.round(heart_ms(np.random.default_rng(3), 1150, 200)).astype(int)


def log(template, between=",", values=RR, header="timestamp,hr,rr\n", spell=str, ticks=1000):
    return header + "".join(
        template.format(t=f"{1.7e9 + t + t % 3 / 100:.3f}", rr=between.join(spell(values[i]) for i in beats))
        + "\n"
        for t, beats in messages_of(values, ticks)
    )


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "log.csv").write_text(text)
        return read_recording(tmp_path / "log.csv", **options)

    return write_and_read


LAYOUTS = {
    "quoted": ('{t},70,"{rr}"', ","),
    "list": ('{t},70,"[{rr}]"', ", "),
    "bare list": ("{t},70,[{rr}]", ", "),
    "more cells": ("{t},70,{rr}", ","),
    "semicolons": ("{t},70,{rr}", ";"),
    "bars": ("{t},70,{rr}", "|"),
    "spaces": ("{t},70,{rr}", " "),
    "commas between semicolons": ("{t};70;{rr}", ",", "time;hr;rr\n"),
    "commas between tabs": ("{t}\t70\t{rr}", ",", "time\thr\trr\n"),
    "in the middle": ("{t},{rr},70,on", ",", "time,rr,hr,contact\n"),
    "list in the middle": ("{t} [{rr}] 70", ", ", "time rr hr\n"),
    "no header, more cells": ("{t},70,{rr}", ",", ""),
    "no header, quoted": ('{t},"{rr}",70', ",", ""),
    "no header, semicolons": ("{t},70,{rr}", ";", ""),
    "labelled": ("{t} HR: 70 bpm, RR: [{rr}]", ", ", ""),
}


@pytest.mark.parametrize("values", [RR, FAST, SLOW], ids=["70 bpm", "115 bpm", "52 bpm"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_interval_of_every_message(read, name, values):
    template, between, *header = LAYOUTS[name]
    series = read(log(template, between, values, *header))
    assert series.intervals_ms.tolist() == values.tolist()
    assert not series.gap_before.any()


@pytest.mark.parametrize(("template", "header"), [("{rr}", ""), ("[{rr}]", "rr\n"), ("70,{rr}", "hr,rr\n")])
def test_messages_without_stamps(read, template, header):
    assert read(log(template, header=header)).intervals_ms.tolist() == RR.tolist()


@pytest.mark.parametrize("empty", ["", "0"])
def test_numbered_columns(read, empty):
    rows = [[str(t), *map(str, RR[beats]), empty, empty][:4] for t, beats in messages_of(RR)]
    series = read("time,rr1,rr2,rr3\n" + "\n".join(map(",".join, rows)))
    assert series.intervals_ms.tolist() == RR.tolist()


def test_lists_of_seconds_and_of_decimal_commas(read):
    assert read(log('{t},70,"{rr}"', spell=lambda ms: str(ms / 1000))).intervals_ms.tolist() == RR.tolist()
    text = log("{t};70;{rr}", " ", header="time;hr;rr\n", spell="{},25".format)
    assert read(text).intervals_ms.tolist() == (RR + 0.25).tolist()


def test_three_decimals_after_a_comma_are_no_second_interval(read):
    values = np.round(RR / 1.024, 3)
    text = "rr\n" + "".join(f'"{ms:.3f}"\n'.replace(".", ",") for ms in values)
    assert read(text).intervals_ms.tolist() == values.tolist()


def test_columns_that_end_at_different_rows_are_no_messages(read):
    rows = [f"{a},{b}" if i < 150 else f"{a}," for i, (a, b) in enumerate(zip(RR, SLOW))]
    assert read("rr1,rr2\n" + "\n".join(rows), channel="rr1").intervals_ms.tolist() == RR.tolist()


def test_a_marker_in_a_message_of_two_is_one_moment(read):
    messages = messages_of(RR)
    marked_s = next(t for t, beats in messages if len(beats) == 2)
    rows = [f'{t},"{" ".join(map(str, RR[beats]))}",{"go" * (t == marked_s)}' for t, beats in messages]
    (event,) = read("time,rr,marker\n" + "\n".join(rows)).events
    assert (event.time_s, event.duration_s) == (pytest.approx(marked_s), 0)


def test_one_interval_of_each_message_is_refused(read):
    text = "time,rr\n" + "".join(f"{t + t % 3 / 50},{RR[beats[-1]]}\n" for t, beats in messages_of(RR))
    with pytest.raises(StressMLError, match=r"1\d% of the beats are missing.*kind='ibi'"):
        read(text)
    assert "only roughly" in read(text, kind="ibi").notes[1]


def test_times_that_leave_most_of_the_beats_out_are_not_theirs(read):
    starts = np.cumsum(np.tile([0.14, 0.06, 0.1, 0.27], 18) + np.arange(72) % 5 / 200)
    with pytest.raises(StressMLError, match="resampled"):
        read("".join(f"{start:.3f}\t{i % 4 + 1}\n" for i, start in enumerate(starts)))


@pytest.mark.parametrize("stamp", ["{:.3f}", "{:.0f}"])
@pytest.mark.parametrize("every", [1, 17])
def test_repeated_rows_are_left_out(read, stamp, every):
    rows = np.sort(np.r_[:200, 0:200:every])
    series = read("time,rr\n" + "".join(f"{stamp.format(RR[: i + 1].sum() / 1000)},{RR[i]}\n" for i in rows))
    assert series.intervals_ms.tolist() == RR.tolist()
    assert series.notes[-1].endswith(f"no time for them: {len(rows) - 200}")


def test_an_interval_that_is_held_and_flips_its_sign(read):
    beats = np.searchsorted(np.cumsum(RR), np.arange(0, RR.sum(), 56), "right")
    signed = np.r_[RR * (-1) ** np.arange(200)][np.maximum(beats - 1, 0)]
    series = read("Time,RtoR\n" + "".join(f"{i * 0.056:.3f},{ms}\n" for i, ms in enumerate(signed)))
    assert series.intervals_ms.tolist() == RR[:-1].tolist()


@pytest.mark.parametrize("start", ["16-46", "19-46-00-2A-00"], ids=["plain", "wide rate and energy"])
def test_the_bytes_in_a_log_of_nrf_connect(read, start):
    head = "nRF Connect, 2024-03-05\nV\t09:59:58.120\tConnecting...\n"
    text = head + "".join(
        f"I\t10:{t // 60:02.0f}:{t % 60:06.3f}\tNotification received from 00002a37-0000-1000-8000-00805f9b34fb, "
        f"value: (0x) {start}-{RR[beats].astype('<u2').tobytes().hex('-').upper()}\n"
        'A\t10:00:00.000\t"Heart Rate Measurement: 70 bpm,\nContact is Detected" received\n'
        for t, beats in messages_of(RR, 1024)
    )
    np.testing.assert_allclose(read(text).intervals_ms, RR / 1.024)
    with pytest.raises(StressMLError, match="without RR intervals"):
        read(head)


class TestUnits:
    @pytest.mark.parametrize(
        ("name", "ticks"),
        [
            ("rr_1024", 1024),
            ("RR [s/256]", 256),
            ("RR (1/1024 s)", 1024),
            ("rr_p1024", 1000),
            ("rr ticks 1024Hz", 1024),
        ],
    )
    def test_by_the_header(self, read, name, ticks):
        values = np.round(RR * ticks / 1000)
        series = read(name + "".join(f"\n{value:.0f}" for value in values))
        np.testing.assert_allclose(series.intervals_ms, values * 1000 / ticks)

    @pytest.mark.parametrize("unit", TICKS)
    def test_by_the_heart_rate_beside_them(self, read, unit):
        values = np.round(RR * TICKS[unit] / 1000)
        rates = 60000 / np.convolve(np.r_[RR[:4], RR], np.ones(5) / 5, "valid")
        series = read("hr,rr" + "".join(f"\n{a:.0f},{b:.0f}" for a, b in zip(rates, values)))
        np.testing.assert_allclose(series.intervals_ms, values * 1000 / TICKS[unit])

    @pytest.mark.parametrize("ticks", [1000, 1024])
    def test_by_the_values_that_never_occur(self, read, rng, ticks):
        values = np.round(np.round(heart_ms(rng, 850, 1200)) * ticks / 1000)
        series = read("".join(f"{value:.0f}\n" for value in values))
        np.testing.assert_allclose(series.intervals_ms, values * 1000 / ticks)

    def test_a_flag_overrules_the_stamps_and_the_header(self, read):
        text = log('{t},70,"{rr}"', header="time,battery,rr_ms\n", ticks=1024)
        assert "1/1024s, as the stamps show" in read(text).notes[0]
        assert read(text, unit="ms").intervals_ms.tolist() == RR.tolist()
        lone = "RR (s)" + "".join(f"\n{ms}" for ms in RR)
        np.testing.assert_allclose(read(lone, unit="1024").intervals_ms, RR / 1.024)


class Sent(NamedTuple):
    text: str
    intervals_ms: np.ndarray
    gap_before: np.ndarray


def sent(seed):
    """A strap's log with jitter and drift, and by chance with bursts, lost messages and repeated ones."""
    rng = np.random.default_rng(seed)
    ticks, period_s = rng.choice(list(TICKS.values())), rng.choice([1, 1, 1, 0, 2])
    values = np.round(heart_ms(rng, rng.uniform(450, 1300), rng.integers(200, 500)) * ticks / 1000).astype(
        int
    )
    pace, jitter_s, digits = (
        1 + rng.uniform(-2e-4, 2e-4),
        rng.choice([0.005, 0.03, 0.08]),
        rng.choice([3, 3, 0]),
    )
    stalls, losses, repeats = rng.choice([0, 0.01], 3) * (1, 1, rng.choice([1, 5]))
    logs_empty, rows, got, free_s, n_lost = rng.random() < 0.5, [], [], 0.0, 0
    for i, (t, beats) in enumerate(messages_of(values, ticks, period_s)):
        n_lost = rng.choice([1, 1, 2, 8]) if i > 10 and rng.random() < losses else max(0, n_lost - 1)
        free_s = max(free_s + 0.002, t * pace + rng.exponential(jitter_s) + 3 * (rng.random() < stalls))
        if not n_lost and (beats or logs_empty):
            row = f'{1.7e9 + free_s:.{digits}f},"{values[beats].tolist()}"'
            rows += [row] * (1 + (rng.random() < repeats))
            got += beats
    return Sent("\n".join(["time,rr", *rows]), values[got] * 1000 / ticks, np.diff(got, prepend=got[0]) > 1)


def outcome(read, seed):
    text, intervals_ms, gap_before = sent(seed)
    try:
        series = read(text)
    except StressMLError:
        return "refused"
    if abs(np.median(series.intervals_ms) / np.median(intervals_ms) - 1) > 0.015:
        return "unit in doubt" if "unit= says" in series.notes[-1] else "wrong unit"
    is_whole = len(intervals_ms) == series.n_intervals and np.allclose(series.intervals_ms, intervals_ms)
    if is_whole and series.gap_before[gap_before].all():
        return "right" if np.array_equal(series.gap_before, gap_before) else "right, with a gap too many"
    said = " ".join(series.notes[1:])
    return "noted" if ("roughly" in said if is_whole else said) else "misread"


def test_no_log_is_misread_in_silence(read):
    counts = Counter(outcome(read, seed) for seed in range(25))
    assert not counts["wrong unit"] + counts["misread"]
    assert counts["right"] >= 17


class TestBoards:
    WAVE = np.round(600 + 80 * np.sin(np.arange(400) / 7) ** 5).astype(int)
    BANNER = "ets Jun  8 2016 00:22:57\nrst:0x1 (POWERON_RESET),boot:0x13\nmode:DIO, clock div:1\n"

    @pytest.mark.parametrize(
        "line",
        [
            "Signal:{1}",
            ">ppg:{1}\n>threshold:550",
            "Threshold:550,PPG:{1}",
            "millis={0} ppg={1}",
            "10:00:{2:06.3f} -> {1}",
            "10:00:{2:06.3f} -> Signal: {1}",
            "{0},{1}",
        ],
    )
    @pytest.mark.parametrize("banner", ["", BANNER], ids=["", "banner"])
    def test_lines_that_a_board_prints(self, read, line, banner):
        text = "".join(line.format(20 * i, value, i / 50) + "\n" for i, value in enumerate(self.WAVE))
        assert read(banner + text, kind="ppg", fs=50).signal.tolist() == self.WAVE.tolist()

    def test_a_damaged_line_is_named(self, read):
        with pytest.raises(StressMLError, match="line 201 holds 'Sig'"):
            read("Signal:600\n" * 200 + "Sig\n" + "Signal:601\n" * 200, kind="ppg", fs=50)

    def test_a_flag_settles_the_comma(self, read):
        text = "".join(f"{159999959 + 2500 * i},{32000 + value}\n" for i, value in enumerate(self.WAVE))
        with pytest.raises(StressMLError, match=r"two columns.*kind="):
            read(text)
        assert read(text, kind="ppg").fs == 400
        assert read("".join(f"{a},{b}\n" for a, b in zip(RR, RR[::-1])), channel=0).n_intervals == 200


def test_a_note_may_hold_a_line_break_but_a_stray_quote_swallows_nothing(read):
    notes = {3: '"sat down\n\n10 minutes late"', 7: '"', 9: '"'}
    text = "rr,note\n" + "".join(f"{ms},{notes.get(i, 'ok')}\n" for i, ms in enumerate(RR))
    assert read(text).intervals_ms.tolist() == RR.tolist()
    with pytest.raises(StressMLError, match="line 204 "):
        read(text + "8o5,ok\n800,ok\n")
