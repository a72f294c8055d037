import gc
import importlib
import json
import os
import shlex
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from stressml.cli import run
from stressml.datasets import simulate_beats
from stressml.records import Dataset, IBISeries

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    # The libraries leave millions of lasting objects, which every full collection would search again.
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_collection_modifyitems(items):
    # The longest tests start first, or one core would finish them alone.
    items.sort(key=lambda item: item.path.name != "test_notebooks.py")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("STRESSML_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real recordings: set STRESSML_DATA")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def antropy():
    """The library as plain Python. Its import would else compile every loop, for ten seconds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("numba.jit", lambda *signature, **options: lambda function: function)
        return importlib.import_module("antropy")


@pytest.fixture(scope="session")
def pyedflib():
    return pytest.importorskip("pyedflib", reason="needs pyEDFlib, which has no wheels after Python 3.13")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def cohort():
    """Intervals of 12 people, with a stress response that is easy to see."""
    rng, records = np.random.default_rng(1), []
    for number in range(12):
        rate = rng.normal(68, 4)
        rest, calibration, stress = (
            IBISeries.from_beats(simulate_beats(90, bpm, lf_ms=1.2 * hf, hf_ms=hf, random_state=rng))
            for bpm, hf in ((rate, 35), (rate, 35), (rate + 15, 12))
        )
        records += [s.replace(subject=f"p{number:02}", calibration=calibration) for s in (rest, stress)]
    return Dataset.from_records(records, [0, 1] * 12)


@pytest.fixture
def study(cohort, tmp_path):
    """The cohort as files, and its manifest."""
    lines = ["path,subject,label,role"]
    for series, stressed in zip(cohort.X, cohort.y):
        parts = {"stress": series} if stressed else {"rest": series, "calibration": series.calibration}
        for name, part in parts.items():
            np.savetxt(tmp_path / f"{series.subject}_{name}.txt", part.intervals_ms, "%.3f")
            label_and_role = ",calibration" if name == "calibration" else f"{name},"
            lines.append(f"{series.subject}_{name}.txt,{series.subject},{label_and_role}")
    (tmp_path / "study.csv").write_text("\n".join(lines) + "\n")
    return tmp_path / "study.csv"


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a command line in this process, and check its exit code."""

    def invoke(*parts, code=0):
        arguments = [
            word for part in parts for word in (shlex.split(part) if isinstance(part, str) else [str(part)])
        ]
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            run(arguments)
        outcome = Outcome(stopped.value.code or 0, *capsys.readouterr())
        assert outcome.code == code, outcome.err
        return outcome

    return invoke
