"""Hyperparameter search with optuna."""

from stressml.search._optuna import OptunaSearchCV

__all__ = ["OptunaSearchCV"]
