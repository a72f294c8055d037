"""What general's features cost a window: python -m benchmarks.windows FOLDER_OF_AN_EARLIER_CHECKOUT"""

import argparse
import multiprocessing
import os
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks._report import print_markdown

_N_RUNS = 4
_SETS = {"office": ("rr/*.txt", 1, 60), "holter": ("*/*.txt", 1000, 16)}
_PATHS = ("`transform`, all at once", "as `evaluate --window` gets them")


def _use(checkout: str) -> None:
    sys.path.insert(0, checkout)
    warnings.simplefilter("ignore")


def _run(path: str, recordings_ms: list[np.ndarray]) -> tuple[float, np.ndarray]:
    """Return the ms of CPU time per window, and the results."""
    # Imported here, from the checkout that this process was given.
    import stressml
    from stressml._engine.extraction import extract, split_pipeline

    front, _ = split_pipeline(stressml.make_stress_pipeline("general"))
    # New records each time, since a window that has passed the rhythm check is not checked again.
    records = [stressml.IBISeries(intervals_ms) for intervals_ms in recordings_ms]
    windows = [window for record in records for window in stressml.cut_windows(record, 60, 30)]
    started = time.process_time()
    found = front.transform(windows) if path == _PATHS[0] else extract(front, windows, None, None).table
    return 1000 * (time.process_time() - started) / len(windows), np.array(found, float)


def _rows(earlier: str) -> Iterator[list[str]]:
    context = multiprocessing.get_context("spawn")
    checkouts = str(Path(__file__).parents[1]), earlier
    workers = [ProcessPoolExecutor(1, context, _use, (checkout,)) for checkout in checkouts]
    for name, (pattern, to_ms, n_files) in _SETS.items():
        files = sorted(Path(os.environ["STRESSML_DATA"], name).glob(pattern))[:n_files]
        recordings_ms = [to_ms * np.loadtxt(file, max_rows=1000) for file in files]
        for path in _PATHS:
            # Turn about, so that a busy spell of the machine slows both.
            runs = [[w.submit(_run, path, recordings_ms).result() for w in workers] for _ in range(_N_RUNS)]
            own_ms, earlier_ms = np.min([[ms for ms, _ in pair] for pair in runs], axis=0)
            # Intervals leave the columns of conductance empty, and an earlier checkout may lack them.
            own, theirs = (table[:, ~np.isnan(table).all(axis=0)] for _, table in runs[0])
            np.testing.assert_allclose(own, theirs, rtol=1e-9, atol=1e-12)
            yield [name, path, f"{own_ms:.2f} ms", f"{earlier_ms:.2f} ms", f"{own_ms / earlier_ms:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="the checkout to compare with")
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    header = ["intervals", "work", "CPU time per window", "earlier", "ratio"]
    print_markdown("A window's features", header, _rows(parser.parse_args().earlier))
