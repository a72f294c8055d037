import os
import subprocess
import sys

import numpy as np


def test_only_the_run_that_compiles_says_so_and_only_once(tmp_path, rng):
    np.savetxt(tmp_path / "rr.txt", rng.normal(800, 30, 100), "%.0f")
    command = [sys.executable, "-m", "stressml", "hrv", "rr.txt", "--features", "sampen,knn_entropy"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, later = (
        subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert (first.stderr.count("compiling"), later.stderr.count("compiling")) == (1, 0)
    assert first.stdout == later.stdout
