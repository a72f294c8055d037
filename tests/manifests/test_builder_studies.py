"""Whole studies, from the folder to the tables."""

import pytest

import stressml
from stressml import StressMLError

PHASES = """
[[phase]]
name = "baseline"
role = "calibration"
start = 0
duration = 60
[[phase]]
name = "speech"
label = "stress"
start = 60
duration = 60
[[phase]]
name = "after"
label = "rest"
start = 120
duration = 60
"""
PEOPLE = ("P1", "P2", "P3")


@pytest.fixture
def sessions(lab):
    lab.intervals(*(f"{who}/{when}.csv" for who in PEOPLE for when in ("drug", "placebo")), duration_s=200)
    return lab


@pytest.mark.parametrize("field", ["session", "treatment"])
def test_each_recording_of_a_person_has_its_own_calibration(sessions, field):
    sessions.make(PHASES, pattern=f"{{subject}}/{{{field}}}.csv")
    records = stressml.read_manifest(sessions.out).X
    assert (len(records), sessions.said) == (12, [])
    assert [record.calibration.source for record in records] == [record.source for record in records]


def test_calibrations_in_files_of_their_own_go_by_session(lab):
    lab.intervals(*(f"{name}.csv" for name in "abcd"), duration_s=20)
    rows = "raw/a.csv,P1,calibration,1\nraw/b.csv,P1,calibration,2\nraw/c.csv,P1,,2\nraw/d.csv,P1,,{}\n"

    def read(column, last):
        return stressml.manifests.read_samples(
            lab.write("m.csv", f"path,subject,role,{column}\n{rows.format(last)}")
        )

    assert [record.calibration.source[-5] for record in read("Visit", 1)] == ["b", "a"]
    with pytest.raises(StressMLError, match="row 5: P1 has 2 calibrations, but none in this row's session"):
        read("visit", 3)
    with pytest.raises(StressMLError, match="row 3: is a second calibration of P1"):
        read("rating", 1)


def test_compare_says_what_it_averages_and_leaves_out(sessions, cli):
    sessions.make(PHASES, pattern="{subject}/{session}.csv")
    said = cli("compare --features mean_hr_bpm --label-column task", sessions.out).err
    assert "differ in session are averaged, such as drug, placebo under speech for P1" in said
    assert "--reference baseline takes it in" in said
    with pytest.raises(StressMLError, match=r"'baseline' is a task, not a label\. Add label_column='task'"):
        stressml.read_manifest(sessions.out, any_labels=True, reference="baseline")


def test_groups_that_are_each_numbered_from_one_get_a_warning(sessions, cli):
    sessions.make(pattern="{subject}/{group}.csv")
    assert sessions.said[0].startswith("P1, P2, P3: each is in several groups")
    assert (
        "more than one group" in cli("compare --features mean_hr_bpm --label-column group", sessions.out).err
    )


def test_a_log_s_other_columns_are_carried(lab):
    lab.intervals("P1.csv", "P2.csv")
    log = "id,Group,phase,start,stop,rating,kind\n"
    log += "P1,a,rest,0,60,2,x\n,,talk,60,120,7,x\nP2,b,rest,0,60,,x\n,,talk,60,120,5,x\n"
    assert lab.cells("Group", "rating", log=log) == [("a", "2"), ("a", "7"), ("b", None), ("b", "5")]
    assert "kind" not in lab.made.rows[0]
    wide = "VP;Arm;Alter;Ruhe_Beginn;Ruhe_Ende\nP1;a;23;1,5;61\nP2;b;31;2;62\n"
    assert lab.cells("Arm", "Alter", "start", "stop", log=wide) == [("a", "23", 1.5, 61), ("b", "31", 2, 62)]


def test_bids_participants_are_carried(lab):
    for who in "123":
        lab.write(f"raw/sub-{who}/beh/sub-{who}_task-a_physio.tsv", f"{who}\n")
    lab.write("raw/participants.tsv", "participant_id\tgroup\tage\nsub-2\tpatient\tn/a\nsub-1\tcontrol\t30\n")
    assert lab.cells("group", "age") == [("control", "30"), ("patient", None), (None, None)]
    assert "has no row for 3" in lab.said[0]


