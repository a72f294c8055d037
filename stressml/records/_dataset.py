"""Records with their labels and subjects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stressml.records._base import Record


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples with their labels and subjects.

    Attributes
    ----------
    X : ndarray of records
    y : ndarray of int
        Positions in `labels`. Of two, 1 is stress.
    groups : ndarray of str
        The subject of each sample, for splitting.
    labels : tuple of str
        The names of 0, 1 and so on.
    studies : ndarray of str, optional
        The study of each sample, where several manifests were read.
    positive : tuple of int, optional
        Of three or more labels, the positions of those that mean stress.

    Examples
    --------
    >>> from stressml.records import Dataset, IBISeries
    >>> records = [IBISeries([900, 920], subject="P01"), IBISeries([700, 710], subject="P01")]
    >>> Dataset.from_records(records, [0, 1])
    Dataset(2 samples, 1 subjects, labels=('rest', 'stress'))
    """

    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    labels: tuple[str, ...] = ("rest", "stress")
    studies: np.ndarray | None = None
    positive: tuple[int, ...] | None = None

    @classmethod
    def from_records(
        cls, records: Sequence[Record], y: ArrayLike, labels: tuple[str, ...] = ("rest", "stress")
    ) -> Dataset:
        """Build a data set from records that carry their subject."""
        subjects = np.array([record.subject for record in records], dtype=str)
        return cls(object_array(records), np.asarray(y, dtype=int), subjects, labels)

    def __repr__(self) -> str:
        return f"Dataset({len(self.y)} samples, {len(set(self.groups))} subjects, labels={self.labels})"


def object_array(items: Sequence[object]) -> np.ndarray:
    """Pack items into a 1-D array that index arrays can split, even if the items are arrays.

    Parameters
    ----------
    items : sequence

    Returns
    -------
    ndarray of object, shape (len(items),)

    Examples
    --------
    >>> from stressml.records import object_array
    >>> object_array([[800, 810], [700, 690]]).shape
    (2,)
    """
    return np.fromiter(items, dtype=object, count=len(items))
