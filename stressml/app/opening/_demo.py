"""A small simulated study, with faults that are worth mending."""

import shutil
from pathlib import Path

import numpy as np

from stressml._support.files import replace_file
from stressml._support.paths import hidden_name_in
from stressml.app._workspace import free_names, own_folder
from stressml.errors import StressMLError

_REST_S, _DURATION_S = 150, 300
_ECG_HZ, _SOUND_HZ = 250, 2000
_README = """\
These recordings are SIMULATED by stressml. They show how the app works, not how accurate it is on people.

P01.edf  a clean ECG
P02.edf  an ECG with a burst of noise, beats too weak to find, and spikes that pass for beats
P03.txt  intervals from a chest strap, with missed, extra and early beats
P04.wav  a heart sound, with a cough
"""


def _beats_s(rng: np.random.Generator) -> np.ndarray:
    """A rest, and then a task."""
    from stressml.datasets import simulate_beats

    rate_bpm = rng.uniform(62, 70)
    rest_s = simulate_beats(_REST_S, rate_bpm, lf_ms=35, hf_ms=32, random_state=rng)
    task_s = simulate_beats(_DURATION_S - rest_s[-1], rate_bpm + 22, lf_ms=20, hf_ms=9, random_state=rng)
    return np.concatenate([rest_s, rest_s[-1] + task_s[1:] - task_s[0]])


def _write_ecg(path: Path, rng: np.random.Generator, has_faults: bool) -> None:
    import edfio

    from stressml.datasets import simulate_ecg

    beats_s = _beats_s(rng)
    ecg = simulate_ecg(beats_s, _DURATION_S, _ECG_HZ, noise=0.01, random_state=rng)
    times_s = np.arange(len(ecg)) / _ECG_HZ
    if has_faults:
        for beat_s in beats_s[[30, 215]]:
            ecg *= 1 - 0.9 * np.exp(-(((times_s - beat_s - 0.1) / 0.45) ** 6))
        for number in 62, 120:
            source, target = (
                round(t * _ECG_HZ) for t in (beats_s[number], beats_s[number : number + 2].mean())
            )
            ecg[target - 12 : target + 12] += ecg[source - 12 : source + 12] - ecg[source - 12]
        burst = (times_s > 240) & (times_s < 248)
        ecg[burst] += np.convolve(rng.normal(0, 0.5, burst.sum()), np.hanning(9), "same")
    markers = [edfio.EdfAnnotation(0, None, "rest"), edfio.EdfAnnotation(_REST_S, None, "task")]
    signal = edfio.EdfSignal(ecg, _ECG_HZ, label="ECG", physical_dimension="mV")
    edfio.Edf([signal], annotations=markers).write(path)


def _write_intervals(path: Path, rng: np.random.Generator) -> None:
    beats_s = _beats_s(rng)
    beats_s[100] -= 0.3
    beats_s = np.sort([*np.delete(beats_s, [40, 250]), beats_s[70] + 0.35])
    np.savetxt(path, 1000 * np.diff(beats_s), "%.0f", header="RR (ms)", comments="")


def _write_sound(path: Path, rng: np.random.Generator) -> None:
    import soundfile

    from stressml.datasets import simulate_pcg

    sound = simulate_pcg(_beats_s(rng), _DURATION_S, _SOUND_HZ, random_state=rng)
    cough = rng.normal(0, 0.5, 3 * _SOUND_HZ) * np.hanning(3 * _SOUND_HZ)
    sound[80 * _SOUND_HZ : 83 * _SOUND_HZ] += np.convolve(cough, np.hanning(11), "same")
    soundfile.write(path, 0.9 * sound / np.abs(sound).max(), _SOUND_HZ)


def _write(folder: Path) -> None:
    rng = np.random.default_rng(0)
    _write_ecg(folder / "P01.edf", rng, has_faults=False)
    _write_ecg(folder / "P02.edf", rng, has_faults=True)
    _write_intervals(folder / "P03.txt", rng)
    _write_sound(folder / "P04.wav", rng)
    lines = ["path,subject,task,label,start,stop"]
    for name in sorted(path.name for path in folder.iterdir()):
        lines += [f"{name},{name[:3]},rest,rest,5,145", f"{name},{name[:3]},task,stress,155,295"]
    (folder / "manifest.csv").write_text("\n".join(lines) + "\n")
    (folder / "README.txt").write_text(_README)


def demo_folder() -> Path:
    """Return the demo as it was left, or write it."""
    folder = own_folder("demo") / "simulated"
    if (folder / "manifest.csv").is_file() and not folder.is_symlink():
        return folder
    try:
        (scratch := hidden_name_in(folder.parent)).mkdir(parents=True)
        try:
            _write(scratch)
            replace_file(scratch, new := next(free_names(folder)))
            return new
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise StressMLError(
            f"{folder}: cannot be written ({error.strerror}), so there is no demo.", path=folder
        ) from error
