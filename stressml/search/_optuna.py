"""`OptunaSearchCV`."""

import inspect
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, _safe_indexing, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from stressml._engine.extraction import join_pipeline, split_pipeline, with_subjects
from stressml._engine.fingerprint import fingerprint
from stressml._engine.folds import Split, check_splits, resolve_subjects, subject_folds
from stressml._engine.weights import sample_weights, weight_options
from stressml.errors import StressMLError, check_choice
from stressml.search._trials import run_trials, values_of


def parse_space(space: Mapping[str, Any]) -> dict[str, Any]:
    """Check a search space: each entry is a list, a {low, high, log} range or an optuna distribution."""
    for name, entry in space.items():
        if isinstance(entry, Mapping):
            for key in entry:
                check_choice(f"key in the range of {name!r}:", key, ("low", "high", "log"))
            bounds = [entry.get("low"), entry.get("high")]
            valid = all(isinstance(bound, int | float) for bound in bounds) and entry["low"] <= entry["high"]
            valid = valid and (entry["low"] > 0 or not entry.get("log"))
        else:
            valid = (
                len(entry) > 0
                if isinstance(entry, list | tuple | range)
                else hasattr(entry, "to_internal_repr")
            )
        if not valid:
            raise StressMLError(
                f"the search space of {name!r} is {entry!r}. Give a list of values, or low and high "
                "in order, above zero if log is set."
            )
    return dict(space)


def _fold_score(estimator: Any, scorer: Any, X: Any, y: np.ndarray, weights: Any, split: Split) -> float:
    train, test = split
    fitting = weight_options(estimator, None if weights is None else weights[train])
    fitted = estimator.fit(_safe_indexing(X, train), y[train], **fitting)
    takes_weights = weights is not None and any(
        p.name == "sample_weight" or p.kind is p.VAR_KEYWORD
        for p in inspect.signature(scorer).parameters.values()
    )
    return scorer(
        fitted,
        _safe_indexing(X, test),
        y[test],
        **({"sample_weight": weights[test]} if takes_weights else {}),
    )


def _best_has(method: str) -> Callable[[Any], bool]:
    return lambda search: hasattr(getattr(search, "best_estimator_", search.estimator), method)


