import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import stressml
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.errors import REASON_KINDS, Reason, StressMLError, UnusableRecordingError, reason_kind
from stressml.records import IBISeries, Recording, Stretch


def test_a_reason_is_its_text_and_keeps_its_kind():
    reason = Reason("has a wobble", "irregular")
    assert (reason, repr(reason), json.dumps(reason)) == ("has a wobble", "'has a wobble'", '"has a wobble"')
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        stretch, error = pickle.loads(
            pickle.dumps((Stretch(0, 1, 0, reason), UnusableRecordingError(reason)), protocol)
        )
        assert (stretch.reason.kind, error.kind, str(error)) == ("irregular", "irregular", reason)
    assert copy.deepcopy(reason).kind == "irregular"
    with pytest.raises(StressMLError, match="unknown kind of reason"):
        Reason("has a wobble", "wobbly")


def test_plain_text_and_plain_errors_have_a_kind_too():
    stored = [None, "too noisy", "clipped", "the flat in Leeds was too noisy"]
    assert [reason_kind(text) for text in stored] == [None, "noisy", "clipped", "other"]
    assert (StressMLError("x").kind, UnusableRecordingError("x").kind) == ("bad_input", "other")


def test_each_way_to_be_declined_has_its_kind(rng):
    beats = IBISeries.from_beats(simulate_beats(60))
    records = {
        "flat": Recording(np.zeros(2500), 250, "ecg"),
        "missing": Recording(np.full(2500, np.nan), 250, "ecg"),
        "few_beats": IBISeries([800, 810, 790]),
        "steady": IBISeries([800] * 75),
        "irregular": IBISeries(rng.uniform(400, 1100, 80)),
        "movement": beats.replace(movement=Recording(rng.normal(1, 0.5, 1920), 32, "acc")),
        None: beats,
    }
    scores = stressml.score_recordings("general", list(records.values()))
    assert [score.reason and score.reason.kind for score in scores] == list(records)


def test_conductance_is_the_wrong_signal_only_for_a_model_of_the_heart(cohort):
    skin, heart = Recording(np.full(240, 3.0), 4, "eda"), stressml.make_stress_pipeline("heart-rate")
    assert stressml.score_recordings(heart.fit(cohort.X, cohort.y), [skin])[0].reason.kind == "wrong_signal"
    assert stressml.score_recordings("general", [skin])[0].rested_on == ("conductance",)


def test_a_calibration_is_blamed_once():
    record = Recording(simulate_ecg(simulate_beats(30), 30, fs=250), 250, "ecg")
    (score,) = stressml.score_recordings(
        "calibrated", [record.replace(calibration=Recording(np.zeros(2500), 250, "ecg"))]
    )
    assert (score.reason.kind, score.reason.count("its calibration is unusable")) == ("baseline", 1)


def test_the_docs_list_every_kind():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "reports.md").read_text(encoding="utf-8")
    assert [kind for kind in REASON_KINDS if f"`{kind}`" not in page] == []
