from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressml import StressMLError
from stressml.manifests.builder._times import Stamp, parse_time, seconds_after

SPANS = {("007", "rest"): (60, 180), ("007", "stress"): (240, 420)}
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    "log",
    [
        "subject,phase,start,stop\n007,rest,60,180\n007,stress,240,420",
        "My study\n\nVP;Task;Onset (s);Duration (s)\n7;rest;60,0;120,0\n;stress;240,0;180,0",
        "id\tevent\ttime_ms\n7\trest start\t60000\n7\trest end\t180000\n"
        "7\tstart stress\t240000\n7\tstop stress\t420000",
        "code,rest_start,rest_end,stress_start,stress_duration,notes\n007,60,180,240,180,sneezed",
        "subject,rest (min),stress (min)\n007,1-3,4-7",
        "subject,phase,start (mm:ss),end (mm:ss)\n007,rest,1:00,3:00\n007,stress,4:00,7:00",
        "subject,recording_start,rest,stress\n007,23:55,23:56-23:58,23:59-00:02",
        "subject,recording_start,rest,stress\n007,1000,1060-1180,1240-1420",
        "subject,date,recording start,rest,stress\n007,01/02/2024,11:55 pm,23:56-23:58,23:59-00:02",
    ],
)
def test_a_log_with_starts_and_stops_needs_no_phases_file(lab, log):
    lab.intervals("007.txt")
    assert lab.spans(log=log) == SPANS
    assert lab.said == []


@pytest.mark.parametrize(
    ("times", "zone"),
    [
        ("23:56:00,23:58:00,23:59:00,00:02:00", "Europe/Berlin"),
        ("5:56 PM,5:58 PM,5:59 PM,6:02 PM", "-05:00"),
        ("05.03.2024 23:56,05.03.2024 23:58,03/05/2024 23:59,2024-03-06T00:02:00", "UTC+1"),
        ("23:56+01:00,22:58Z,2024-03-05 22:59:00 UTC,2024-03-06T00:02:00+0100", None),
        ("1709679360,1709679480,1709679540000,1709679720", None),
    ],
)
def test_clock_times_across_zones_and_midnight(lab, times, zone):
    lab.wristband("007")
    assert (
        lab.spans(log=f"id,rest_start,rest_stop,stress_start,stress_stop\n007,{times}", timezone=zone)
        == SPANS
    )


def test_it_asks_for_the_zone_and_for_the_start(lab):
    lab.wristband("007")
    log = "id,began,rest,stress\n007,23:55,23:56-23:58,23:59-00:02"
    with pytest.raises(StressMLError, match=r"In which zone.*timezone="):
        lab.make(log=log)
    with pytest.raises(StressMLError, match=r"none of the log's times.*22:55:00"):
        lab.make(log=log, timezone="UTC")
    with pytest.raises(StressMLError, match="unknown time zone"):
        lab.make(log=log, timezone="Berlin")
    lab.intervals("007.txt")
    with pytest.raises(StressMLError, match=r"does not say when it began.*recording_start="):
        lab.make(log=log, pattern="{subject}.txt")
    for answer in "began", "23:55:00":
        assert lab.spans(log=log, pattern="{subject}.txt", recording_start=answer) == SPANS
    assert (
        lab.spans(log="id,rest,stress\n7,1:00-3:00,0:04:00-0:07:00", pattern="*.txt", elapsed=True) == SPANS
    )


def test_an_excel_log_with_a_column_per_phase(lab):
    lab.intervals("007.txt")
    book = openpyxl.Workbook()
    book.active.append(["Participant", "Date", "Recording start", "Rest", "Task", "End"])
    book.active.append([7, date(2024, 3, 5), time(23, 55), time(23, 56), time(23, 59), time(0, 2)])
    book.save(path := lab.folder / "log.xlsx")
    with pytest.raises(StressMLError, match=r"not when they ended. Give phases="):
        lab.make(events=path)
    phases = (
        '[[phase]]\nname = "rest"\nstart = "rest"\nduration = 120\n'
        '[[phase]]\nname = "stress"\nstart = "task"\nstop = "end"'
    )
    assert lab.spans(phases, events=path) == SPANS


