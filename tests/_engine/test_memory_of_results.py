"""A result is reused only for the very same call, and a fitted step refuses what scikit-learn would."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from stressml._engine.memory import remembered, remembering
from stressml._engine.scores import at_last_step
from stressml._support.sharing import FileCache
from stressml.lssvm import LSSVMClassifier
from stressml.preprocessing import BalancedImputer, ClippedScaler
from stressml.records import Deferred


def test_only_the_same_call_in_the_same_memory_is_remembered():
    with remembering(FileCache()):
        first = remembered(np.random.default_rng, None).random()
        assert remembered(np.random.default_rng, None).random() == first
        assert remembered(np.random.default_rng, 1).random() == np.random.default_rng(1).random()
    with remembering(FileCache()):
        assert remembered(np.random.default_rng, None).random() != first
    assert remembered(np.random.default_rng, None).random() != first


def test_changing_a_result_does_not_change_the_next():
    with remembering(FileCache()):
        for _ in range(3):
            values = remembered(np.zeros, 2)
            assert values.tolist() == [0, 0]
            values += 1


def users_function():
    return 1


@pytest.mark.parametrize("argument", [users_function, lambda: 1, Deferred(dict)])
def test_a_users_code_and_unread_files_are_not_remembered(argument):
    with remembering(memory := FileCache()):
        assert remembered(len, [argument]) == 1
    assert not memory._entries


@pytest.fixture
def table():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(12, 3)), columns=["a", "b", "c"])


@pytest.mark.parametrize(
    ("step", "method"),
    [
        (ClippedScaler(limit=1), "transform"),
        (BalancedImputer(), "transform"),
        (LSSVMClassifier(), "predict_proba"),
    ],
)
def test_a_data_frame_gives_what_an_array_does_and_a_wrong_one_is_refused(table, step, method):
    y, given = [0, 1] * 6, table.copy()
    expected = getattr(step.fit(table.to_numpy(), y), method)(table.to_numpy())
    answer = getattr(step.fit(table, y), method)
    assert np.array_equal(answer(table), expected)
    assert table.equals(given)
    for wrong in table[["b", "a", "c"]], table.assign(a=np.inf), table.assign(a="text"), table[:0]:
        with pytest.raises(ValueError):
            answer(wrong)


def test_the_classifier_refuses_a_missing_value(table):
    with pytest.raises(ValueError, match="NaN"):
        LSSVMClassifier().fit(table, [0, 1] * 6).predict(table.assign(a=np.nan))


def test_the_last_step_answers_as_the_pipeline_does(table):
    fitted = make_pipeline(ClippedScaler(), "passthrough", LSSVMClassifier()).fit(table, [0, 1] * 6)
    last_step, inputs = at_last_step(fitted, table)
    assert np.array_equal(last_step.predict_proba(inputs), fitted.predict_proba(table))
