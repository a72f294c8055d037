"""Refusing a fit that is too large before its features are computed."""

from collections.abc import Callable, Iterator
from typing import Any

from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline

from stressml.errors import StressMLError
from stressml.lssvm import LSSVMClassifier

# The settings that decide how many rows an LS-SVM takes.
_DECIDING = ("kernel", "coef0", "n_components")


def _last_step(estimator: Any) -> tuple[str, Any]:
    """Return the step that is fitted on all the rows, with the prefix of its parameters."""
    # A resampler changes the number of rows.
    if not isinstance(estimator, Pipeline) or any(hasattr(step, "fit_resample") for step in estimator):
        return "", estimator
    prefix, last = _last_step(estimator[-1])
    return f"{estimator.steps[-1][0]}__{prefix}", last


def _classifiers(estimator: Any) -> Iterator[Any]:
    """Yield each classifier that a search may end with, or None for one that cannot be foreseen."""
    last = _last_step(estimator)[1]
    space = getattr(last, "param_distributions", getattr(last, "param_grid", None))
    if space is None:
        yield last
        return
    prefix = _last_step(last.estimator)[0]
    if not isinstance(space, list | tuple):
        space = [space]
    for grid in space:
        deciding = {
            name: getattr(values, "choices", values)
            for name, values in grid.items()
            if prefix.startswith(f"{name}__") or name.removeprefix(prefix) in _DECIDING
        }
        try:
            for values in ParameterGrid(deciding):
                yield _last_step(clone(last.estimator).set_params(**clone(values, safe=False)))[1]
        except (TypeError, ValueError):
            yield None  # a range, or a setting that the search will refuse in its own words


def _size_error(estimator: Any, n_rows: int) -> StressMLError | None:
    first_error = None
    for classifier in _classifiers(estimator):
        if not isinstance(classifier, LSSVMClassifier):
            return None
        try:
            classifier._check_size(n_rows)
        except StressMLError as error:
            first_error = first_error or error
        else:
            return None
    return first_error


def check_size(estimator: Any, n_rows: int, n_rows_fitted: Callable[[], int]) -> None:
    """Raise what the largest fit would, unless some candidate can take its rows."""
    # Counting the rows of the largest fit takes the folds, so it is done only if all the rows are too many.
    if _size_error(estimator, n_rows) is None:
        return
    error = _size_error(estimator, n_rows_fitted())
    if error is not None:
        raise error
