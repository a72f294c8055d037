"""`OptunaSearchCV`."""

import os
import time
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import deepcopy
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import get_scorer_names
from sklearn.model_selection import BaseCrossValidator, check_cv
from sklearn.utils import Tags, get_tags, indexable
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from stressml._engine.behaviour import Opaque
from stressml._engine.extraction import join_pipeline, split_pipeline, with_subjects
from stressml._engine.fingerprint import fingerprint
from stressml._engine.folds import Split, check_splits, resolve_subjects, tuning_folds
from stressml._engine.steps import StoredEstimator
from stressml._engine.weights import sample_weights
from stressml._support.validation import check_n_jobs, check_switches, check_value, check_whole_number
from stressml.errors import StressMLError, StressMLWarning, check_choice
from stressml.records import Record
from stressml.search._candidates import (
    ONLY_METRIC,
    SearchProblem,
    by_name,
    declines_weights,
    mean_score,
    results_table,
    scorers_of,
    scores_of,
)
from stressml.search._history import describe_trial, study_of
from stressml.search._space import Grid, drawing_values, parse_grids, values_of
from stressml.search._trials import run_trials, storage_in

if TYPE_CHECKING:
    from optuna import Study
    from optuna.samplers import BaseSampler


def _best_has(method: str) -> Callable[[Any], bool]:
    return lambda search: hasattr(getattr(search, "best_estimator_", search.estimator), method)


