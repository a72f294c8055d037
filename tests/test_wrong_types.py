"""A value of the wrong type in a file that people type is their file's fault, and never called stressml's."""

import pytest

import stressml
from stressml.errors import InternalError, StressMLError

WRONG = ["3", "-1.5", "true", '"x"', "[]", "[1]", '["a", [2]]', "{}", "{ a = 1 }", "2024-01-01"]
CONFIGS = [
    "extends = {}",
    'extends = "general"\ndescription = {}',
    "steps = {}",
    "[steps.a]\nuse = {}",
    '[steps.a]\nuse = "Pipeline"\nsteps = {}',
    '[steps.a]\nuse = "HRVFeatures"\nfeatures = {}',
    '[steps.a]\nuse = "BaselineRelative"\ntransformer = {}',
    'extends = "general"\nsearch = {}',
    'extends = "general"\n[search]\nspace = {}',
]
RULES = [
    "phase = {}",
    *(f'[[phase]]\nname = "a"\n{key} = {{}}' for key in ("start", "stop", "label", "role")),
]
RULES += ["[[phase]]\nname = {}"]


def faults_of_stressml(read, path, template):
    faults = []
    for value in WRONG:
        path.write_text(template.format(value))
        try:
            read(path)
        except InternalError as error:
            faults.append((value, error))
        except StressMLError:
            pass
    return faults


@pytest.mark.parametrize("template", CONFIGS)
def test_configs(template, tmp_path):
    assert not faults_of_stressml(stressml.make_stress_search, tmp_path / "config.toml", template)


@pytest.mark.filterwarnings("ignore::stressml.StressMLWarning")
@pytest.mark.parametrize("template", RULES)
def test_phases(template, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "P1.txt").write_text("800\n820\n810\n" * 40)

    def read(path):
        stressml.make_manifest(tmp_path / "data", tmp_path / "m.csv", phases=path, write=False)

    assert not faults_of_stressml(read, tmp_path / "phases.toml", template)


def test_a_manifest_that_was_locked_is_found_afterwards(tmp_path, monkeypatch):
    (tmp_path / "a.txt").write_text("800\n820\n810\n" * 40)
    manifest = tmp_path / "manifest.csv"
    manifest.write_text("path,subject,label\na.txt,P1,rest\n")
    opening = type(manifest).open

    def locked(path, *arguments, **options):
        if path.name == manifest.name:
            raise PermissionError(13, "Permission denied", str(path))
        return opening(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(type(manifest), "open", locked)
        listing = stressml.manifests.list_recordings(tmp_path)
    assert [each.path.name for each in listing.recordings if each.problem] == ["manifest.csv"]
    assert stressml.manifests.list_recordings(tmp_path).manifests == [manifest]
