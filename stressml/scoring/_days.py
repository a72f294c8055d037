"""An own baseline that follows the day, for long recordings with a movement signal."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from stressml.quality._activity import LONGEST_SESSION_S, is_still
from stressml.records import IBISeries, Session

_SLOT_S, _REACH_S = 600.0, 7200.0
_WINDOWS_PER_SLOT, _FEWEST_SLOTS = 3, 3


@dataclass(frozen=True, eq=False, repr=False)
class DistantSession(Session):
    """A whole session, standing in where the surrounding hours have too few still windows."""


def follows_the_day(series: IBISeries) -> bool:
    return series.duration_s > LONGEST_SESSION_S and series.movement is not None


def with_nearby_baselines(
    windows: Sequence[IBISeries], whole: Session, is_usable: Callable[[IBISeries], bool]
) -> list[IBISeries]:
    """Give each window of one recording the still windows of the two hours on each side as its baseline.

    Each ten minutes weigh the same, however few of them were still, or the night would outweigh the
    morning. The reach is fixed, so a baseline costs the same and says the same in a recording of any length.
    """
    slots = [int((window.start_s - windows[0].start_s) // _SLOT_S) for window in windows]
    still = defaultdict(list)
    for slot, window in zip(slots, windows):
        if is_still(window) and is_usable(window):
            still[slot].append(window)
    kept = {
        slot: tuple(w.replace(calibration=None) for w in own[:: math.ceil(len(own) / _WINDOWS_PER_SLOT)])
        for slot, own in still.items()
    }
    reach = round(_REACH_S / _SLOT_S)
    distant = DistantSession(whole.recordings, subject=whole.subject)
    sessions = {}
    for slot in set(slots):
        near = tuple(kept[other] for other in range(slot - reach, slot + reach + 1) if other in kept)
        if len(near) >= _FEWEST_SLOTS:
            sessions[slot] = Session(near, subject=whole.subject)
        else:
            sessions[slot] = distant
    return [window.replace(calibration=sessions[slot]) for slot, window in zip(slots, windows)]
