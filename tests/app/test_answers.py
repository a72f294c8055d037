"""The answers that people read: for each phase of a recording, after the guided test, and on paper."""

import re

import numpy as np
import pytest

import stressml
from recipes.pictures import STRAP
from stressml.datasets import simulate_beats

expect = pytest.importorskip("playwright.sync_api").expect
A4_PIXELS = 680  # between the margins


def intervals_ms(*states):
    rng = np.random.default_rng(0)
    parts = [
        np.diff(simulate_beats(duration_s, rate_bpm, lf_ms=lf_ms, hf_ms=hf_ms, random_state=rng))
        for duration_s, rate_bpm, lf_ms, hf_ms in states
    ]
    return 1000 * np.concatenate(parts)


@pytest.fixture
def study(tmp_path):
    """A rest and a task that is 22 bpm faster, without a calibration row."""
    np.savetxt(tmp_path / "P01.txt", intervals_ms((150, 62, 45, 45), (150, 84, 20, 9)), "%.0f")
    rows = "P01.txt,P01,talk,stress,155,295", "P01.txt,P01,quiet,rest,5,145"
    (tmp_path / "manifest.csv").write_text("\n".join(["path,subject,task,label,start,stop", *rows]))
    return tmp_path


def rates_bpm(study):
    tables = stressml.tabulate_hrv(stressml.manifests.read_samples(study))
    return [table.rows[0]["mean_hr_bpm"] for table in tables]


def talk_against_quiet(study):
    talk, quiet = stressml.manifests.read_samples(study)
    return stressml.score_recordings(None, [talk.replace(calibration=quiet)])[0]


def test_a_recording_leads_with_each_phase_against_the_rest(serving, page, study):
    served = serving(study)
    entry = served.workspace.entries()[0].id
    page.goto(f"{served.url}#/recording/{entry}")
    answer, score = page.get_by_role("region", name="The answer"), talk_against_quiet(study)
    assert score.level in ("some", "strong")
    expect(answer.get_by_role("heading")).to_have_text(
        ["quiet: The person's rest", f"talk: {score.headline[:-1]}"]
    )
    talk_bpm, quiet_bpm = map(round, rates_bpm(study))
    expect(answer).to_contain_text(f"{talk_bpm} bpm ({talk_bpm - quiet_bpm} above rest)")
    assert not re.search("verdict|unsure", page.locator("main").text_content(), re.I)

    def p_stress(start_s, stop_s):
        span = {"start_s": start_s, "stop_s": stop_s}
        return served.client.get(f"/api/recording/{entry}/results", params=span).json()["score"]["p_stress"]

    # A selection is against the rest too, but the rest is never against itself.
    (alone,) = stressml.score_recordings(None, stressml.manifests.read_samples(study)[1:])
    assert (p_stress(155, 295), p_stress(5, 145)) == pytest.approx((score.p_stress, alone.p_stress))


def test_the_report_agrees_with_the_app_and_the_table_and_fits_a4(page, study, cli):
    cli("score --manifest", study, "--report", study / "scores.html")
    page.set_viewport_size({"width": A4_PIXELS, "height": 1000})
    page.emulate_media(media="print")
    page.set_content((study / "scores.html").read_text(encoding="utf-8"))
    talk, quiet = page.locator(".finding").all_inner_texts()
    assert talk_against_quiet(study).headline in talk and "The person's rest" in quiet
    header, *rows = (row.split("\t") for row in page.locator("table").first.locator("tr").all_inner_texts())
    shown = [row[header.index("heart rate (bpm)")] for row in rows]
    assert shown == [f"{rate_bpm:.1f}" for rate_bpm in rates_bpm(study)]
    text = page.locator("body").inner_text()
    assert not re.search("verdict|unsure", text, re.I)
    # Only the methods name features as their tables do.
    assert "_" not in text.partition("\nMethods\n")[0]
    assert page.evaluate("document.documentElement.scrollWidth") == A4_PIXELS


def test_an_unchanged_heart_reads_a_plain_level_that_outlasts_back_and_a_reload(serving, page, tmp_path):
    page.add_init_script(STRAP)
    address = f"{serving(tmp_path).url}#/record"
    page.goto(address)
    page.get_by_role("radio", name="Chest strap").check()
    page.get_by_role("radio", name="guided test").check()
    for name in "Start", "Begin the test":
        page.get_by_role("button", name=name).click()
    page.evaluate("beat", intervals_ms((366, 66, 35, 32)).tolist())
    headline = page.get_by_role("heading", name=re.compile("^Arithmetic: (no|little) sign of stress"))
    expect(headline).to_be_visible(timeout=120_000)
    chart = page.get_by_role("img", name="Heart rate through the phases: rest 66 bpm, arithmetic 66 bpm")
    page.get_by_role("link", name="See the beats").click()
    expect(headline).to_be_hidden()
    page.go_back()
    expect(headline).to_be_visible()
    page.reload()
    expect(chart).to_be_visible()

    other = page.context.new_page()
    other.goto(address)
    expect(other.get_by_role("button", name="Start")).to_be_visible()
    assert not other.locator(".result").count()

    page.evaluate("() => { window.print = () => { window.isPrinted = true; }; }")
    page.get_by_role("button", name="Print").click()
    page.emulate_media(media="print")
    assert page.evaluate("isPrinted") and chart.is_visible() and not page.get_by_role("button").count()
    page.emulate_media(media="screen")
    page.get_by_role("button", name="Close").click()
    page.reload()
    expect(page.get_by_role("button", name="Start")).to_be_visible()
    expect(headline).to_be_hidden()
