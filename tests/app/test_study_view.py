"""The study view: its rows, its downloads, and the form that makes a manifest."""

import json
from itertools import count

import numpy as np
import pytest

import stressml
from stressml.io import read_edits
from stressml.records import Edit

TICKETS = count()
RULES = [
    {"name": "calm", "label": "rest", "start": "tag#1", "duration": 70},
    {"name": 'the "talk"', "label": "stress", "start": "tag#2 + 5", "stop": "@end - 10"},
]


def write_person(path, seed, tags=(10, 100)):
    """Write 200 s of intervals, with a marker in some rows."""
    intervals = np.random.default_rng(seed).normal(800, 15, 250).round()
    marked = np.searchsorted(intervals.cumsum() / 1000, tags)
    path.write_text(
        "rr_ms,marker\n" + "".join(f"{ms:.0f},{'tag' * (i in marked)}\n" for i, ms in enumerate(intervals))
    )


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "my study").mkdir()
    for number in 1, 2, 3:
        write_person(folder / f"P{number}.csv", number)
    return folder


def rows_of(served):
    recordings = served.client.get("/api/study").json()["recordings"]
    while waiting := [each for each in recordings if not each["row"]]:
        rows = served.client.post("/api/study/rows", json={"ids": [each["id"] for each in waiting]}).json()
        for each in waiting:
            each["row"] = rows.get(each["id"])
    return {each["name"]: each["row"] for each in recordings}


def job(served, path, **body):
    return served.result(f"/api/study/{path}", "POST", json=body | {"ticket": next(TICKETS)})


def typed(cli, line, **more):
    """Run a command that the page shows, and return what it prints."""
    return cli(line.partition(" > ")[0].removeprefix("stressml "), **more).out


def test_rows_are_kept_until_the_file_or_its_edits_change(serving, folder, cli):
    (folder / "broken.edf").write_bytes(b"no EDF")
    served = serving(folder)
    rows = rows_of(served)
    assert rows["broken.edf"]["is_error"]
    assert (rows["P1.csv"]["events"], rows["P1.csv"]["lost_share"]) == (
        {"tag": 2},
        pytest.approx(0, abs=1e-6),
    )
    read_edits(folder / "P3.csv").save([Edit("reject", None, 20, 70)], reviewed=True)
    write_person(folder / "P2.csv", 9)
    for query in "?quick=true", "":
        study = served.client.get(f"/api/study{query}").json()
        assert [each["name"] for each in study["recordings"] if not each["row"]] == ["P2.csv", "P3.csv"]
    row = rows_of(served)["P3.csv"]
    assert (row["reviewed"], row["edits"]) == (True, "50.0 s rejected")
    assert row["losses"][0] == {"kind": "rejected", "cause": "stretches rejected by hand", "lost_s": 50}
    assert row["lost_share"] == pytest.approx(0.25, abs=0.01)
    printed = json.loads(typed(cli, f"{study['commands'][0]} --format json", code=2))
    assert [each["path"].rpartition("/")[2] for each in printed[:2]] == ["broken.edf", "P3.csv"]
    assert printed[1]["losses"] == row["losses"]


def test_downloads_are_what_their_commands_give(serving, folder, cli, tmp_path):
    served = serving(folder)

    def check(*names):
        offers = {o["name"]: o for o in served.client.get("/api/study/downloads").json()["offers"]}
        for name in names:
            (line,) = offers[name]["commands"]
            printed = typed(cli, line)
            expected = printed if name.endswith(".csv") else (tmp_path / name).read_text(encoding="utf-8")
            assert job(served, "download", name=name)["text"] == expected
        return list(offers)

    assert check("hrv.csv") == ["hrv.csv", "hrv.html", "scores.html"]
    job(served, "manifest", pattern="{subject}.csv", phases=RULES, save=True)
    assert check("hrv.csv", "hrv_wide.csv")[-2:] == ["compare_label.html", "compare_task.html"]
    read_edits(folder / "P1.csv").save([Edit("reject", None, 20, 30)])
    check("hrv.csv")


def test_a_table_comes_with_the_warnings_that_its_command_prints(serving, folder, cli):
    np.savetxt(folder / "P2.csv", np.tile([800, 810, 790, 805, 795, 1600, 800, 815], 20), "%d")
    warnings = job(serving(folder), "download", name="hrv.csv")["warnings"]
    assert any("cleaning changed" in words for words in warnings)
    printed = " ".join(cli("hrv 'my study/P2.csv'").err.split())
    assert all("P2.csv" in words and words in printed for words in warnings)


