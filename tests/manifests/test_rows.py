from dataclasses import replace

import pytest

from stressml import StressMLError, make_manifest, read_manifest
from stressml.io._options import ReadOptions
from stressml.manifests import add_phase, read_phases
from stressml.manifests._phases import replace_recording_rows
from stressml.manifests._rows import Row, read_rows
from stressml.manifests._writing import write_manifest


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "P01.txt"
    path.write_text("800\n820\n" * 200)
    return path


@pytest.mark.parametrize("name", ["study.csv", "study.tsv"])
@pytest.mark.parametrize(
    "write",
    [write_manifest, lambda rows, manifest: replace_recording_rows(manifest, rows)],
    ids=["new file", "single rows"],
)
def test_rows_are_read_as_they_were_written(file, name, write):
    options = ReadOptions("ibi", fs=12.345, unit="ms")
    shared = {"options": options, "columns": {"note": "=1+1;@a"}}
    rows = [
        Row.create(file, "-P1", task="+base", role="calibration", stop_s=60.5, **shared),
        Row.create(file, "-P1", task="a, b", label="'stress", start_s=60.5, stop_s=120.0, **shared),
        Row.create(file, "-P1", role="unlabelled", start_s=120.0, **shared),
    ]
    write(rows, file.with_name(name))
    found = read_rows(file.with_name(name), ReadOptions(), labelled=False)
    assert [replace(row, number=0, columns=None) for row in found] == [
        replace(row, columns=None) for row in rows
    ]
    assert [(row.task, row.columns["note"]) for row in found] == [(row.task, "=1+1;@a") for row in rows]


def facts(function, *arguments, **keywords):
    with pytest.raises(StressMLError) as caught:
        function(*arguments, **keywords)
    return caught.value.path, caught.value.option, caught.value.choices


def test_errors_of_a_manifest_carry_their_facts(file):
    manifest = file.with_name("study.csv")
    add_phase(manifest, file, "blue", 0, 100, options={"channel": "left"})
    add_phase(manifest, file, "green", 0, 100, options={"channel": "right"})
    assert facts(read_phases, manifest, file) == (manifest, "channel", ["left", "right"])
    assert facts(read_manifest, manifest, lazy=True) == (manifest, "positive", ["blue", "green"])
    assert facts(read_manifest, manifest, lazy=True, labels=["red"]) == (
        manifest,
        "labels",
        ["blue", "green"],
    )


def test_errors_of_the_builder_carry_their_facts(file):
    out, phases = file.with_name("study.csv"), file.with_name("phases.toml")
    phases.write_text('[[phase]]\nname = "rest"\nstart = "tag"\nduration = 60\n')
    assert facts(make_manifest, file.parent, out, phases=phases) == (phases, "events", None)
    assert facts(make_manifest, file.parent, out, phases={"phase": [{"name": "a"}]}) == (None, "phases", None)
    make_manifest(file.parent, out)
    assert facts(make_manifest, file.parent, out) == (out, "overwrite", None)
