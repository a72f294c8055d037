import csv
from pathlib import Path

import pytest

import stressml
from stressml import StressMLError

FIXTURES = Path(__file__).parents[1] / "fixtures"
TWO = """
[[phase]]
name = "rest"
start = "tag#1"
stop = "tag#2"
[[phase]]
name = "stress"
start = "tag#2 + 5"
stop = "tag#3"
"""


def pressing(lab, *people):
    """Give each person a recording, and return a log of their presses."""
    lab.intervals(*(f"P{number}.txt" for number in range(1, len(people) + 1)))
    return "subject,event,time\n" + "".join(
        f"P{n},tag,{t}\n" for n, tags in enumerate(people, 1) for t in tags
    )


def one_phase(rules):
    return f'[[phase]]\nname = "a"\n{rules}'


def test_a_stored_phases_file_with_corrections(lab):
    log = pressing(lab, (100, 200), (100, 101, 200), (200,), (100, 200, 590), (400, 500))
    spans = lab.spans((FIXTURES / "phases_v1.toml").read_text(), log)
    for subject in "P1", "P2", "P3", "P4":
        assert [spans[subject, t] for t in ("baseline", "stroop", "recovery")] == [
            (0, 95),
            (105, 200),
            (200, 320),
        ]
    assert spans["P5", "recovery"] == (500, pytest.approx(600))
    assert not lab.made.problems
    data = stressml.read_manifest(lab.out)
    assert (list(data.y[:2]), data.X[0].calibration.stop_s) == ([1, 0], pytest.approx(95, abs=1))


@pytest.mark.parametrize(
    ("tags_s", "found"),
    [
        ((10, 11, 110, 210, 300), "5 'tag' events, at 10, 11, 110, 210, 300 s, but 4 is the usual"),
        ((10, 210, 300), "3 'tag' events, at 10, 210, 300 s, but 4 is the usual"),
        ((10, 11, 210, 300), "#1 and #2 are 1.0 s apart, unlike the others'"),
        ((10, 110), "the phases need 3"),
    ],
)
def test_a_double_or_forgotten_press_costs_only_that_person_their_rows(lab, tags_s, found):
    usual = 10, 110, 210, 300
    spans = lab.spans(TWO, pressing(lab, usual, tags_s, usual, usual))
    assert spans == {
        (p, t): s for p in ("P1", "P3", "P4") for t, s in (("rest", (10, 110)), ("stress", (115, 210)))
    }
    assert list(lab.made.problems) == ["P2"]
    (message,) = lab.said
    assert found in message


def test_counts_without_a_majority(lab):
    assert {p for p, _ in lab.spans(TWO, pressing(lab, (10, 110, 210), (10, 60, 110, 210)))} == {"P1"}
    with pytest.raises(StressMLError, match=r"(?s)nothing was written.*P1.*differ too much.*P2"):
        lab.make(TWO, pressing(lab, (10, 110, 210, 300), (10, 60, 110, 210, 300)))


def test_someone_alone_with_spare_presses_gets_a_warning(lab):
    assert len(lab.spans(TWO, pressing(lab, (10, 11, 110, 210)))) == 2
    assert "#1 and #2 are 1.0 s apart" in lab.said[0]


def test_impossible_phases_are_named_in_one_message(lab, cli):
    log = pressing(lab, (10, 110, 210), (10, 110, 114), (10, 110, 700), (-20, 110, 210))
    lab.write("raw/P5.txt", "")
    assert set(lab.spans(TWO, log)) == {
        ("P1", "rest"),
        ("P1", "stress"),
        ("P2", "rest"),
        ("P3", "rest"),
        ("P4", "stress"),
    }
    (message,) = lab.said
    for part in "stress (115 to 114 s) runs backwards", "past the end", "starts before", "P5.txt): is empty":
        assert part in message
    lab.out.unlink()
    flags = "--phases", lab.root / "phases.toml", "--events", lab.folder / "log.csv", "--out", lab.out
    assert "lacks rows of P2, P3, P4, P5" in cli("manifest", lab.folder, *flags, code=2).err
    assert len(stressml.read_manifest(lab.out).X) == 5


def test_an_odd_length_gets_a_warning_and_its_row(lab):
    spans = lab.spans(TWO, pressing(lab, (10, 110, 210), (10, 115, 215), (12, 110, 212), (10, 110, 400)))
    assert (len(spans), lab.made.problems) == (8, {})
    assert lab.said[0].splitlines()[1:] == ["  P4 (P4.txt): stress lasts 285 s, where 96 s is usual"]