class OptunaSearchCV(MetaEstimatorMixin, StoredEstimator):
    """Tune a classifier with optuna, through an interface like that of `GridSearchCV`.

    The leading steps of a Pipeline that learn nothing and are not tuned run once per recording.
    Where subjects are known, no fold has a person on both sides.

    Parameters
    ----------
    estimator : classifier or Pipeline
    param_distributions : dict or list of dict
        For each parameter a list or array of values, a dict with "low", "high" and optionally "log"
        (whole bounds give whole numbers), or an optuna distribution. Of a list, each trial draws one dict.
    n_trials : int, default=30
    scoring : str, callable, list or dict, default="balanced_accuracy"
        Of several metrics, the sampler follows the one that `refit` names, or else the first.
    cv : int or splitter, default=5
    refit : bool, str or callable, default=True
        Fit the best parameters on all of X. With several metrics, the name of the one that decides.
        A callable picks an index from `cv_results_`.
    random_state : int or None, default=0
        Seeds the folds and the default sampler.
    storage : str, optional
        An optuna database, such as "sqlite:///study.db". The same search on the same data goes on
        from the trials that are there, up to `n_trials` in all, also from several processes at once.
    n_jobs : int, optional
        Folds to fit at once. The result does not depend on it.
    error_score : float or "raise", default=nan
        The score of a fold that fails. If every candidate fails, the first error is raised.
    return_train_score : bool, default=False
    sampler : optuna sampler, optional
        By default TPE. Each fit uses a copy, with the sampler's own seed; a stored search that goes on seeds
        it afresh. The search ends early if the sampler has tried everything.

    Attributes
    ----------
    best_estimator_, best_params_, best_score_, best_index_, cv_results_, n_splits_, scorer_, multimetric_, refit_time_
        As in `GridSearchCV`. `best_score_` was picked for being high: use `evaluate` to report accuracy.
    study_ : optuna.Study
        A copy of the trials in memory, for `trials_dataframe` and optuna's plots. A choice that optuna cannot
        store, such as an estimator, is given as its repr. Of a stored search, it has the stored study's name.

    Notes
    -----
    Unlike `GridSearchCV`, it is made for classifiers: it needs one label a sample, and takes no precomputed
    kernel. It has no `verbose`, `pre_dispatch`, `transform`, `inverse_transform` or `score_samples`.

    Sample weights also weight the scores, except after ``set_score_request(sample_weight=False)`` on the
    scorer or the classifier.

    A stored search goes on only from the very same search. A function or class of yours counts by its code,
    defaults, closure and the globals that it names, and a library's by its name and version. Files that a
    function reads are not seen. If it holds something that cannot be compared, such as a lock, the search
    warns and is not stored. A relative SQLite path or cache folder starts at the caller's folder, also on a
    Dask cluster.

    References
    ----------
    Akiba, T., Sano, S., Yanase, T., Ohta, T., & Koyama, M. (2019). Optuna: A next-generation hyperparameter
    optimization framework. The 25th ACM SIGKDD International Conference on Knowledge Discovery & Data
    Mining, 2623–2631.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from stressml import OptunaSearchCV
    >>> heart_rates_bpm = [[62], [85], [66], [90], [60], [82], [68], [88]]
    >>> people = ["a", "a", "b", "b", "c", "c", "d", "d"]
    >>> space = {"C": {"low": 0.1, "high": 10.0, "log": True}}
    >>> search = OptunaSearchCV(LogisticRegression(), space, n_trials=3, cv=2)
    >>> search.fit(heart_rates_bpm, [0, 1] * 4, groups=people).predict([[61], [92]])
    array([0, 1])
    """

    __metadata_request__fit: ClassVar = {"groups": True, "sample_weight": True}

    def __init__(
        self,
        estimator: BaseEstimator,
        param_distributions: Mapping[str, Any] | Sequence[Mapping[str, Any]],
        *,
        n_trials: int = 30,
        scoring: str | Callable[..., float] | Collection[str] | None = "balanced_accuracy",
        cv: int | BaseCrossValidator | Iterable[Split] = 5,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        random_state: int | None = 0,
        storage: str | None = None,
        n_jobs: int | None = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        sampler: "BaseSampler | None" = None,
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
        self.error_score = error_score
        self.return_train_score = return_train_score
        self.sampler = sampler

    def __sklearn_clone__(self) -> Self:
        copy = super().__sklearn_clone__()
        # A clone may be fitted by a worker, in another folder.
        if self.storage:
            copy._folder = self._storage_folder()
        return copy

    def _storage_folder(self) -> str:
        return getattr(self, "_folder", None) or os.getcwd()

    def _splits(self, X: Any, y: np.ndarray, subjects: np.ndarray | None) -> list[Split]:
        if isinstance(self.cv, Integral):
            if subjects is None:
                units = np.arange(len(y))
            else:
                units = subjects
            return tuning_folds(y, units, int(self.cv), self.random_state)
        return check_splits(list(check_cv(self.cv, y, classifier=True).split(X, y, subjects)), y, subjects)

    def _check_settings(self) -> None:
        is_estimator = hasattr(self.estimator, "fit") and not isinstance(self.estimator, type)
        check_value("estimator", self.estimator, is_estimator, "a classifier or a Pipeline")
        check_whole_number("n_trials", self.n_trials, 1)
        if isinstance(self.scoring, str):
            check_choice("metric", self.scoring, get_scorer_names(), option="scoring")
        is_scoring = self.scoring is None or callable(self.scoring) or isinstance(self.scoring, Collection)
        check_value("scoring", self.scoring, is_scoring, "a metric's name, a scorer, or several of them")
        if isinstance(self.cv, Integral):
            check_whole_number("cv", self.cv, 2)
        elif self.cv is not None:
            is_splitter = hasattr(self.cv, "split") or isinstance(self.cv, Iterable)
            is_valid = is_splitter and not isinstance(self.cv, str)
            check_value("cv", self.cv, is_valid, "a number of folds, a splitter or a list of splits")
        if not isinstance(self.refit, str) and not callable(self.refit):
            check_switches(self, "refit")
        if self.random_state is not None:
            check_whole_number("random_state", self.random_state, 0)
        check_n_jobs(self.n_jobs)
        check_switches(self, "return_train_score")
        if self.sampler is not None:
            is_sampler = hasattr(self.sampler, "sample_independent") and not isinstance(self.sampler, type)
            check_value("sampler", self.sampler, is_sampler, "an optuna sampler, such as RandomSampler()")
        if self.error_score != "raise" and not isinstance(self.error_score, Real):
            raise StressMLError(
                f'error_score must be a number or "raise", but is {self.error_score!r}.', option="error_score"
            )

    def _deciding_metric(self, names: Sequence[str]) -> str:
        if list(names) != [ONLY_METRIC] and self.refit and not callable(self.refit):
            check_choice("metric for refit:", self.refit, names, option="refit")
            return str(self.refit)
        return names[0]

    def _route_params(self, params: dict[str, Any], **known: Any) -> dict[str, Any] | None:
        """Return the arguments of the estimator's `fit`, if it has asked for more than weights."""
        if not get_config()["enable_metadata_routing"]:
            return None
        known = {name: value for name, value in known.items() if value is not None}
        if not params and not get_routing_for_object(self.estimator).consumes("fit", set(known) & {"groups"}):
            return None
        return dict(process_routing(self, "fit", **known, **params).estimator.fit)

    def _study(
        self, problem: SearchProblem, grids: list[Grid], splits: list[Split]
    ) -> tuple[Any, str | None]:
        """Return the storage, and the name of this search in it."""
        if not self.storage:
            return None, None
        # Only the very same search may go on with a stored one, or a fold would learn from another's people.
        data = problem.table, problem.y, problem.weights, problem.fit_params, splits
        subjects = resolve_subjects(problem.table, None)
        scoring: tuple[Any, ...] = (
            self.scoring,
            isinstance(self.refit, str) and self.refit,
            self.error_score,
            self.return_train_score,
        )
        scoring += tuple(
            name for name, one in by_name(problem.scorers).items() if declines_weights(one, problem.estimator)
        )
        order = (
            [list(grid.items()) for grid in grids],
            isinstance(problem.scorers, dict) and list(problem.scorers),
        )
        parts = [data, subjects, problem.estimator, order, scoring, self.random_state]
        # Without a sampler, the name is the one that earlier releases gave.
        if self.sampler is not None:
            parts.append(self.sampler)
        try:
            key = fingerprint(*parts, reads_code=True)
        except Opaque as error:
            warnings.warn(
                f"the search is not stored: it depends on a {error}, in which a change could not be seen.",
                StressMLWarning,
                stacklevel=4,
            )
            return None, None
        return storage_in(self._storage_folder(), self.storage), f"stressml-{key[:20]}"

    def _search(self, problem: SearchProblem, grids: list[Grid], splits: list[Split]) -> None:
        errors: list[Exception] = []
        if problem.raises:
            error_score = np.nan
        else:
            error_score = float(self.error_score)

        def score(values: dict[str, Any]) -> tuple[float, list[dict[str, Any]]]:
            results = Parallel(self.n_jobs)(delayed(problem.try_fold)(values, split) for split in splits)
            folds = []
            for result in results:
                if isinstance(result, Exception):
                    errors.append(result)
                    folds.append({"error": f"{type(result).__name__}: {result}"})
                else:
                    folds.append(result)
            successful = [fold for fold in folds if "error" not in fold]
            if successful:
                metric = self._deciding_metric(list(successful[0]["test"]))
            else:
                metric = ONLY_METRIC
            value = mean_score(folds, "test", metric, error_score)
            # The sampler learns nothing from NaN, and would come back for more.
            if np.isnan(value) and len(successful) < len(folds):
                value = -np.inf
            return value, folds

        storage, name = self._study(problem, grids, splits)
        trials = run_trials(grids, score, self.n_trials, self.random_state, self.sampler, storage, name)
        folds = [trial.user_attrs["folds"] for trial in trials]
        failures = [fold["error"] for part in folds for fold in part if "error" in fold]
        if len(failures) == len(trials) * len(splits) or not any(trial.value > -np.inf for trial in trials):
            if errors:
                raise errors[0]
            if failures:
                remedy = failures[0]
            else:
                remedy = "Check the scorer, and that each fold holds both labels."
            raise StressMLError(f"no trial got a score. {remedy}")
        if failures:
            warnings.warn(
                f"{len(failures)} of {len(trials) * len(splits)} fits failed, and score {error_score}. "
                f"The first: {failures[0]}",
                FitFailedWarning,
                stacklevel=3,
            )
        self.cv_results_ = results_table([values_of(grids, t.params) for t in trials], folds, error_score)
        self.n_splits_ = len(splits)
        self._study_name = name
        self._history = [describe_trial(grids, trial) for trial in trials]

    def _pick_best(self) -> None:
        names = [key.removeprefix("rank_test_") for key in self.cv_results_ if key.startswith("rank_test_")]
        metric = self._deciding_metric(names)
        self.multimetric_ = names != [ONLY_METRIC]
        if callable(self.refit):
            index = self.refit(self.cv_results_)
            if not isinstance(index, Integral) or int(index) not in range(len(self.cv_results_["params"])):
                raise StressMLError(
                    f"refit must return the index of a trial, but returned {index!r}.", option="refit"
                )
            self.best_index_: int = int(index)
        else:
            self.best_index_ = int(self.cv_results_[f"rank_test_{metric}"].argmin())
        self.best_params_ = self.cv_results_["params"][self.best_index_]
        self.best_score_ = float(self.cv_results_[f"mean_test_{metric}"][self.best_index_])

    def fit(
        self,
        X: Sequence[Record] | ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Run the search.

        Parameters
        ----------
        X : sequence of records, or array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        groups : array-like of shape (n_samples,), optional
            By default the subjects that X carries.
        sample_weight : array-like of shape (n_samples,), optional
            Goes to the scores, and to every step that takes weights, unless `set_score_request` or
            `set_fit_request` declines it.
        **params
            Passed to the estimator's `fit`. Those with an entry per sample are split with X.

        Returns
        -------
        self
        """
        grids = parse_grids(self.param_distributions)
        self._check_settings()
        if self.sampler is not None:
            grids = [drawing_values(grid) for grid in grids]
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")
        if is_classifier(self.estimator):
            check_classification_targets(y)
            if len(np.unique(y)) < 2:
                raise StressMLError("a search needs at least two classes, but y has only one class.")
        X, y = indexable(X, y)
        y = np.asarray(y)
        subjects = resolve_subjects(X, groups)
        weights = None
        if sample_weight is not None:
            weights = sample_weights(sample_weight, len(y))
        splits = self._splits(X, y, subjects)
        routed = self._route_params(params, groups=subjects, sample_weight=weights)
        tuned = [name for grid in grids for name in grid]
        extractor, classifier = split_pipeline(clone(self.estimator), [*tuned, *params])
        if extractor is None:
            table = X
        else:
            table = extractor.fit_transform(X)
        if subjects is not None:
            table = with_subjects(table, subjects)
        self.scorer_ = scorers_of(classifier, self.scoring)
        if isinstance(self.scorer_, dict):
            self._deciding_metric(list(self.scorer_))
        if routed is not None:
            params = routed
        problem = SearchProblem(
            classifier,
            table,
            y,
            weights,
            fit_params=params,
            is_routed=routed is not None,
            scorers=self.scorer_,
            scores_training=self.return_train_score,
            raises=self.error_score == "raise",
        )
        self._search(problem, grids, splits)
        self._pick_best()
        if self.refit:
            started = time.perf_counter()
            self.best_estimator_ = join_pipeline(extractor, problem.fit(self.best_params_))
            self.refit_time_ = time.perf_counter() - started
        return self

    def _best(self) -> Any:
        check_is_fitted(self, "best_estimator_", msg="Fit this %(name)s, with refit=True, first.")
        return self.best_estimator_

    @property
    def study_(self) -> "Study":
        """A copy of the trials, as an optuna study in memory."""
        check_is_fitted(self, "_history", msg="Fit this %(name)s first.")
        return study_of(self._history, self._study_name, self.sampler)

    @property
    def classes_(self) -> np.ndarray:
        """The classes of the best estimator."""
        return self._best().classes_

    @property
    def n_features_in_(self) -> int:
        """The number of features that the best estimator was fitted on."""
        return self._best().n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the features that the best estimator was fitted on."""
        return self._best().feature_names_in_

    def predict(self, X: Sequence[Record] | ArrayLike) -> np.ndarray:
        """Predict with the best estimator."""
        return self._best().predict(X)

    @available_if(_best_has("predict_proba"))
    def predict_proba(self, X: Sequence[Record] | ArrayLike) -> np.ndarray:
        """Return the best estimator's probabilities."""
        return self._best().predict_proba(X)

    @available_if(_best_has("decision_function"))
    def decision_function(self, X: Sequence[Record] | ArrayLike) -> np.ndarray:
        """Return the best estimator's decision values."""
        return self._best().decision_function(X)

    @available_if(_best_has("predict_log_proba"))
    def predict_log_proba(self, X: Sequence[Record] | ArrayLike) -> np.ndarray:
        """Return the logarithms of the best estimator's probabilities."""
        return self._best().predict_log_proba(X)

    def score(
        self, X: Sequence[Record] | ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Score the best estimator with `scoring`; of several metrics, with the one that decides."""
        best = self._best()
        scores = scores_of(self.scorer_, best, X, y, sample_weight)
        return scores[self._deciding_metric(list(scores))]

    def get_metadata_routing(self) -> MetadataRouter:
        """Say that `fit` takes groups and weights, and passes on what the estimator asks for."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(
            estimator=self.estimator, method_mapping=MethodMapping().add(caller="fit", callee="fit")
        )

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.estimator_type, tags.classifier_tags = inner.estimator_type, deepcopy(inner.classifier_tags)
        if tags.classifier_tags:
            tags.classifier_tags.multi_label = False
        tags.input_tags.sparse = inner.input_tags.sparse
        tags.input_tags.allow_nan = inner.input_tags.allow_nan
        tags.target_tags.required = True
        return tags
