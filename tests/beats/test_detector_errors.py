from pathlib import Path

import numpy as np
import pytest

from stressml import BeatDetector, IBISeries, Recording, StressMLError


def test_detect_says_that_intervals_are_no_waveform():
    with pytest.raises(StressMLError, match="holds intervals, not a waveform") as caught:
        BeatDetector().detect(IBISeries([800, 810, 790], source="a.txt"))
    assert caught.value.path == Path("a.txt")


def test_detect_says_what_a_plain_array_lacks():
    with pytest.raises(StressMLError, match="takes a Recording, not ndarray"):
        BeatDetector().detect(np.zeros(100))


def test_an_error_in_a_waveform_has_its_file_and_kind():
    with pytest.raises(StressMLError, match=r"^a\.csv: is skin conductance") as caught:
        BeatDetector().detect(Recording(np.ones(100), 4, "eda", source="a.csv"))
    assert (caught.value.path, caught.value.kind) == (Path("a.csv"), "wrong_signal")