def test_a_sample_may_not_overlap_the_calibration(lab):
    phases = TWO.replace('stop = "tag#2"', 'stop = "tag#2 + 9"\nrole = "calibration"')
    assert list(lab.spans(phases, pressing(lab, (10, 110, 210)))) == [("P1", "rest")]
    assert "overlaps the calibration" in lab.said[0]


@pytest.mark.parametrize(
    ("rule", "start_s"),
    [
        ("rest", 10),
        ("rest-1", 20),
        ("rest - 1", 9),
        ("rest-1-1.5", 18.5),
        ("rest#1-1", 9),
        ("trial#2", 30),
        ("trial#2#1 + 2 s", 32),
        ("Stimulus/S 1", 40),
        ("cs+ + 1", 51),
        ("7", 60),
        ("7#1 − 5", 55),
        ("@end - 100", 500),
    ],
)
def test_an_event_may_have_any_name(lab, rule, start_s):
    lab.intervals("P1.txt")
    names = "rest", "rest-1", "trial#2", "Stimulus/S  1", "CS+", "7"
    log = "event,time\n" + "".join(f"{name},{10 * i}\n" for i, name in enumerate(names, 1))
    spans = lab.spans(one_phase(f'start = "{rule}"\nduration = 30'), log)
    assert spans == {("P1", "a"): pytest.approx((start_s, start_s + 30))}


def test_a_missing_or_repeated_event_is_never_replaced(lab):
    lab.intervals("P1.txt", "P2.txt", "P3.txt")
    log = "id,event,time,duration\nP1,go-1,50,60\nP2,go,50,60\nP3,go-1,50,60\nP3,go-1,200,60\n"
    assert lab.spans(one_phase('start = "go-1"'), log) == {("P1", "a"): (50, 110)}
    assert "no 'go-1' event, only 'go'" in lab.made.problems["P2"][0]
    assert "does not say which" in lab.made.problems["P3"][0]


def test_the_closest_subjects_win_and_a_phase_without_a_label_takes_its_name(lab):
    lab.intervals("P1.txt", "P2.txt")
    phases = one_phase("start = 0\nstop = 60\n") + one_phase(
        'start = 5\nstop = 65\nsubjects = "p2"\nlabel = "b"'
    )
    assert lab.cells("subject", "label", "start", phases=phases) == [("P1", "a", 0), ("P2", "b", 5)]
    assert "the name is the label" in lab.said[0]


@pytest.mark.parametrize(
    ("phases", "message"),
    [
        (
            one_phase("start = 0\nduraton = 5"),
            r"phase 1 \(a\): unknown key 'duraton'. Did you mean 'duration'",
        ),
        (TWO.replace("phase]", "phases]"), "Did you mean 'phase'"),
        ('[phase]\nname = "a"', "double brackets"),
        ("format_version = 2\n" + TWO, "Update stressml"),
        (one_phase("start = tag"), "not valid TOML.*line 3"),
        (one_phase("stop = 5"), "has no start"),
        (one_phase("start = 0\nduration = -5"), "above zero"),
        (one_phase("start = 0\nrole = 'calibraton'"), "Did you mean 'calibration'"),
        (one_phase("start = 'tags#1'"), "no recording has. Did you mean 'tag'"),
        (one_phase("start = 'tag#0'"), "no recording has"),
        (one_phase("start = 'tag#1'"), "needs a stop or a duration"),
        (TWO.replace("stress", "rest"), "two phases named 'rest'"),
        (TWO + "[[correction]]\nsubjects = 'P1'\nremove = 'tag#4'", "cannot remove"),
    ],
)
def test_a_bad_phases_file_is_explained(lab, phases, message):
    with pytest.raises(StressMLError, match=message):
        lab.make(phases, pressing(lab, (10, 110, 210)))
    assert not lab.out.exists()


@pytest.mark.filterwarnings("ignore:these phases are far")
def test_the_spans_of_a_real_study(data, tmp_path):
    made = stressml.make_manifest(data / "hongn", tmp_path / "m.csv", phases=FIXTURES / "phases_hongn.toml")
    found = {(row["subject"], row["task"]): row for row in made.rows}
    with (data / "hongn" / "recordings.csv").open() as file:
        wanted = list(csv.DictReader(file))
    assert (len(made.rows), made.problems) == (len(wanted), {})
    for row in wanted:
        own = found[row["subject"], row["task"]]
        assert (own["label"] or "", own["role"] or "") == (row["label"], row["role"])
        assert (own["start"], own["stop"]) == pytest.approx(
            (float(row["start"]), float(row["stop"])), abs=1.5
        )
        assert (tmp_path / own["path"]).samefile(data / "hongn" / row["path"])
