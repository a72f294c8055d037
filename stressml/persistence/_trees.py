"""Checks of stored trees. scikit-learn follows their indices in compiled code, without looking."""

import warnings
from collections.abc import Iterator
from functools import partial
from types import BuiltinMethodType, MethodType, ModuleType
from typing import Any

import numpy as np
from sklearn.ensemble._gb import BaseGradientBoosting
from sklearn.ensemble._hist_gradient_boosting.binning import _BinMapper
from sklearn.ensemble._hist_gradient_boosting.gradient_boosting import BaseHistGradientBoosting
from sklearn.ensemble._hist_gradient_boosting.predictor import TreePredictor
from sklearn.tree import BaseDecisionTree
from sklearn.tree._tree import TREE_LEAF, Tree

from stressml.errors import StressMLError

_OWNERS = (BaseDecisionTree, BaseGradientBoosting, BaseHistGradientBoosting)


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise StressMLError(f"holds a tree that is not safe to follow: {fault}. Train the model again.")


def check_stored_trees(schema: Any) -> None:
    """Check, in a skops schema, what a tree reads already while it is built."""
    if isinstance(schema, dict) and schema.get("__loader__") == "TreeNode":
        n_outputs = schema["__reduce__"]["args"]["content"][2]
        _require(n_outputs.get("content") == "1", "it has several outputs")
    elif isinstance(schema, dict) and schema.get("__module__") == Tree.__module__:
        _require(schema.get("__loader__") == "CachedNode", "it is not stored as one")
    if isinstance(schema, dict):
        schema = list(schema.values())
    if isinstance(schema, list):
        for part in schema:
            check_stored_trees(part)


def _contents(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            return value.ravel().tolist()
        return []
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType | BuiltinMethodType):
        return [value.__self__]
    if isinstance(value, type | ModuleType):
        return []
    # An owner's own trees are checked with it. Anywhere else, nothing would check the width of their input.
    owned = []
    if isinstance(value, BaseDecisionTree):
        owned.append("tree_")
    if isinstance(value, BaseHistGradientBoosting):
        owned += ["_predictors", "_bin_mapper"]
    return [item for name, item in getattr(value, "__dict__", {}).items() if name not in owned]


def _inner_first(value: Any, seen: dict[int, Any]) -> Iterator[Any]:
    if id(value) not in seen:
        seen[id(value)] = value
        for item in _contents(value):
            yield from _inner_first(item, seen)
        yield value


def _check_nodes(
    left: np.ndarray, right: np.ndarray, features: np.ndarray, is_split: np.ndarray, n_features: int
) -> None:
    parents = np.flatnonzero(is_split)
    children = np.array([left[parents], right[parents]], np.int64)
    is_each_a_child_once = np.array_equal(np.sort(children, axis=None), np.arange(1, len(left)))
    _require(len(left) and is_each_a_child_once and (children > parents).all(), "its children form no tree")
    used = features[parents]
    _require(((used >= 0) & (used < n_features)).all(), "it splits on a feature that the table lacks")


def _check_decision_tree(owner: Any) -> None:
    tree = owner.tree_
    # Before any array is read, since each is as long as `node_count` claims.
    _require(type(tree) is Tree and 0 < tree.node_count <= tree.capacity, "it miscounts its nodes")
    _require(tree.n_features == getattr(owner, "n_features_in_", None), "it miscounts its features")
    _require(tree.n_outputs == 1 and tree.max_n_classes >= 1, "its values have the wrong shape")
    left, right = tree.children_left, tree.children_right
    is_split = left != TREE_LEAF
    _require((right[~is_split] == TREE_LEAF).all(), "a leaf has children")
    _check_nodes(left, right, tree.feature, is_split, tree.n_features)
    depth = 0
    parents = np.flatnonzero(is_split[:1])
    while len(parents):
        depth += 1
        children = np.r_[left[parents], right[parents]]
        parents = children[is_split[children]]
    _require(depth <= tree.max_depth <= tree.node_count, "it misstates its depth")


def _check_boosting(owner: Any) -> None:
    stages, n_features = owner.estimators_, owner.n_features_in_
    _require(isinstance(stages, np.ndarray) and stages.ndim == 2 and stages.size, "its stages are no table")
    for stage in stages.flat:
        _require(isinstance(stage, BaseDecisionTree) and hasattr(stage, "tree_"), "a stage is no fitted tree")
        _require(stage.n_features_in_ == n_features, "its stages differ in their features")
    # Each column of stages adds to a column of this.
    with warnings.catch_warnings(action="ignore"):
        start = owner._raw_predict_init(np.zeros((1, n_features), np.float32))
    _require(start.shape == (1, stages.shape[1]), "its stages do not match its classes")


def _check_histogram_boosting(owner: Any) -> None:
    bins = owner._bin_mapper
    _require(type(bins) is _BinMapper and not getattr(owner, "_in_fit", False), "its fit did not end")
    _require(not any(callable(getattr(_BinMapper, name, None)) for name in vars(bins)), "it hides a method")
    _require(owner._preprocessor is None and not bins.is_categorical_.any(), "it has categorical features")
    for stage in owner._predictors:
        _require(len(stage) == owner.n_trees_per_iteration_, "its stages do not match its classes")
        for predictor in stage:
            _require(type(predictor) is TreePredictor and "predict" not in vars(predictor), "it is no tree")
            nodes = predictor.nodes
            _require(nodes.ndim == 1 and not nodes["is_categorical"].any(), "it has categorical splits")
            is_split = nodes["is_leaf"] == 0
            _check_nodes(nodes["left"], nodes["right"], nodes["feature_idx"], is_split, owner.n_features_in_)


def check_trees(model: Any) -> None:
    """Refuse a model in which a tree could lead outside its own arrays or its input, or in a circle."""
    for part in _inner_first(model, {}):
        _require(not isinstance(part, Tree | TreePredictor | _BinMapper), "it is outside its estimator")
        if not isinstance(part, _OWNERS):
            continue
        # Those methods check the width of the input.
        _require(
            not any(callable(getattr(type(part), name, None)) for name in vars(part)), "it hides a method"
        )
        if isinstance(part, BaseDecisionTree) and hasattr(part, "tree_"):
            _check_decision_tree(part)
        elif isinstance(part, BaseGradientBoosting) and hasattr(part, "estimators_"):
            _check_boosting(part)
        elif isinstance(part, BaseHistGradientBoosting) and hasattr(part, "_predictors"):
            _check_histogram_boosting(part)
