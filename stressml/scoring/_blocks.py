"""An own baseline that gives away nothing of a recording's length.

A window is part of its own baseline, and a larger part the shorter its recording is. Leaving it out does
not help, since a baseline from a short recording is then the noisier one. So all recordings are treated alike:
each, the window's own too, stands in the baseline with a block of equally many consecutive windows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from stressml.quality._windows import MOST_BASELINE_WINDOWS
from stressml.records import IBISeries, Session


@dataclass(frozen=True, eq=False, repr=False)
class CutSession(Session):
    """A person's session, with one recording's windows as they are to be scored."""

    windows: tuple[IBISeries, ...] = ()


def with_equal_blocks(recordings: Sequence[Sequence[IBISeries]]) -> list[list[IBISeries]]:
    """Give each usable window of one person's recordings its baseline. It knows nothing of their labels.

    A lone recording has no other to be told from, and keeps the baseline that it has.
    """
    bare = [[window.replace(calibration=None) for window in own] for own in recordings if own]
    if len(bare) < 2:
        return [list(own) for own in recordings]
    size = min(map(len, bare))
    stride = math.ceil(size / max(1, MOST_BASELINE_WINDOWS // len(bare)))

    def baseline(share: float, subject: str | None) -> Session:
        """Take from each recording the block that starts at this share of the possible starts."""
        starts = [int(share * (len(own) - size + 1)) for own in bare]
        blocks = (tuple(own[start : start + size : stride]) for own, start in zip(bare, starts))
        return Session(tuple(blocks), subject=subject)

    given: list[list[IBISeries]] = []
    for own in recordings:
        given.append([])
        for first in range(0, len(own), size):
            # Blocks tile the recording, so that its windows take each place in a block, as the shortest's do.
            start = min(first, len(own) - size)
            session = baseline((start + 0.5) / (len(own) - size + 1), own[0].subject)
            given[-1] += [window.replace(calibration=session) for window in own[first : first + size]]
    return given
