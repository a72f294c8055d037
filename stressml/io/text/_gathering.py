"""Joining the pieces of a column while they come, so that a long file is not held twice."""

import numpy as np


class Gatherer:
    """A column that is filled piece by piece. Room for `n_expected` rows is set aside at the second piece."""

    def __init__(self, n_expected: int) -> None:
        self._n_expected = n_expected
        self._values = np.empty(0)
        self._n_rows = 0
        self._is_own = False

    def add(self, piece: np.ndarray) -> None:
        n_rows = self._n_rows + len(piece)
        if not self._n_rows:
            self._values = piece
        elif len(piece):
            if n_rows > len(self._values):
                self._make_room(n_rows)
            self._values[self._n_rows : n_rows] = piece
        self._n_rows = n_rows

    def _make_room(self, n_rows: int) -> None:
        size = self._n_expected
        if n_rows > size:
            size = n_rows + n_rows // 2
        larger = np.empty(size, self._values.dtype)
        larger[: self._n_rows] = self._values[: self._n_rows]
        self._values = larger
        self._is_own = True

    def finish(self) -> np.ndarray:
        """Return the column, and give back the room that was not needed."""
        if self._is_own:
            self._values.resize(self._n_rows, refcheck=False)
        return np.ascontiguousarray(self._values)
