"""Every estimator checks every parameter in `fit`, and names the one at fault."""

import numpy as np
import pytest
from sklearn.base import clone

import stressml
from stressml import HRVFeatures, LSSVMClassifier, StressMLError

TABLE, LABELS = np.arange(16.0).reshape(8, 2), [0, 1] * 4
RECORDS = [stressml.IBISeries([800, 820] * 20)] * 8
ESTIMATORS = [
    stressml.BeatDetector(),
    stressml.IBICleaner(),
    stressml.EMDDecomposer(),
    HRVFeatures(),
    stressml.IMFFeatures(),
    stressml.BaselineRelative(HRVFeatures()),
    stressml.ClippedScaler(),
    stressml.BalancedImputer(strategy="constant"),
    stressml.RankSelector(),
    stressml.DeviationSelector(),
    LSSVMClassifier(),
    stressml.OptunaSearchCV(LSSVMClassifier(), {"C": [1.0]}, n_trials=1, cv=2),
]
# An address is tried before it is refused, and with one metric, any name in refit means yes.
TAKES_ANY_TEXT = ("storage", "refit")
# Any number can mark or fill a gap, shift a kernel, count cores, or score a failure.
TAKES_ANY_NUMBER = ("missing_values", "fill_value", "coef0", "n_jobs", "error_score")


def option_at_fault(estimator, /, **parameters):
    X = RECORDS
    if estimator.__sklearn_tags__().input_tags.two_d_array:
        X = TABLE
    try:
        changed = clone(estimator)
        vars(changed).update(parameters)
        changed.fit(X, LABELS)
    except StressMLError as error:
        return error.option
    return None


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda estimator: type(estimator).__name__)
@pytest.mark.parametrize(("value", "valid_for"), [("wrong", TAKES_ANY_TEXT), (-7, TAKES_ANY_NUMBER)])
def test_a_wrong_value_names_its_parameter(estimator, value, valid_for):
    names = [name for name in estimator.get_params(deep=False) if name not in valid_for]
    assert [option_at_fault(estimator, **{name: value}) for name in names] == names


def test_no_estimator_is_left_out():
    exported = [getattr(stressml, name) for name in stressml.__all__]
    classes = {item for item in exported if isinstance(item, type) and hasattr(item, "fit")}
    assert classes == set(map(type, ESTIMATORS))


def test_a_wrapped_step_and_settings_that_clash_are_checked():
    assert option_at_fault(stressml.BaselineRelative(HRVFeatures(dfa_break=2))) == "dfa_break"
    assert option_at_fault(HRVFeatures(bands="infant", resample_hz=2)) == "bands"
    assert option_at_fault(stressml.IBICleaner(threshold=20)) == "threshold"


@pytest.mark.parametrize("config", stressml.pipelines.config_names())
def test_the_shipped_configs_pass(config):
    steps = stressml.make_stress_pipeline(config).get_params().values()
    record_steps = [step for step in steps if isinstance(step, stressml._engine.steps.RecordStep)]
    assert {option_at_fault(step) for step in record_steps} == {None}
