"""Silencing a format's library, while other threads read files too."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# The filters belong to the process. Two threads that restore them out of turn would leave one in place.
_changing_filters = threading.RLock()


@contextmanager
def ignoring_warnings_of(library: str) -> Iterator[None]:
    """Ignore the warnings of one library until the block ends."""
    with _changing_filters, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=library)
        yield
