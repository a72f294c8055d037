"""What users can store. To record a release's files: python tests/stored.py FOLDER

FOLDER must hold the release's interface.json. What reads the files uses only public names and routes.
"""

import json
import os
import pickle
import queue
import sys
import threading
import zipfile
from contextlib import chdir, contextmanager
from itertools import pairwise
from pathlib import Path
from pkgutil import resolve_name
from unittest import mock

import httpx
import joblib
import numpy as np
import pandas as pd

import stressml
from stressml.datasets import simulate_beats, simulate_ecg, simulate_pcg, simulate_ppg
from stressml.records import Deferred, Edit, LazySignal

PHASES = [
    {"name": "baseline", "role": "calibration", "start": "@start", "duration": 70},
    {"name": "quiet", "label": "rest", "start": 70, "stop": 140},
    {"name": "exam", "label": "stress", "start": 140, "duration": 70, "subjects": "P*"},
]
PLAN = [
    {"name": "rest", "duration_s": 70, "task": "rest", "label": "rest", "role": "calibration"},
    {"name": "speech", "duration_s": 35, "text": "Erzähle von dir.", "label": "stress"},
]
EDITS = [
    Edit("remove", 10.0),
    Edit("add", 10.05),
    Edit("ectopic", 20.0),
    Edit("reject", None, 30.0, 33.0),
    Edit("accept", None, 40.0, 45.0),
]
SIGNALS = ["ecg.edf", "ecg.hea", "ecg.vhdr", "sound.wav", "sound.m4a", "unisens", "hexoskin"]


def public_attributes(folder):
    """Map each public class to the attributes that the folder's release gave it."""
    names = json.loads((folder / "interface.json").read_text(encoding="utf-8"))["python"]
    found = {}
    for name, parameters in names.items():
        owner, _, attribute = name.rpartition(".")
        if owner in names and parameters is None:
            found.setdefault(resolve_name(owner), []).append(attribute)
    return found


