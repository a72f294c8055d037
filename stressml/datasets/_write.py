"""A simulated study as files."""

from pathlib import Path
from typing import Any

from stressml._support.files import PathLike, atomic_write
from stressml.datasets._simulate import Take, simulate_takes
from stressml.errors import StressMLError

_FS = 500.0


def check_new_folder(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise StressMLError(f"{folder}: exists and is not an empty folder. Name a new one.", path=folder)


def _write_edf(take: Take, path: Path) -> None:
    import edfio

    parts: dict[str, Any] = {"PCG": take.sounds, "ECG": take.sounds.ecg, "PPG": take.recording("ppg")}
    signals = [edfio.EdfSignal(part.signal, part.fs, label=name) for name, part in parts.items()]
    with atomic_write(path) as scratch:
        edfio.Edf(signals).write(scratch)


def write_simulated_study(
    folder: PathLike, n_subjects: int = 20, duration_s: float = 120, random_state: int = 0
) -> list[Path]:
    """Write a simulated cohort as EDF files of heart sounds, ECG and pulse wave, with the manifest recordings.csv.

    Parameters
    ----------
    folder : path-like
        New or empty.
    n_subjects, duration_s, random_state
        See `simulate_cohort`.

    Returns
    -------
    list of Path
        The files of one more person, at rest and under stress, whom the manifest does not list.

    Examples
    --------
    >>> from stressml.datasets import write_simulated_study
    >>> [path.name for path in write_simulated_study("study", n_subjects=2, duration_s=20)]
    ['new_rest.edf', 'new_stress.edf']
    """
    folder = Path(folder)
    check_new_folder(folder)
    people = simulate_takes(
        n_subjects + 1, duration_s, _FS, effect=1.0, calibrated=False, random_state=random_state
    )
    lines = ["path,subject,label"]
    unseen = []
    for number, (subject, takes) in enumerate(people):
        for label, take in zip(("rest", "stress"), takes):
            if number == n_subjects:
                name = f"new_{label}.edf"
                unseen.append(folder / name)
            else:
                name = f"{subject}_{label}.edf"
                lines.append(f"{name},{subject},{label}")
            _write_edf(take, folder / name)
    with atomic_write(folder / "recordings.csv") as scratch:
        scratch.write_text("\n".join(lines) + "\n")
    return unseen
