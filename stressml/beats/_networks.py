"""The small networks that ship with the package. `recipes/` holds the scripts that make them."""

from functools import lru_cache
from pathlib import Path

import numpy as np

Weights = dict[str, np.ndarray]


def weights_path(name: str) -> Path:
    return Path(__file__).parent / name / "weights.npz"


@lru_cache(3)
def shipped_weights(name: str) -> Weights:
    with np.load(weights_path(name), allow_pickle=False) as stored:
        return {key: stored[key].astype(np.float32) for key in stored.files}


def dense(x: np.ndarray, weights: Weights, layer: str, rectify: bool = True) -> np.ndarray:
    out = x @ weights[f"{layer}.weight"].T
    out += weights[f"{layer}.bias"]
    if rectify:
        return np.maximum(out, 0, out=out)
    return out