def facts(value, attributes, path=""):
    """Yield the numbers and codes that public attributes lead to. Sentences may be reworded, and are left out."""
    if isinstance(value, Deferred):
        yield from facts(value.load(), attributes, path)
    elif isinstance(value, pd.DataFrame):
        yield from facts(value.select_dtypes("number").to_numpy(float), attributes, path)
    elif isinstance(value, np.ndarray | pd.Series | LazySignal):
        array = np.asarray(value)
        if array.dtype.kind in "biuf":
            yield f"{path}.size", array.size
            yield f"{path}.sum", float(np.abs(array[np.isfinite(array)].astype(float)).sum())
        else:
            yield from facts(array.tolist(), attributes, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from facts(item, attributes, f"{path}.{key}")
    elif isinstance(value, list | tuple):
        if value and not all(isinstance(item, str) and " " in item for item in value):
            yield f"{path}.size", len(value)
        # The ends stand for a long list. A named tuple's fields all differ.
        for place, item in enumerate(value):
            if hasattr(value, "_fields") or place in (0, len(value) - 1):
                yield from facts(item, attributes, f"{path}.{place}")
    elif isinstance(value, str):
        if " " not in value:
            yield path, value.replace("\\", "/")
    elif isinstance(value, int | float | np.number | np.bool_):
        if np.isfinite(value):
            yield path, float(value)
    else:
        names = {name for cls, own in attributes.items() if isinstance(value, cls) for name in own}
        for name in sorted(names - {"context"}):
            yield from facts(getattr(value, name, None), attributes, f"{path}.{name}")


def read_files():
    """Read what the app and the commands wrote into the working folder."""
    signals = sorted(Path("readings").glob("P*_*.[cw][sa]v"))
    return {
        "edited": stressml.BeatDetector().transform([stressml.read_recording("edited/rest.txt")]),
        "readings": {path.stem: stressml.read_recording(path) for path in signals},
        "rows of readings": dict(
            enumerate(stressml.io.read_samples("readings/manifest.csv", every_row=True))
        ),
        "manifest": stressml.read_manifest("study/manifest.csv"),
    }


def probabilities(model):
    return model.predict_proba(stressml.read_manifest("study/manifest.csv").X)[:, 1].tolist()


def names_in_model(path):
    def named(node):
        if isinstance(node, dict):
            yield f"{node.get('__module__')}:{node.get('__class__')}"
            yield f"{node.get('module_path')}:{node.get('function')}"
            node = list(node.values())
        if isinstance(node, list):
            for item in node:
                yield from named(item)

    with zipfile.ZipFile(path) as archive:
        return set(named(json.loads(archive.read("schema.json"))))


@contextmanager
def app_on(folder):
    """Serve a folder, and give a function that asks a route until its job is done."""
    addresses = queue.Queue()
    options = {"port": 0, "browser": False, "on_ready": addresses.put}
    thread = threading.Thread(target=stressml.app.serve, args=[folder], kwargs=options, daemon=True)
    thread.start()
    address = httpx.URL(addresses.get(timeout=60))
    with httpx.Client(timeout=60, trust_env=False) as client:
        client.get(address)

        def ask(route, body=None):
            while True:
                if body is None:
                    response = client.get(address.join(route))
                else:
                    response = client.post(address.join(route), json=body)
                assert response.status_code == 200, response.text
                if response.json().get("done", True):
                    return response.json().get("result", response.json())

        try:
            yield ask
        finally:
            ask("/api/quit", {})
            thread.join(10)


def _write_study():
    Path("study").mkdir()
    for number in range(1, 7):
        rest = simulate_beats(143, 60 + 2 * number, random_state=number)
        exam = simulate_beats(75, 66 + 4 * number, hf_ms=15, random_state=10 + number)
        np.savetxt(f"study/P0{number}.txt", 1000 * np.r_[np.diff(rest), np.diff(exam)], fmt="%.0f")
    with app_on("study") as ask:
        ask("/api/study/manifest", {"phases": PHASES, "save": True})


def _write_edits_and_answers():
    Path("edited").mkdir()
    np.savetxt("edited/rest.txt", np.tile([780, 800, 820, 800, 790, 1010], 12), fmt="%d")
    review = stressml.review.Review("edited/rest.txt")
    review.edit(*EDITS)
    review.mark_reviewed()
    Path("answered").mkdir()
    np.savetxt("answered/bare.txt", 100 * simulate_ecg(simulate_beats(8), 8, 125), fmt="%.0f")
    with app_on("answered") as ask:
        (recording,) = ask("/api/study")["recordings"]
        ask(f"/api/answers/{recording['id']}", {"options": {"kind": "ecg", "fs": "125"}})


def _write_readings():
    from stressml.capture import Take, read_plan, write_plan

    Path("readings").mkdir()
    write_plan("readings", PLAN)
    messages = [[second + 1, [], True] for second in range(109)]
    for before_s, beat_s in pairwise(simulate_beats(108)):
        messages[int(beat_s)][1].append(1000 * (beat_s - before_s))
    marks = [
        {"time_s": 2, "name": "rest", "phase": "start"},
        {"time_s": 72, "name": "speech", "phase": "start"},
        {"time_s": 107, "phase": "end"},
    ]
    take = Take("readings", "strap", phases=read_plan("readings"))
    take.add(beats=messages, events=marks)
    take.close()

    wave = simulate_ppg(simulate_beats(10), 10, 30)
    take = Take("readings", "camera", label="rest")
    frames = np.c_[np.arange(300) / 30, 200 - wave, 40 - wave, np.zeros(300)]
    take.add(frames=frames, events=[{"time_s": 4, "name": "cough"}])
    take.close()

    sound = 0.2 * simulate_pcg(simulate_beats(4), 4, 2000)
    take = Take("readings", "microphone", fs=2000, settings={"autoGainControl": False})
    take.add(samples=sound[:4000], first_sample=0)
    take.add(samples=sound[5000:], first_sample=5000)
    take.close()


def _write_signals():
    """Write the formats whose samples stay on disk, since a stored record names what reads them."""
    import av
    import edfio
    import soundfile
    import wfdb

    ecg, sound = simulate_ecg(simulate_beats(4), 4, 256), 0.2 * simulate_pcg(simulate_beats(2), 2, 8000)
    channels = [
        edfio.EdfSignal(ecg, 256, label="ECG"),
        edfio.EdfSignal(np.linspace(200, 250, 32), 8, label="EDA", physical_dimension="kOhm"),
    ]
    for axis, g in zip("XYZ", (0, 0.6, 0.8)):
        channels.append(edfio.EdfSignal(g + ecg[::8] / 50, 32, label=f"Acc {axis}", physical_dimension="g"))
    edfio.Edf(channels, annotations=[edfio.EdfAnnotation(1, 2, "task")]).write("ecg.edf")
    wfdb.wrsamp("ecg", 256, ["mV"], ["ECG"], ecg[:, None], fmt=["16"])
    ecg.astype("<f4").tofile("ecg.eeg")
    Path("ecg.vhdr").write_text(
        "Brain Vision\n[Common Infos]\nDataFile=ecg.eeg\nDataFormat=BINARY\nNumberOfChannels=1\n"
        "SamplingInterval=3906.25\nBinaryFormat=IEEE_FLOAT_32\nCh1=ECG,,1,mV\n"
    )
    soundfile.write("sound.wav", sound[::8], 1000)
    with av.open("sound.m4a", "w") as container:
        stream = container.add_stream("alac", rate=8000, layout="mono")
        frame = av.AudioFrame.from_ndarray((200 * sound[None]).astype(np.int16), format="s16p", layout="mono")
        frame.sample_rate = 8000
        container.mux([*stream.encode(frame), *stream.encode(None)])

    counts = (500 * ecg).astype("<i2")
    Path("unisens").mkdir()
    counts.tofile("unisens/ecg.bin")
    Path("unisens/unisens.xml").write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<unisens xmlns="http://www.unisens.org/unisens2.0" timestampStart="2024-03-05T12:00:00.000Z">\n'
        '<signalEntry id="ecg.bin" contentClass="ECG" dataType="int16" lsbValue="2" sampleRate="256" unit="uV">\n'
        '<binFileFormat endianess="LITTLE"/><channel name="chest"/></signalEntry></unisens>\n'
    )
    Path("hexoskin").mkdir()
    soundfile.write("hexoskin/ECG_I.wav", counts, 256)
    for axis, count in zip("XYZ", (0, -192, 256)):
        soundfile.write(f"hexoskin/acceleration_{axis}.wav", np.full(256, count, np.int16), 64)
    Path("hexoskin/info.json").write_text(json.dumps({"start": 1_709_640_000 * 256}))


