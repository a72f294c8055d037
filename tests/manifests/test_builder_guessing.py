"""Guessing who is who from paths, and telling a lab's log from a recording."""

import pytest

from stressml import StressMLError, make_manifest, read_recording
from stressml.manifests import list_recordings, preview_pattern

PEOPLE = "N12", "N13", "N14"


def each(*forms, people=PEOPLE):
    return [form.replace("@", person) for person in people for form in forms]


@pytest.mark.parametrize(
    ("names", "pattern", "people"),
    [
        (
            each("@/Baseline_after_speech.csv", "@/Speech.csv", "@/Explain_task.csv")
            + each("@/Polar/RR.csv", "@/watch/a.csv", people=PEOPLE[:2]),
            "{subject}/{task}.csv",
            PEOPLE,
        ),
        (each("@/Baseline.csv", "@/Speech.csv", "@/polar/RR.csv"), "{subject}/{task}.csv", PEOPLE),
        (
            each(
                "@/polar/HR.csv",
                "@/polar/ACC.csv",
                "@/muse/EEG.csv",
                "@/band/a.csv",
                "@/band/b.csv",
                "@/x.csv",
            ),
            "{subject}/polar/HR.csv",
            PEOPLE,
        ),
        (each("@_1.csv", "@_2.csv", people=["Subject00"]), "{subject}_{task}.csv", ["Subject00"]),
        (each("@_1.csv", "@_2.csv"), "{subject}_{task}.csv", PEOPLE),
        (each("cold_hand_@.csv", "rest_@.csv"), "{task}_{subject}.csv", PEOPLE),
        (
            each("@/@_rest_ecg.csv", "@/@_talk_ecg.csv", "@/@_rest_eda.csv"),
            "{subject}/{subject}_{task}_ecg.csv",
            PEOPLE,
        ),
        (each("@/rest_1.csv", "@/rest_2.csv", "@/talk_1.csv"), "{subject}/{task}.csv", PEOPLE),
        (
            each("day1/@/rest.csv", "day2/@/rest.csv", "day1/@/talk.csv"),
            "{session}/{subject}/{task}.csv",
            PEOPLE,
        ),
        (["a/N12/rest.csv", "a/N12/talk.csv", "b/N13/rest.csv"], "{group}/{subject}/{task}.csv", PEOPLE[:2]),
        (
            ["N12/Polar_H10_20240305_RR.txt", "N13/Polar_H10_20240306_RR.txt"],
            "{subject}/Polar_H10_*_RR.txt",
            PEOPLE[:2],
        ),
        (each("rest/@.csv", "talk/@.csv", people=["ann", "bob"]), "{task}/{subject}.csv", ["ann", "bob"]),
        (
            each("vp_@_rest.csv", "vp_@_talk.csv", people=["01", "02"]),
            "vp_{subject}_{task}.csv",
            ["01", "02"],
        ),
    ],
)
def test_the_people_are_guessed(lab, names, pattern, people):
    lab.intervals(*names, duration_s=5)
    preview = preview_pattern(lab.folder)
    assert preview.pattern == pattern
    assert {row["subject"] for row in preview.rows} == set(people)


def test_phases_that_differ_in_case_are_one(lab):
    lab.intervals("N1/baseline.CSV", "N2/Baseline.csv", "N3/Baseline.csv", "N3/Talk.csv")
    preview, tasks = preview_pattern(lab.folder), ["Baseline"] * 3 + ["Talk"]
    assert [row["task"] for row in preview.rows] == tasks
    assert lab.cells("task", "label", pattern=preview.pattern) == list(zip(tasks, tasks))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("Phases.csv", "Phase,Start,End\nBaseline,0,600\nSpeech,600,900\nRecovery,900,1500\n"),
        ("Phases.csv", "Baseline;600\nSpeech;700\nRecovery;800\n"),
        ("Phases.csv", "start,end\n0,600\n600,900\n"),
        ("times.tsv", "id\ttask\tonset\tduration\nP1\trest\t0\t600\nP1\ttalk\t700\t800\n"),
    ],
)
def test_a_log_is_no_recording(lab, name, text):
    lab.intervals("P1.csv", "P2.csv")
    log = lab.write(f"raw/{name}", text)
    assert [found.path.name for found in list_recordings(lab.folder).recordings] == ["P1.csv", "P2.csv"]
    assert lab.cells("subject") == [("P1",), ("P2",)] and name in lab.made.notes[0]
    with pytest.raises(StressMLError, match="is a log"):
        read_recording(log)


def test_intervals_under_a_logs_name_are_read(lab):
    path = lab.write("log.csv", "phase,rr_ms\n" + "rest,790\nrest,810\n" * 50)
    assert read_recording(path).n_intervals == 100


@pytest.mark.parametrize("day", ["5 Mar 2024", "05-Mar-24", '"Tue, March 5th, 2024', "5. März 2024"])
def test_a_log_may_name_the_month(lab, day):
    lab.wristband("P1")
    end = '"' if day.startswith('"') else ""
    log = f"subject,event,time,duration\nP1,rest,{day} 22:55:10{end},40\nP1,talk,{day} 22:56:00{end},40\n"
    assert lab.spans(log=log, timezone="UTC") == {("P1", "rest"): (10, 50), ("P1", "talk"): (60, 100)}


def test_a_time_that_cannot_be_read_is_named(lab):
    lab.intervals("P1.csv")
    with pytest.raises(StressMLError, match="'noon', which is no time"):
        lab.make(log="subject,event,time,duration\nP1,rest,noon,40\n")


def test_a_legacy_code_page_is_warned_of(lab):
    lab.intervals("P1.csv")
    log, phases = lab.root / "log.csv", lab.root / "rules.toml"
    log.write_text("subject,event,time,duration\nP1,покой,10,40\n", "cp1251")
    lab.make(events=log)
    assert "log.csv: does not state its encoding" in lab.said[0]
    phases.write_text('[[phase]]\nname = "покой"\nstart = 10\nduration = 40\n', "cp1251")
    with pytest.warns(UserWarning, match="rules.toml: does not state its encoding"):
        make_manifest(lab.folder, lab.out, phases=phases, overwrite=True)