class OptunaSearchCV(MetaEstimatorMixin, BaseEstimator):
    """Tune a classifier with optuna's TPE sampler, through the interface of `GridSearchCV`.

    The leading steps of a Pipeline that learn nothing and are not tuned run once per recording.
    Where subjects are known, no fold has a person on both sides.

    Parameters
    ----------
    estimator : classifier or Pipeline
    param_distributions : dict
        For each parameter a list of values, a dict with "low", "high" and optionally "log"
        (whole bounds give whole numbers), or an optuna distribution.
    n_trials : int, default=30
    scoring : str or callable, default="balanced_accuracy"
    cv : int or splitter, default=5
    refit : bool, default=True
        Fit the best parameters on all of X.
    random_state : int or None, default=0
        Seeds the sampler and the folds.
    storage : str, optional
        An optuna database, such as "sqlite:///study.db". The same search on the same data goes on
        from the trials that are there, up to `n_trials` in all, also from several processes at once.
    n_jobs : int, optional
        Folds to fit at once. The result does not depend on it.

    Attributes
    ----------
    best_estimator_, best_params_, best_score_, best_index_, cv_results_, n_splits_, scorer_
        As in `GridSearchCV`. `best_score_` was picked for being high: use `evaluate` to report accuracy.
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        param_distributions: Mapping[str, Any],
        *,
        n_trials: int = 30,
        scoring: str | Callable[..., float] | None = "balanced_accuracy",
        cv: Any = 5,
        refit: bool = True,
        random_state: int | None = 0,
        storage: str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.param_distributions = param_distributions
        self.n_trials = n_trials
        self.scoring = scoring
        self.cv = cv
        self.refit = refit
        self.random_state = random_state
        self.storage = storage
        self.n_jobs = n_jobs

    def _splits(self, X: Any, y: np.ndarray, subjects: np.ndarray | None) -> list[Split]:
        if isinstance(self.cv, Integral):
            units = np.arange(len(y)) if subjects is None else subjects
            # Each fold is scored alone, so it should hold both labels.
            rarest = min(len(set(units[y == label])) for label in set(y))
            return subject_folds(y, units, min(int(self.cv), max(rarest, 2)), self.random_state)
        return check_splits(list(check_cv(self.cv, y, classifier=True).split(X, y, subjects)), y, subjects)

    def _record(self, space: dict[str, Any], trials: list[Any]) -> None:
        if not trials:
            raise StressMLError(
                "no trial got a score. Check the scorer, and that each fold holds both labels."
            )
        params = [values_of(space, trial.params) for trial in trials]
        scores = np.array([trial.user_attrs["scores"] for trial in trials], float)
        means = np.nanmean(scores, axis=1)
        self.cv_results_ = {
            "params": params,
            **{f"param_{name}": [values[name] for values in params] for name in space},
            **{f"split{i}_test_score": column for i, column in enumerate(scores.T)},
            "mean_test_score": means,
            "std_test_score": np.nanstd(scores, axis=1),
            "rank_test_score": rankdata(-means, method="min").astype(int),
            "mean_fit_time": np.array([trial.user_attrs["seconds"] for trial in trials]) / scores.shape[1],
        }
        self.best_index_ = int(means.argmax())
        self.best_params_, self.best_score_ = params[self.best_index_], float(means.max())
        self.n_splits_ = scores.shape[1]

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Run the search. `groups` defaults to the subjects that X carries; weights go to fits and scores."""
        if self.n_trials < 1:
            raise StressMLError(f"n_trials must be at least 1, but is {self.n_trials}.")
        space = parse_space(self.param_distributions)
        y, subjects = np.asarray(y), resolve_subjects(X, groups)
        weights = None if sample_weight is None else sample_weights(sample_weight, len(y))
        splits = self._splits(X, y, subjects)
        front, rest = split_pipeline(clone(self.estimator), space)
        table = X if front is None else front.fit_transform(X)
        table = table if subjects is None else with_subjects(table, subjects)
        self.scorer_ = check_scoring(rest, self.scoring)

        def candidate(values: dict[str, Any]) -> Any:
            return clone(rest).set_params(**clone(values, safe=False))

        def score(values: dict[str, Any]) -> np.ndarray:
            calls = (
                delayed(_fold_score)(candidate(values), self.scorer_, table, y, weights, s) for s in splits
            )
            return np.array(Parallel(self.n_jobs)(calls), float)

        # Only the very same search may go on with a stored one, or a fold would learn from another's people.
        problem: tuple[Any, ...] = (
            table,
            y,
            splits,
            rest,
            list(space.items()),
            self.scoring,
            self.random_state,
        )
        problem += () if weights is None else (weights,)
        name = self.storage and f"stressml-{fingerprint(problem, trust_names=True)[:20]}"
        self._record(space, run_trials(space, score, self.n_trials, self.random_state, self.storage, name))
        if self.refit:
            best = candidate(self.best_params_)
            self.best_estimator_ = join_pipeline(front, best.fit(table, y, **weight_options(best, weights)))
        return self

    def _best(self) -> Any:
        check_is_fitted(self, "best_estimator_", msg="Fit this %(name)s, with refit=True, first.")
        return self.best_estimator_

    @property
    def classes_(self) -> np.ndarray:
        return self._best().classes_

    def predict(self, X: Any) -> np.ndarray:
        """Predict with the best estimator."""
        return self._best().predict(X)

    @available_if(_best_has("predict_proba"))
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the best estimator's probabilities."""
        return self._best().predict_proba(X)

    @available_if(_best_has("decision_function"))
    def decision_function(self, X: Any) -> np.ndarray:
        """Return the best estimator's decision values."""
        return self._best().decision_function(X)

    def score(self, X: Any, y: Any) -> float:
        """Score the best estimator with `scoring`."""
        return self.scorer_(self._best(), X, y)

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.estimator_type, tags.classifier_tags = inner.estimator_type, inner.classifier_tags
        tags.target_tags.required = True
        return tags