def _records():
    read = stressml.read_recording
    rest = read("study/P01.txt", stop_s=70)
    ecg = stressml.Recording(simulate_ecg(simulate_beats(12), 12, 250).astype(np.float32), 250, "ecg")
    # Only long signals stay on disk, so these short ones are treated as long.
    with mock.patch("stressml.io._recording.in_memory", lambda recording, *_, **__: recording):
        on_disk = {name: read(f"signals/{name}") for name in SIGNALS}
    return {
        **on_disk,
        "session": stressml.records.Session((rest, rest.crop(0, 30))),
        "deferred": read("study/P01.txt", start_s=70, lazy=True, subject="P01", calibration=rest),
        "edited": read("edited/rest.txt"),
        "edits file": stressml.io.read_edits("edited/rest.txt"),
        "doubts": [stressml.review.Doubt(1.0, 3.0, 2.0, "gap")],
        "beats": stressml.BeatDetector().detect(ecg),
        "cleaned": stressml.IBICleaner().fit_transform([rest]),
        "windows": stressml.cut_windows(rest, 30),
        "decomposition": stressml.EMDDecomposer().fit_transform([rest]),
        "dataset": stressml.read_manifest("study/manifest.csv"),
        "lazy dataset": stressml.read_manifest("study/manifest.csv", lazy=True),
        "phases": stressml.io.read_phases("study/manifest.csv", "study/P01.txt"),
        "listing": stressml.io.list_recordings("study"),
        "preview": stressml.io.preview_pattern("study"),
        "made manifest": stressml.make_manifest("study", "new.csv", phases="study/phases.toml", write=False),
    }