def test_answers_reach_the_manifest_and_so_the_tables(serving, folder):
    beats = np.random.default_rng(0).normal(200, 4, 100).cumsum()
    np.savetxt(folder / "P4.txt", beats, "%.0f")
    (manifest := folder / "list.csv").write_text("path;subject\nP1.csv;a\nP4.txt;b\n")
    served = serving(folder)
    served.workspace.study.answer(
        served.workspace.entries()[1], {"kind": "beats", "unit": "samples", "fs": 250.0}
    )
    study = served.client.get("/api/study/downloads").json()
    assert (study["unsaved"], study["left_out"]) == (["P4.txt"], ["P2.csv", "P3.csv"])
    served.client.post("/api/study/answers").raise_for_status()
    assert manifest.read_text() == "path;subject;kind;fs;unit\nP1.csv;a;;;\nP4.txt;b;beats;250;samples\n"
    assert served.client.get("/api/study/downloads").json()["unsaved"] == []
    made = job(served, "manifest", pattern="{subject}.*")
    assert [row["fs"] for row in made["rows"]] == [None, None, None, 250]


def test_the_form_asks_before_replacing_and_stays_inside(serving, folder, cli, tmp_path):
    write_person(folder / "P3.csv", 3, tags=[10])
    write_person(tmp_path / "secret.csv", 4)
    (tmp_path / "secret.toml").write_text('[[phase]]\nname = "secret"\nstart = 0\nstop = 60\n')
    (folder / "P9.csv").symlink_to(tmp_path / "secret.csv")
    (folder / "other.toml").symlink_to(tmp_path / "secret.toml")
    served = serving(folder)
    guess = served.client.get("/api/study/pattern").json()
    assert (guess["pattern"], [row["subject"] for row in guess["rows"]]) == (
        "{subject}.csv",
        ["P1", "P2", "P3"],
    )
    assert "outside" in guess["notes"][0]
    assert served.client.get("/api/study/phase-files").json() == {}
    for name in "other.toml", "../secret.toml":
        refusal = served.client.post("/api/study/manifest", json={"file": name, "ticket": name})
        assert "no phases file" in refusal.json()["error"]

    form, manifest = {"pattern": guess["pattern"], "phases": RULES}, folder / "manifest.csv"
    made = job(served, "manifest", **form)
    assert (list(made["problems"]), manifest.exists()) == (["P3"], False)
    assert {row["subject"] for row in made["rows"]} == {"P1", "P2"}
    (folder / "phases.toml").write_text("mine")
    assert job(served, "manifest", **form, save=True) == {"existing": ["phases.toml"]}
    assert ((folder / "phases.toml").read_text(), manifest.exists()) == ("mine", False)
    job(served, "manifest", **form, save=True, replace=["phases.toml"])
    saved = manifest.read_bytes()
    for name in "manifest.csv", "P9.csv":
        (folder / name).unlink()
    typed(cli, made["command"], code=2)
    assert manifest.read_bytes() == saved


def test_from_a_folder_to_a_table_per_phase(serving, folder, page):
    from playwright.sync_api import expect

    (folder / "<img src=x>.edf").write_bytes(b"no EDF")
    read_edits(folder / "P2.csv").save([Edit("reject", None, 20, 40)])
    read_edits(folder / "P3.csv").save([Edit("reject", None, 20, 60)], reviewed=True)
    served = serving(folder)
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(served.url)
    names = page.get_by_role("table", name="Recordings").locator("tbody th")
    expect(names).to_have_text(["<img src=x>.edf", "P3.csv", "P2.csv", "P1.csv"])
    ids = {entry.name: entry.id for entry in served.workspace.entries()}
    expect(page.get_by_role("link", name="Next unreviewed")).to_have_attribute(
        "href", f"#/recording/{ids['P2.csv']}"
    )
    page.get_by_role("button", name="Recording", exact=True).press("Enter")
    expect(names).to_have_text(["<img src=x>.edf", "P1.csv", "P2.csv", "P3.csv"])

    page.get_by_role("button", name="From markers").click()
    page.get_by_label("Name", exact=True).fill("talk")
    page.get_by_label("Starts at").select_option("tag#2")
    page.get_by_label("Starts: plus seconds").fill("-5")
    page.get_by_label("Duration in seconds").fill("80")
    page.get_by_role("button", name="Fill the grid").click()
    expect(page.get_by_text("3 rows for 3 people. Saved in manifest.csv.")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    with page.expect_download() as download:
        page.get_by_role("button", name="Table per phase", exact=True).click()
    table = download.value.path().read_text(encoding="utf-8")
    assert table.startswith("\ufeffpath,")
    header, *rows = (line.split(",") for line in table.splitlines())
    assert [(row[1], row[header.index("task")]) for row in rows] == [(f"P{n}", "talk") for n in (1, 2, 3)]
    (phase,) = stressml.manifests.read_phases(folder / "manifest.csv", folder / "P1.csv")
    assert (phase.start_s, phase.stop_s) == pytest.approx((95, 175), abs=1)
