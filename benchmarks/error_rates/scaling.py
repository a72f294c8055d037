"""How the cost of figures, intervals and verdicts grows with the number of people."""

import time

import numpy as np

from benchmarks._report import print_markdown
from benchmarks.error_rates._studies import Population, cross_validated
from stressml.evaluation._abstention import add_verdicts
from stressml.evaluation._metrics import describe


def cpu_time_s(n_people: int) -> float:
    scores = cross_validated(*Population("5 rests, 5 stresses", 1.5).draw(n_people, np.random.default_rng(0)))
    # A fold a person is the dearest case.
    scores["fold"] = scores["subject"]
    start_s = time.process_time()
    add_verdicts(scores, scores.copy(), scores[:0], 0.85)
    describe(scores)
    return time.process_time() - start_s


def main() -> None:
    rows = ([n_people, f"{cpu_time_s(n_people):.2f}"] for n_people in (100, 1000, 10000))
    print_markdown("Figures and verdicts, with ten recordings a person", ["people", "CPU s"], rows)
