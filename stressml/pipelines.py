"""From configs to Pipelines."""

import inspect
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.pipeline import FeatureUnion, Pipeline

from stressml._engine.steps import steps_of
from stressml._support.files import PathLike, shipped_folder
from stressml._support.options import spell
from stressml.beats._detector import BeatDetector
from stressml.errors import StressMLError, check_choice
from stressml.features.catalogue._index import N_EARLY, expand_all
from stressml.io._guards import check_file, wrap_read_errors
from stressml.io.text._decoding import open_text
from stressml.search import OptunaSearchCV
from stressml.search._space import parse_space

__all__ = ["make_stress_estimator", "make_stress_pipeline", "make_stress_search"]

_TREE_MODULES = {
    "DecisionTreeClassifier": "sklearn.tree",
    "RandomForestClassifier": "sklearn.ensemble",
    "ExtraTreesClassifier": "sklearn.ensemble",
    "GradientBoostingClassifier": "sklearn.ensemble",
    "HistGradientBoostingClassifier": "sklearn.ensemble",
    "AdaBoostClassifier": "sklearn.ensemble",
}
# What a config may name. A config is data: it cannot import anything else.
STEP_MODULES = {
    "BeatDetector": "stressml.beats",
    "IBICleaner": "stressml.preprocessing",
    "ClippedScaler": "stressml.preprocessing",
    "BalancedImputer": "stressml.preprocessing",
    "EMDDecomposer": "stressml.decomposition",
    "IMFFeatures": "stressml.features",
    "HRVFeatures": "stressml.features",
    "BaselineRelative": "stressml.features",
    "RankSelector": "stressml.selection",
    "DeviationSelector": "stressml.selection",
    "LSSVMClassifier": "stressml.lssvm",
    "SimpleImputer": "sklearn.impute",
    "StandardScaler": "sklearn.preprocessing",
    "RobustScaler": "sklearn.preprocessing",
    "KNeighborsClassifier": "sklearn.neighbors",
    "GaussianNB": "sklearn.naive_bayes",
    "LogisticRegression": "sklearn.linear_model",
    "SVC": "sklearn.svm",
    **_TREE_MODULES,
}
DEFAULT_TRIALS = 20
_KEYS = ("description", "extends", "steps", "search")


@dataclass(frozen=True)
class Config:
    path: Path
    description: str
    steps: dict[str, Any]
    search: dict[str, Any]


def config_names() -> list[str]:
    return sorted(path.stem for path in shipped_folder("configs").glob("*.toml"))


def _config_path(config: PathLike, folder: Path) -> Path:
    if str(config) in config_names():
        return shipped_folder("configs") / f"{config}.toml"
    if not Path(config).suffix and not (folder / config).is_file():
        check_choice("config", str(config), config_names(), option="config")
    return folder / config


def _table(content: Mapping[str, Any], key: str) -> dict[str, Any]:
    value = content.get(key, {})
    if not isinstance(value, dict):
        raise StressMLError(f"{key!r} must be a table, such as [{key}] or [{key}.NAME].")
    return value


