"""Loops that run as plain Python on short input must give the very bits that their machine code gives."""

import sys
from copy import deepcopy

import numpy as np
import pytest

from stressml._support import jit
from stressml.beats import BeatDetector
from stressml.datasets import simulate_beats, simulate_ecg, simulate_pcg, simulate_ppg
from stressml.decomposition import emd
from stressml.records import Recording


def bits(value):
    parts = value if isinstance(value, tuple) else (value,)
    return [part.tobytes() if isinstance(part, np.ndarray) else part for part in parts]


def test_plain_and_compiled_loops_agree_exactly(monkeypatch, rng):
    seen = set()

    def both(self, *arguments):
        copies = deepcopy(arguments)
        with np.errstate(all="ignore"):
            plain = self.py_func(*copies)
        result = self.compiled(*arguments)
        assert bits(plain) == bits(result), self.__name__
        assert bits(copies) == bits(arguments), self.__name__
        seen.add(self)
        return result

    monkeypatch.setattr(jit._CompiledLate, "__call__", both)
    beats_s = simulate_beats(15)
    for simulate, kind, fs in (
        (simulate_ecg, "ecg", 250),
        (simulate_pcg, "pcg", 1000),
        (simulate_ppg, "ppg", 64),
    ):
        clean = simulate(beats_s, 15, fs)
        broken = simulate(np.delete(beats_s, 7), 15, fs, noise=0.4)
        broken[3 * fs : 5 * fs] = 0
        for signal in clean, broken, clean[: fs // 2], np.zeros(3 * fs), rng.normal(size=6 * fs):
            BeatDetector().detect(Recording(signal, fs, kind))
    for n in range(5, 65, 3):
        emd(rng.normal(size=n).round(n % 2))
    modules = [module for name, module in sys.modules.items() if name.startswith("stressml.")]
    assert seen == {each for m in modules for each in vars(m).values() if isinstance(each, jit._CompiledLate)}


@pytest.mark.parametrize(("sizes", "n_compiled"), [([3, 3], 0), ([3, 9, 3], 2)])
def test_a_loop_is_compiled_from_its_first_long_input_on(monkeypatch, sizes, n_compiled):
    calls = []
    monkeypatch.setattr(jit, "compiled", lambda function: lambda x: calls.append(x) or function(x))

    @jit.compiled_beyond(5)
    def total(x):
        return x.sum()

    assert [total(np.ones(size)) for size in sizes] == sizes
    assert len(calls) == n_compiled