def _results(data):
    features, series = stressml.features, stressml.read_recording("study/P01.txt")
    long_ms = 1000 * np.diff(simulate_beats(2000))
    live = stressml.LiveScorer(kind="ibi")
    live_windows = live.push(series.intervals_ms)
    training = stressml.train(
        stressml.make_stress_pipeline("calibrated"), data, "model.skops", n_trials=0, window_s=60, cv=3
    )
    evaluation = stressml.evaluate(stressml.make_stress_pipeline(), data.X, data.y, data.groups, cv=3)
    short = stressml.read_recording("study/P01.txt", stop_s=5)
    return {
        "training": training,
        "evaluation": evaluation,
        "description": stressml.reports.describe_study(evaluation),
        "scores": stressml.score_recordings(training.model, [data.X[0], short]),
        "session scores": stressml.score_recordings("session", data.X[:2], baseline="own"),
        "live windows": live_windows,
        "comparison": stressml.compare_recordings(data, features=["sdnn_ms", "rmssd_ms"]),
        "tables": stressml.tabulate_hrv(data.X[:2]),
        "window tables": stressml.tabulate_hrv([series], features=["rmssd_ms"], window_s=60),
        "overview": stressml.review.review_study([series]),
        "spectrum": features.spectrum(series.crop(0, 70)),
        "time and frequency": features.time_frequency(series.crop(0, 70)),
        "scaling": features.dfa(series.intervals_ms),
        "multifractal": features.wtmm(long_ms),
        "conductance": features.skin_conductance(5 + np.sin(np.arange(240) / 10), 4),
        "live scorer": live,
    }


def _estimators(data):
    names = ["general", "calibrated", "method2-fixed", "method1-fixed"]
    found = {name: stressml.make_stress_pipeline(name) for name in names}
    found = {name: model.fit(data.X, data.y) for name, model in found.items()}
    found["search"] = stressml.make_stress_search(n_trials=2, cv=2).fit(data.X, data.y, groups=data.groups)
    found["loaded"] = stressml.load_model("model.skops")
    return found


def _unfitted():
    return {
        **{name: stressml.make_stress_search(name) for name in ("calibrated", "method2")},
        "method1": stressml.make_stress_pipeline("method1"),
        "live ecg": stressml.LiveScorer(kind="ecg", fs=250),
    }


def _dump(value, file, names):
    """Store as joblib does, but with paths relative to the working folder. Note what the file names."""
    save, here = pickle._Pickler.save, os.getcwd()

    def saving(pickler, item, *arguments):
        if isinstance(item, Path):
            # A PosixPath could not be opened on Windows.
            return pickler.save_reduce(Path, (str(item),), obj=item)
        if type(item) is str and here in item:
            item = item.replace(here + os.sep, "").replace(here, ".")
        if callable(item) and hasattr(item, "__qualname__"):
            names.add(f"{item.__module__}:{item.__qualname__}")
        return save(pickler, item, *arguments)

    # joblib leaves arrays of objects to the compiled pickler.
    with mock.patch.object(pickle._Pickler, "save", saving), mock.patch("pickle.dump", pickle._dump):
        joblib.dump(value, file, compress=("xz", 9))


def _record_release():
    _write_study()
    _write_edits_and_answers()
    _write_readings()
    Path("signals").mkdir()
    with chdir("signals"):
        _write_signals()
    data, attributes, names = stressml.read_manifest("study/manifest.csv"), public_attributes(Path()), set()
    stored = {"records": _records(), "results": _results(data), "estimators": _estimators(data)}
    stored["unfitted"] = _unfitted()
    for name, value in stored.items():
        _dump(value, f"{name}.joblib", names)
    for model in "model.skops", *Path(stressml.__file__).parents[1].glob("models/*.skops"):
        names |= names_in_model(model)
    numbers = {"probabilities": {name: probabilities(model) for name, model in stored["estimators"].items()}}
    described = {name: joblib.load(f"{name}.joblib") for name in ("records", "results")}
    for part, values in (described | {"files": read_files()}).items():
        numbers[part] = {name: dict(facts(value, attributes)) for name, value in values.items()}
    Path("numbers.json").write_text(json.dumps(numbers, indent=0) + "\n")
    Path("names.txt").write_text(
        "".join(f"{name}\n" for name in sorted(names) if name.startswith("stressml"))
    )


if __name__ == "__main__":
    with chdir(sys.argv[1]):
        _record_release()
