"""Finding repeated samples without sorting whole rows."""

import numpy as np
from sklearn.utils import gen_batches

from stressml.errors import StressMLError

_ROWS_AT_ONCE = 4096


def _digests(rows: np.ndarray) -> np.ndarray:
    # Adding zero makes −0 and 0 one value. Round numbers differ only in their high bits, hence the shift.
    bits = (rows + 0.0).view(np.uint64)
    factors = np.random.default_rng(0).integers(2**64, size=rows.shape[1], dtype=np.uint64) | np.uint64(1)
    return (bits ^ (bits >> np.uint64(32))) @ factors


def _first_equal(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    _, firsts, inverse = np.unique(values, axis=axis, return_index=True, return_inverse=True)
    return firsts[inverse.ravel()]


def distinct_rows(X: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge repeated samples into their first, so that none is held out against its own copy."""

    def labelled(rows: np.ndarray) -> np.ndarray:
        return np.column_stack([X[rows], codes[rows]])

    kept = np.flatnonzero(weights > 0)
    if not len(kept):
        raise StressMLError(
            "every sample has a weight of zero. Give class_weight a value above zero.", option="class_weight"
        )
    batches = list(gen_batches(len(kept), _ROWS_AT_ONCE))
    firsts = kept[_first_equal(np.concatenate([_digests(labelled(kept[batch])) for batch in batches]))]
    # Unequal rows can share a digest.
    differs = np.concatenate([(labelled(kept[b]) != labelled(firsts[b])).any(axis=1) for b in batches])
    if differs.any():
        firsts[differs] = kept[differs][_first_equal(labelled(kept[differs]), axis=0)]
    rows = kept[firsts == kept]
    return rows, np.bincount(firsts, weights[kept])[rows]