def test_each_fault_of_a_log_is_named(lab):
    lab.intervals(*(f"P{number}.txt" for number in range(1, 8)))
    log = "id,phase,start,stop,label\n" + "".join(f"P{n},sit,0,60,rest\n" for n in (1, 2, 3, 4, 5, 6, 9))
    log += "P1,talk,70,130,stress\nP2,talk,7O,130\nP3,talk,130,70\nP4,talk,70,\nP7,talk,70,130,stress\n"
    log += "P6,talk,70,130,stress\n"
    made = lab.make(log=log)
    assert [row["subject"] for row in made.rows if row["label"] == "stress"] == ["P1", "P6", "P7"]
    assert made.problems["P2"] == [
        "row 10 of the log, talk: '7O' is no time. Write seconds, or a time like 14:05:30"
    ]
    assert "backwards" in made.problems["P3"][0]
    assert "no stop" in made.problems["P4"][0]
    assert "talk" in made.problems["P5"][0]
    assert "sit" in made.problems["P7"][0]
    assert "P9, of whom there is no recording" in lab.said[0]


def test_a_slip_in_the_log_counts_only_where_a_phase_needs_that_event(lab):
    lab.intervals("P1.txt", "P2.txt")
    log = "id,event,time\nP1,go,10\nP1,cough,soon\nP2,go,1O\nP2,go,200"
    assert lab.spans('[[phase]]\nname = "a"\nstart = "go#1"\nduration = 60', log) == {("P1", "a"): (10, 70)}
    ((subject, (problem,)),) = lab.made.problems.items()
    assert (subject, problem[:21]) == ("P2", "row 4 of the log, go:")


def test_sessions_must_be_told_apart(lab):
    lab.intervals("P1_a.txt", "P1_b.txt")
    options = {"pattern": "{subject}_{session}.txt"}
    with pytest.raises(StressMLError, match="Add a column session"):
        lab.make(log="subject,rest\nP1,0-60", **options)
    log = "subject,session,rest\nP1,b,5-65\nP1,a,0-60"
    assert lab.cells("session", "start", log=log, **options) == [("a", 0), ("b", 5)]


def test_one_start_never_serves_two_recordings(lab):
    for name in "P1_a", "P1_b":
        lab.wristband(name, duration_s=10)
    with pytest.raises(StressMLError, match="Add a column session"):
        lab.make(log="id,recording_start,rest\nP1,10:00:00,10:00:01-10:00:05", pattern="{subject}_{session}")


def test_a_log_for_each_person(lab):
    lab.intervals("P1.csv", "P2.csv", "P3.csv")
    for number in 1, 2:
        lab.write(f"raw/P{number}_log.csv", f"onset,duration,trial_type\n{number},60,rest")
    assert lab.spans(events="{subject}_log.csv") == {("P1", "rest"): (1, 61), ("P2", "rest"): (2, 62)}
    assert list(lab.made.problems) == ["P3"]


@given(st.datetimes(datetime(2020, 1, 1), datetime(2030, 1, 1)), st.integers(0, 3000))
def test_a_wall_clock_leads_back_to_the_seconds(zero, after_s):
    zero = zero.replace(microsecond=0, tzinfo=UTC)
    written = (zero + timedelta(seconds=after_s)).astimezone(BERLIN).strftime("%H:%M:%S")
    assert seconds_after(zero, parse_time(written, 1, False), BERLIN, 3000) == after_s


def test_summer_time_and_long_recordings():
    zero = datetime(2024, 10, 26, 23, tzinfo=UTC)
    assert seconds_after(zero, Stamp(time(4)), BERLIN, 5 * 3600) == 4 * 3600
    for clock, hours in (time(2, 30), 5), (time(9), 48):
        with pytest.raises(StressMLError, match="more than once"):
            seconds_after(zero, Stamp(clock), BERLIN, hours * 3600)
