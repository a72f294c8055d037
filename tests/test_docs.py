import re
from pathlib import Path

import pytest

import stressml
from recipes.feature_page import PAGE, page_text
from stressml.cli import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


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
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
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
        for command in re.findall(r"^stressml (?!demo)([^#\n]*)", code if language == "sh" else "", re.M):
            assert cli(command).out
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_feature_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page_text()


def test_every_public_name_loads_and_has_a_docstring():
    modules = [
        stressml,
        *(getattr(stressml, name) for name in ("beats", "datasets", "features", "plots", "preprocessing")),
    ]
    assert not [name for module in modules for name in module.__all__ if not getattr(module, name).__doc__]
