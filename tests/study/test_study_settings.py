import pytest

from stressml import StressMLError
from stressml.app._workspace import Workspace
from stressml.study import Study
from stressml.study._settings import read_section, settings_file, write_section


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "P1.txt").write_text("rr_ms\n" + "790\n810\n800\n" * 40)
    (tmp_path / "manifest.csv").write_text("path,subject,label\nP1.txt,P1,rest\n")
    return tmp_path


@pytest.mark.parametrize("opened", ["", "manifest.csv", "P1.txt"])
def test_sections_are_kept_apart_and_the_file_is_no_recording(folder, opened):
    study = Workspace(folder / opened).study
    assert read_section(study, "results") == {}
    write_section(study, "results", {"reference": "rest", "numbers": [800] * 200})
    write_section(study, "phases", {"a": 1})
    assert read_section(Workspace(folder / opened).study, "results")["reference"] == "rest"
    assert [recording.name for recording in Study(folder).recordings()] == ["P1.txt"]
    assert Study(folder).notes == []


def test_a_folder_and_its_manifest_share_their_settings(folder):
    write_section(Study(folder), "phases", {"a": 1})
    assert read_section(Study(folder / "manifest.csv"), "phases") == {"a": 1}


@pytest.mark.parametrize("text", ["{", "[]", '{"format_version": 2}', '{"format_version": 1, "phases": 3}'])
def test_a_damaged_file_is_named_and_stays(folder, text):
    study = Study(folder)
    settings_file(study).write_text(text)
    with pytest.raises(StressMLError, match=r"stressml-study\.json"):
        write_section(study, "results", {})
    assert settings_file(study).read_text() == text
