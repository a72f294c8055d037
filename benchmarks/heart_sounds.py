"""Whether heart sounds alone give the answer that the ECG gives. A part of `python -m benchmarks.beats`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np
from scipy.signal import resample_poly

from benchmarks._report import print_markdown
from recipes import s1_timing
from recipes.reference import Pcg, heart_sounds, matches
from stressml import IBISeries, load_model, read_recording, score_recordings, tabulate_hrv
from stressml.beats._detector import why_unusable
from stressml.beats._networks import Weights
from stressml.beats.pcg._sounds import analyse_pcg
from stressml.beats.pcg._timing import TimingModel

_SHORTEST_S = 25
_PHONE_HZ = 16000
Models = dict[str, tuple[Weights, TimingModel]]


def held_out_models(weights: dict[str, Weights]) -> Models:
    """Give each person a network and timing weights that were fitted without them."""
    examples = [
        (r.person, found) for r in heart_sounds() for found in s1_timing.examples_of(r, weights[r.person])
    ]
    folds = {id(network): network for network in weights.values()}
    timing = {
        key: s1_timing.fit([found for person, found in examples if weights[person] is not network])
        for key, network in folds.items()
    }
    return {person: (network, timing[id(network)]) for person, network in weights.items()}


def through_aac(record: Pcg) -> tuple[np.ndarray, float]:
    """Save a sound as a voice memo at 64 kbit/s, and read it again."""
    sound = resample_poly(record.signal, _PHONE_HZ, int(record.fs))
    frame = av.AudioFrame.from_ndarray(
        (0.9 * sound / np.abs(sound).max()).astype(np.float32)[None], "flt", "mono"
    )
    frame.sample_rate = _PHONE_HZ
    with tempfile.TemporaryDirectory() as folder:
        with av.open(path := Path(folder, "memo.m4a"), "w") as file:
            stream: Any = file.add_stream("aac", _PHONE_HZ, layout="mono", bit_rate=64000)
            file.mux([*stream.encode(frame), *stream.encode(None)])
        recording = read_recording(path)
        return np.asarray(recording.signal), recording.fs


def sound_series(signal: np.ndarray, fs: float, weights: Weights, model: TimingModel) -> IBISeries:
    series = analyse_pcg(signal, fs, weights=weights, model=model).as_series(
        start_s=0, stop_s=len(signal) / fs
    )
    return IBISeries([]) if why_unusable(series, "pcg") else series


def _answers(series: list[IBISeries]) -> tuple[np.ndarray, np.ndarray]:
    """Return RMSSD as `hrv` gives it and p_stress as `score` does, with NaN for none."""
    rmssd_ms = [result.rows[0]["rmssd_ms"] for result in tabulate_hrv(series, ["rmssd_ms"])]
    p_stress = [score.p_stress for score in score_recordings(load_model("general"), series)]
    return np.array(rmssd_ms, float), np.array(p_stress, float)


def agreement_rows(models: Models) -> Iterator[list[str]]:
    long = [record for record in heart_sounds() if len(record.signal) >= _SHORTEST_S * record.fs]
    records, references = zip(*((r, series) for r in long if (series := s1_timing.reference(r))))
    true_ms, true_p = _answers(list(references))
    for name, version in ("as recorded", lambda r: (r.signal, r.fs)), ("AAC, 64 kbit/s", through_aac):
        found_ms, found_p = _answers([sound_series(*version(r), *models[r.person]) for r in records])
        errors_ms, moves = np.abs(found_ms - true_ms), np.abs(found_p - true_p)
        is_off = (errors_ms > np.maximum(5, 0.2 * true_ms))[~np.isnan(errors_ms)]
        yield [
            name,
            str(len(records)),
            f"{len(is_off) / len(records):.1%}",
            f"{is_off.mean():.1%}",
            f"{np.nanmedian(errors_ms):.1f} ms",
            f"{np.mean(~np.isnan(moves[~np.isnan(true_p)])):.1%}",
            f"{np.mean(moves[~np.isnan(moves)] > 0.1):.1%}",
        ]


def systole_row(models: Models) -> list[str]:
    """Compare with the time from the start of the state S1 to that of S2, less one offset for all."""
    errors_ms = []
    for record in (record for record in heart_sounds() if record.source == "cinc2016"):
        states = record.states
        firsts = np.flatnonzero((states[:-2, 2] == 0) & (states[2:, 2] == 2))
        details = sound_series(record.signal, record.fs, *models[record.person]).details
        if details is not None:
            found, true = matches(details.times_s, states[firsts, :2].mean(axis=1), 0.06).T
            errors_ms += list(
                details.systole_ms[found] - 1000 * (states[firsts + 2, 0] - states[firsts, 0])[true]
            )
    offset_ms = np.nanmedian(errors_ms)
    return [
        str(np.isfinite(errors_ms).sum()),
        f"{offset_ms:.0f} ms",
        f"{np.nanmedian(np.abs(errors_ms - offset_ms)):.1f} ms",
    ]


def print_tables(models: Models) -> None:
    header = [
        "sound",
        "records",
        "given an RMSSD",
        "of those, off",
        "median error",
        "scored",
        "p_stress moved",
    ]
    print_markdown("Heart sounds alone against the ECG", header, agreement_rows(models))
    print_markdown("Systole", ["beats", "offset", "median error"], [systole_row(models)])
