import pytest

from stressml import IBISeries
from stressml.datasets import simulate_beats
from stressml.scoring._phases import NamedSpan, find_rest

SERIES = IBISeries.from_beats(simulate_beats(300, random_state=0))
TASK = "talk", "stress", (200, 290)


@pytest.mark.parametrize(
    ("phases", "position"),
    [
        ([TASK, ("after", "rest", (100, 190)), ("before", "rest", (0, 90))], 2),
        ([TASK, ("Baseline", None, (0, 90))], 1),
        ([TASK, ("baseline", "stress", (0, 90))], None),
        ([TASK, ("too short", "rest", (0, 5)), ("next", "rest", (10, 100))], 2),
        ([TASK, ("all", "rest", (None, None))], None),
        ([("alone", "rest", (0, 90))], None),
    ],
)
def test_the_rest_is_the_earliest_usable_one_that_lies_apart(phases, position):
    spans = [NamedSpan(*phase) for phase in phases]
    found = find_rest(spans, lambda i: SERIES.crop(*spans[i].span))
    assert (found and found[0]) == position