def _merge_steps(steps: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return dict(steps) | {name: _merge_step(_table(steps, name), _table(changes, name)) for name in changes}


def _merge_step(step: dict[str, Any], change: dict[str, Any]) -> dict[str, Any]:
    """A step that names its class starts afresh; any other only changes parameters, at any depth."""
    if "use" in change:
        return change
    merged = step | change
    if isinstance(step.get("transformer"), dict) and isinstance(change.get("transformer"), dict):
        merged["transformer"] = _merge_step(step["transformer"], change["transformer"])
    inner = _table(change, "steps")
    # Inner steps that all name their class are the whole new list.
    if amended := [name for name in inner if "use" not in _table(inner, name)]:
        for name in amended:
            check_choice("step to change", name, _table(step, "steps"))
        merged["steps"] = _merge_steps(step["steps"], inner)
    return merged


def read_config(config: PathLike, _children: tuple[Path, ...] = ()) -> Config:
    """Read a shipped config by name, or any other by path."""
    folder = Path()
    if _children:
        folder = _children[-1].parent
    path = _config_path(config, folder)
    with wrap_read_errors(path):
        check_file(path)
        if path.resolve() in _children:
            raise StressMLError("extends itself. Break the circle.")
        with open_text(path) as file:
            try:
                content = tomllib.loads(file.read(2**20))
            except tomllib.TOMLDecodeError as error:
                raise StressMLError(f"is not valid TOML: {error}. Mend that line.") from error
        for key in content:
            check_choice("key", key, _KEYS)
        steps, search = _table(content, "steps"), _table(content, "search")
        steps = {name: _table(steps, name) for name in steps}
        if "extends" in content:
            if not isinstance(content["extends"], str):
                raise StressMLError("'extends' must be a config's name or path, in quotes.")
            parent = read_config(content["extends"], (*_children, path.resolve()))
            for name in steps:
                check_choice("step to replace", name, parent.steps)
            steps = _merge_steps(parent.steps, steps)
            if "search" not in content:
                search = parent.search
        return Config(path, content.get("description", ""), steps, search)


def _build_steps(steps: Mapping[str, Any]) -> list[tuple[str, BaseEstimator]]:
    tables = {name: _table(steps, name) for name in steps}
    built = [
        (name, _build_step(name, step)) for name, step in tables.items() if step.get("use") != "passthrough"
    ]
    if not built:
        raise StressMLError("has no steps. Add tables such as [steps.beats].")
    return built


def _build_step(name: str, step: Mapping[str, Any]) -> BaseEstimator:
    if "use" not in step:
        raise StressMLError(
            f"step {name!r} has only the keys {list(step)}. Name its class with the key 'use'."
        )
    check_choice(f"class for step {name!r}:", step["use"], [*STEP_MODULES, "Pipeline", "FeatureUnion"])
    parameters = {key: value for key, value in step.items() if key != "use"}
    if step["use"] in ("Pipeline", "FeatureUnion"):
        for key in parameters:
            check_choice(f"key in step {name!r}:", key, ["steps"])
        inner = _build_steps(_table(step, "steps"))
        if step["use"] == "Pipeline":
            return Pipeline(inner)
        return FeatureUnion(inner, verbose_feature_names_out=False)
    estimator_class = getattr(import_module(STEP_MODULES[step["use"]]), step["use"])
    for key in parameters:
        check_choice(f"key in step {name!r}:", key, inspect.signature(estimator_class).parameters)
    if isinstance(parameters.get("transformer"), dict):
        parameters["transformer"] = _build_step(f"{name}.transformer", parameters["transformer"])
    if step["use"] == "HRVFeatures" and "features" in parameters:
        parameters["features"] = expand_all(N_EARLY, parameters["features"])
    if step["use"] == "KNeighborsClassifier":
        # A search tree cannot go into a model file.
        parameters.setdefault("algorithm", "brute")
    if step["use"] in _TREE_MODULES:
        # A config gives the same model each time.
        parameters.setdefault("random_state", 0)
    return estimator_class(**parameters)


def build_pipeline(config: Config) -> Pipeline:
    with wrap_read_errors(config.path):
        # Data frames carry each row's subject to the selector and the LS-SVM.
        pipeline = Pipeline(_build_steps(config.steps)).set_output(transform="pandas")
        for key in parse_space(config.search):
            check_choice("key in [search]:", key, [name for name in pipeline.get_params() if "__" in name])
    return pipeline


def _pipeline_for_arrays(config: Config, kind: str | None, fs: float | None) -> Pipeline:
    """Build a config's Pipeline, and tell its detector what plain arrays hold."""
    pipeline = build_pipeline(config)
    given = {name: value for name, value in {"kind": kind, "fs": fs}.items() if value is not None}
    detectors = [step for step in steps_of(pipeline) if isinstance(step, BeatDetector)]
    # The other steps take an array as intervals anyway.
    if given and not detectors and kind != "ibi":
        raise StressMLError(
            f"{config.path}: has no BeatDetector, so it takes only intervals. Add one as its first step.",
            path=config.path,
            option=next(iter(given)),
        )
    if given:
        for detector in detectors:
            detector.set_params(**given)._check_parameters()
    return pipeline


def make_stress_pipeline(
    config: PathLike = "general", *, kind: str | None = None, fs: float | None = None
) -> Pipeline:
    """Build the unfitted Pipeline that a config describes.

    Parameters
    ----------
    config : str or path-like, default="general"
        The name of a shipped config, or the path of a TOML file.
    kind : {"ecg", "pcg", "ppg", "ibi", "beats"}, optional
        What X holds, if it holds plain arrays. Intervals are in ms and beat times in s. Records keep their own.
    fs : float, optional
        The sampling rate of plain waveforms, Hz.

    Returns
    -------
    sklearn.pipeline.Pipeline
        It takes a sequence of records as X, and with `kind` a sequence of arrays too.

    Examples
    --------
    >>> from stressml import make_stress_pipeline
    >>> from stressml.datasets import simulate_cohort
    >>> data = simulate_cohort(4, duration_s=60)
    >>> model = make_stress_pipeline("heart-rate").fit(data.X[:6], data.y[:6])
    >>> model.predict_proba(data.X[6:]).shape  # the fourth person's two recordings
    (2, 2)
    >>> signals = [recording.ecg.signal for recording in data.X]
    >>> model = make_stress_pipeline("heart-rate", kind="ecg", fs=data.X[0].ecg.fs)
    >>> model.fit(signals[:6], data.y[:6]).predict_proba(signals[6:]).shape
    (2, 2)
    """
    return _pipeline_for_arrays(read_config(config), kind, fs)


def make_stress_search(
    config: PathLike = "general",
    n_trials: int = 30,
    *,
    kind: str | None = None,
    fs: float | None = None,
    **search_options: Any,
) -> OptunaSearchCV:
    """Build a config's Pipeline inside an optuna search over the config's search space.

    Parameters
    ----------
    config : str or path-like, default="general"
    n_trials : int, default=30
    kind, fs
        See `make_stress_pipeline`.
    **search_options
        Passed to `OptunaSearchCV`.

    Returns
    -------
    OptunaSearchCV

    Examples
    --------
    >>> from stressml import make_stress_search
    >>> search = make_stress_search("method2", n_trials=10, cv=3)
    >>> search.n_trials, search.cv
    (10, 3)
    >>> "classify__C" in search.param_distributions
    True
    """
    settings = read_config(config)
    if not settings.search:
        raise StressMLError(
            f"{settings.path}: has nothing to tune. Add a [search] table, or ask for no trials.",
            path=settings.path,
            option="n_trials",
        )
    space = settings.search | {
        key: [expand_all(N_EARLY, choice) for choice in choices]
        for key, choices in settings.search.items()
        if key.endswith("__features") and isinstance(choices, list)
    }
    return OptunaSearchCV(
        _pipeline_for_arrays(settings, kind, fs), space, n_trials=n_trials, **search_options
    )


def make_stress_estimator(
    config: PathLike = "general",
    n_trials: int | None = None,
    *,
    kind: str | None = None,
    fs: float | None = None,
    **search_options: Any,
) -> Pipeline | OptunaSearchCV:
    """Build a config's search, or its plain Pipeline for 0 trials, as `stressml train` does.

    Parameters
    ----------
    config : str or path-like, default="general"
    n_trials : int, optional
        By default 20 if the config has a search, and else 0.
    kind, fs
        See `make_stress_pipeline`.
    **search_options
        Passed to `OptunaSearchCV`.

    Returns
    -------
    Pipeline or OptunaSearchCV

    Examples
    --------
    >>> from stressml.pipelines import make_stress_estimator
    >>> make_stress_estimator("method2").n_trials
    20
    >>> make_stress_estimator("method2", n_trials=0)
    Pipeline(...)
    """
    if n_trials is None:
        if read_config(config).search:
            n_trials = DEFAULT_TRIALS
        else:
            n_trials = 0
    if search_options.get("storage") and not n_trials:
        raise StressMLError(
            f"{spell('storage')} keeps a search, so it needs {spell('n_trials')}.", option="n_trials"
        )
    if n_trials:
        return make_stress_search(config, n_trials, kind=kind, fs=fs, **search_options)
    return make_stress_pipeline(config, kind=kind, fs=fs)
