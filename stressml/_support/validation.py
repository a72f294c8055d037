"""Checks of options and of estimators' parameters. Each error has its `option`."""

import math
from numbers import Integral, Real
from typing import Any

from stressml.errors import StressMLError, check_choice


def check_options(message: str, **is_valid: object) -> None:
    """Raise an error whose `option` is the first keyword with a false value."""
    for option, valid in is_valid.items():
        if not valid:
            raise StressMLError(message, option=option)


def check_value(option: str, value: object, is_valid: object, expected: str) -> None:
    if not is_valid:
        raise StressMLError(f"{option} must be {expected}, but is {value!r}.", option=option)


def _span(low: float, high: float) -> str:
    if math.isinf(high):
        return f"of at least {low:g}"
    return f"from {low:g} to {high:g}"


def check_number(option: str, value: Any, low: float, high: float = math.inf) -> None:
    is_valid = isinstance(value, Real) and low <= float(value) <= high
    check_value(option, value, is_valid, f"a number {_span(low, high)}")


def check_whole_number(option: str, value: Any, low: float, high: float = math.inf) -> None:
    is_valid = isinstance(value, Integral) and low <= int(value) <= high
    check_value(option, value, is_valid, f"a whole number {_span(low, high)}")


def check_positive(option: str, value: Any, high: float = math.inf) -> None:
    expected = "a number above 0"
    if math.isfinite(high):
        expected += f" and at most {high:g}"
    check_value(option, value, isinstance(value, Real) and 0 < float(value) <= high, expected)


def check_switches(estimator: object, *options: str) -> None:
    """Refuse a value such as "no", which would count as true."""
    for option in options:
        if (value := getattr(estimator, option)) is not None:
            check_choice(f"value of {option}:", value, (True, False), option=option)


def check_n_jobs(n_jobs: Any) -> None:
    is_valid = n_jobs is None or (isinstance(n_jobs, Integral) and n_jobs != 0)
    check_value("n_jobs", n_jobs, is_valid, "None, a number of processes, or -1 for all cores")
