"""Simulated sessions with markers, as files."""

from datetime import time
from pathlib import Path

import numpy as np

from stressml._support.files import PathLike, atomic_write
from stressml.datasets._simulate import simulate_beats, simulate_ecg, simulate_person, simulate_state
from stressml.datasets._write import check_new_folder

_FS = 250
_PHASES = """\
format_version = 1

[[phase]]
name = "baseline"
label = "rest"
start = "baseline"  # This marker has a duration, so the phase needs no stop.

[[phase]]
name = "task"
label = "stress"
start = "button#1 + 5"  # 5 s after the first press of the button.
stop = "button#2"

[[phase]]
name = "recovery"
label = "rest"
start = "button#2 + 10"
duration = 120
"""


def _write_session(path: Path, rng: np.random.Generator) -> None:
    import edfio

    person = simulate_person(rng)
    response = rng.normal(1, 0.3)
    baseline_s = round(rng.uniform(5, 20), 1)
    task_s = round(baseline_s + 120 + rng.uniform(5, 20), 1)
    recovery_s = round(task_s + rng.uniform(120, 130), 1)
    duration_s = round(recovery_s + 140)
    beats_s = np.array([0.5])
    for arousal, until_s in (0, task_s), (response, recovery_s), (0.3 * response, duration_s - 0.5):
        # Each state goes on from the last beat of the one before.
        more_s = simulate_beats(
            until_s - beats_s[-1], **simulate_state(person, arousal, rng), random_state=rng
        )
        beats_s = np.concatenate([beats_s, beats_s[-1] + more_s[1:] - more_s[0]])
    ecg = edfio.EdfSignal(simulate_ecg(beats_s, duration_s, _FS, random_state=rng), _FS, label="ECG")
    markers = [(baseline_s, 120, "baseline"), (task_s, None, "button"), (recovery_s, None, "button")]
    annotations = [edfio.EdfAnnotation(*marker) for marker in markers]
    with atomic_write(path) as scratch:
        edfio.Edf([ecg], starttime=time(10), annotations=annotations).write(scratch)


def write_simulated_sessions(folder: PathLike, n_subjects: int = 12, random_state: int = 0) -> Path:
    """Write one ECG a person as EDF+, with markers for a baseline, a task and a recovery, and a phases file.

    Parameters
    ----------
    folder : path-like
        New or empty.
    n_subjects : int, default=12
    random_state : int, default=0

    Returns
    -------
    Path
        The phases file, for `make_manifest`.

    Examples
    --------
    >>> from stressml.datasets import write_simulated_sessions
    >>> phases = write_simulated_sessions("sessions", n_subjects=2)
    >>> sorted(path.name for path in phases.parent.iterdir())
    ['P01.edf', 'P02.edf', 'phases.toml']
    """
    folder = Path(folder)
    check_new_folder(folder)
    for number, rng in enumerate(np.random.default_rng(random_state).spawn(n_subjects), 1):
        _write_session(folder / f"P{number:02}.edf", rng)
    with atomic_write(folder / "phases.toml") as scratch:
        scratch.write_text(_PHASES)
    return folder / "phases.toml"