@pytest.mark.parametrize(("start", "stop", "length"), [(10.05, 10.15, "0.1"), (0, 15, "15")])
def test_minutes_and_dotted_clock_times_do_not_pass_for_seconds(lab, start, stop, length):
    lab.intervals("P1.csv", duration_s=1000)
    lab.make(log=f"subject,phase,start,stop\nP1,rest,{start},{stop}\n")
    assert f"too short to analyse: rest {length} s" in lab.said[0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("P1,rest,10.05.30,10.10.30", "'start' holds '10.05.30', which is no time"),
        ("1,rest,0,60", "has rows for 1,"),
    ],
)
def test_a_log_that_fits_nobody_shows_why(lab, row, message):
    lab.intervals("P1.csv")
    with pytest.raises(StressMLError, match=message):
        lab.make(log=f"subject,phase,start,stop\n{row}\n")


def test_a_task_that_only_some_have_keeps_its_place(lab):
    lab.intervals("P1.csv", "P2.csv")
    rows = "P1,rest,0,60\nP1,talk,200,260\nP2,rest,0,60\nP2,stroop,100,160\nP2,talk,200,260\n"
    log = lab.write("log.csv", f"subject,phase,start,stop\n{rows}")
    with pytest.warns(stressml.StressMLWarning, match="the log has no stroop"):
        made = stressml.make_manifest(lab.folder, lab.out, events=log)
    assert made.tasks == ["rest", "stroop", "talk"]


def test_the_report_of_a_study_draws_each_recording_once(sessions, cli):
    sessions.make(PHASES, pattern="{subject}/drug.csv")
    report = sessions.root / "report.html"
    cli("hrv --features mean_hr_bpm --manifest", sessions.out, "--report", report)
    assert report.read_text(encoding="utf-8").count("<img") == 3


def test_files_that_are_read_alike_are_not_all_named(sessions, cli):
    sessions.make(pattern="{subject}/{task}.csv")
    (sessions.folder / "P3/placebo.csv").write_text("rr_s\n" + "0.79\n0.81\n" * 50)
    result = cli("hrv --features mean_hr_bpm --wide --format json --manifest", sessions.out)
    assert (result.err.count("in ms"), result.err.count("more files")) == (4, 1)
    assert "P3/placebo.csv: read 'rr_s'" in result.err
    assert "label_drug" not in result.json[0]


def test_a_wide_table_gives_the_kind_of_a_reason(lab):
    lab.intervals("a.csv", duration_s=20)
    manifest = lab.write("m.csv", "path,subject,task\nraw/a.csv,P1,rest\nraw/gone.csv,P1,talk\n")
    results = stressml.tabulate_hrv(stressml.manifests.read_samples(manifest, every_row=True), "mean_hr_bpm")
    (row,) = stressml.tabulation.wide_rows(results)
    assert (row["reason_kind_talk"], "reason_kind_rest" in row) == ("bad_input", False)


def test_a_phase_that_is_mostly_lost_is_named():
    whole = stressml.IBISeries([790, 810] * 50)
    thin = stressml.IBISeries([790, 810] * 20, start_s=0, stop_s=80)
    assert (
        stressml.tabulate_hrv([thin], "mean_hr_bpm")[0]
        .warnings()[0]
        .startswith("has beats in only 32 s of 80 s")
    )
    records = [series.replace(subject=who) for who, series in zip("aabbcc", [thin, *[whole] * 5])]
    data = stressml.records.Dataset.from_records(records, [0, 1] * 3, ("rest", "talk"))
    with pytest.warns(
        stressml.StressMLWarning, match=r"under half is usable of rest of a \(32 s of 80 s\)\."
    ):
        stressml.compare_recordings(data, "mean_hr_bpm")
