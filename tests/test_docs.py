import re
from pathlib import Path

import numpy as np
import pytest

import stressml
from recipes.feature_page import PAGE, page_text
from recipes.pictures import guided_test_intervals_ms
from stressml.app.opening._demo import demo_folder
from stressml.cli import run
from stressml.records import Edit
from stressml.review import Review

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDE = [
    ROOT / "docs/guide" / f"{name}.md" for name in ("reading", "study", "review", "models", "scikit-learn")
]
BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.S)
# The fixtures make what the demo would, and the app has tests of its own.
COMMAND = re.compile(r"^stressml (?!demo|app)([^#\n]*)", re.M)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    with pytest.raises(SystemExit):
        run(["demo", "--subjects", "4", "--out", str(folder / "study")])
    return folder


@pytest.mark.filterwarnings("ignore:using 4 folds")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run_and_links_lead_somewhere(page, folder, cli, monkeypatch):
    monkeypatch.chdir(folder)
    text = page.read_text(encoding="utf-8")
    for language, code in [] if page in GUIDE else BLOCK.findall(text):
        if language == "python":
            exec(code, {})
        elif code.startswith(("[[phase]]", "[[correction]]")):
            phases = Path("study/sessions/phases.toml").read_text() * ("[[phase]]" not in code)
            Path("example.toml").write_text(phases + code)
            assert cli("manifest study/sessions --phases example.toml --out example.csv --overwrite").out
        elif code.startswith("format_version"):
            Path(stressml.capture.PLAN_FILE).write_text(code)
            assert stressml.capture.read_plan(".") != stressml.capture.read_plan()
        elif language == "toml":
            Path("example.toml").write_text(code)
            assert cli("evaluate study/recordings.csv --config example.toml --trials 1").out
        for command in COMMAND.findall(code if language == "sh" else ""):
            assert cli(command).out
    for target in re.findall(r"\]\((?!https://)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def is_same_word(shown, printed):
    """A decimal may be off by one in its last digit, or by half a percent."""
    shown, printed = shown.strip("()[]"), printed.strip("()[]")
    if not all(re.fullmatch(r"-?\d+\.\d+", word) for word in (shown, printed)):
        return shown == printed
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    return float(printed) == pytest.approx(float(shown), abs=1.5 * last_digit, rel=0.005)


def is_same_line(shown, printed):
    """Compare lists of words, where three dots stand for any number of them."""
    if shown[:1] == ["..."]:
        return any(is_same_line(shown[1:], printed[start:]) for start in range(len(printed) + 1))
    if not shown or not printed:
        return shown == printed
    return is_same_word(shown[0], printed[0]) and is_same_line(shown[1:], printed[1:])


def shows(shown, printed):
    """Tell whether the shown lines were all printed, in that order."""
    lines = (line.split() for line in printed.splitlines())
    return all(
        any(is_same_line(line.split(), words) for words in lines) for line in shown.splitlines() if line
    )


def test_only_the_last_digit_of_shown_output_may_differ():
    printed = "name n value\nrest 12 0.625\ntask 12 0.917\n"
    assert shows("name ...\n... 0.918", printed)
    for shown in "rest 12 0.635", "rest 13 0.625", "rest 12", "calm ...", "task ...\nrest ...":
        assert not shows(shown, printed)


def take_the_guided_test():
    take = stressml.capture.Recorder("readings", "strap", phases=stressml.capture.read_plan())
    for name, time_s in ("rest", 0), ("arithmetic", 120), ("recovery", 240):
        take.add(events=[{"time_s": time_s, "name": name, "phase": "start"}])
    intervals_ms = guided_test_intervals_ms()
    take.add(
        beats=[(time_s, [ms], True) for time_s, ms in zip(np.cumsum(intervals_ms) / 1000, intervals_ms)],
        events=[{"time_s": 360, "name": "recovery", "phase": "end"}],
    )
    take.stop()


def review_the_demo():
    review = Review(demo_folder() / "P02.edf")
    assert [round(doubt.time_s) for doubt in review.doubts] == [26, 54, 106, 149, 178, 245]
    for action in "add", "remove", "remove", "accept", "add", "reject":
        doubt = review.doubts[0]
        if action in ("accept", "reject"):
            review.edit(Edit(action, None, doubt.start_s, doubt.stop_s))
        else:
            review.edit(Edit(action, review.snap(doubt.time_s) if action == "add" else doubt.time_s))
    assert not review.doubts
    review.mark_reviewed()


def test_the_guide_shows_what_its_examples_print(tmp_path, cli, capsys, monkeypatch):
    """Follow the pages in order, as a reader does. A text block is the output of the block before it."""
    (files := tmp_path / "stressml-files").mkdir()
    monkeypatch.chdir(files)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    stressml.datasets.write_simulated_study("study")
    stressml.datasets.write_simulated_sessions("study/sessions")
    take_the_guided_test()
    review_the_demo()
    names = {}
    for page in GUIDE:
        for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
            if language == "python":
                exec(code, names)
                printed = capsys.readouterr().out
            elif language == "sh":
                printed = "".join(done.err + done.out for done in map(cli, COMMAND.findall(code)))
            elif language == "text":
                assert shows(code, printed), f"{page.name} shows\n{code}but the example prints\n{printed}"
    names["plt"].close()


def test_every_picture_is_shown_described_and_small():
    shown = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"!\[[^]]{20,}\]\(([^)]+)", page.read_text(encoding="utf-8"))
    }
    assert shown == set((ROOT / "docs" / "pictures").resolve().iterdir())
    assert max(path.stat().st_size for path in shown) < 120_000


def test_the_feature_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page_text()


def test_every_public_name_loads_and_has_a_docstring():
    modules = [
        stressml,
        *(getattr(stressml, name) for name in ("beats", "datasets", "features", "plots", "preprocessing")),
    ]
    assert not [name for module in modules for name in module.__all__ if not getattr(module, name).__doc__]
