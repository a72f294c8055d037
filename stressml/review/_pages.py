"""The beats of a recording in pages of some minutes, so that an edit has only its own page worked out again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stressml.beats._editing import REJECTED
from stressml.preprocessing import IBICleaner
from stressml.records import Edit, Edits, IBISeries, Stretch
from stressml.review._doubts import Doubt, doubtful_places
from stressml.review._finding import Source, beats_between, beats_of, with_edits

_PAGE_S = 600.0
# The cleaner judges a beat by those around it.
_MARGIN_S = 90.0
# An edit at the very edge of a part would not find its beat.
_EDGE_S = 10.0


@dataclass(frozen=True)
class Page:
    """What to show from one time to another. Intervals are rows of time, s, length, ms, and gap before."""

    beats_s: np.ndarray
    unedited: np.ndarray
    corrected: np.ndarray
    rejected: list[Stretch]
    edits: list[Edit]
    doubts: list[Doubt]

    @classmethod
    def joined(cls, pages: list["Page"]) -> "Page":
        return cls(
            np.concatenate([page.beats_s for page in pages]),
            np.vstack([page.unedited for page in pages]),
            np.vstack([page.corrected for page in pages]),
            _merge_stretches([part for page in pages for part in page.rejected]),
            list(dict.fromkeys(edit for page in pages for edit in page.edits)),
            [doubt for page in pages for doubt in page.doubts],
        )


def _merge_stretches(stretches: list[Stretch]) -> list[Stretch]:
    merged: list[Stretch] = []
    for part in stretches:
        if merged and merged[-1].reason == part.reason and part.start_s <= merged[-1].stop_s + 1e-6:
            merged[-1] = merged[-1]._replace(stop_s=max(part.stop_s, merged[-1].stop_s))
        else:
            merged.append(part)
    return merged


def _rows(series: IBISeries, start_s: float, stop_s: float) -> np.ndarray:
    own = slice(*np.searchsorted(series.times_s, [start_s, stop_s]))
    return np.column_stack([series.times_s[own], series.intervals_ms[own], series.gap_before[own]])


def _page(unedited: IBISeries, found: IBISeries, start_s: float, stop_s: float) -> Page:
    cleaned = IBICleaner().transform([found])[0]
    edits = found.edits or Edits()
    # A beat that was added in a gap has no interval yet, but must show.
    beats_s = np.unique(np.round([*found.beat_times_s, *(t for t, _ in edits.spans_s("add"))], 5))
    if found.stretches:
        rejected = [part for part in found.stretches if part.reason]
    else:
        rejected = [Stretch(*span_s, 0.0, REJECTED) for span_s in edits.spans_s("reject")]
    return Page(
        beats_s[slice(*np.searchsorted(beats_s, [start_s, stop_s]))],
        _rows(unedited, start_s, stop_s),
        _rows(cleaned, start_s, stop_s),
        [
            part._replace(start_s=max(part.start_s, start_s), stop_s=min(part.stop_s, stop_s))
            for part in rejected
            if part.stop_s > start_s and part.start_s < stop_s
        ],
        list((edits.between(start_s, stop_s) or Edits()).items),
        [doubt for doubt in doubtful_places(found, cleaned) if start_s <= doubt.time_s < stop_s],
    )


class Pages:
    """Each page is kept for as long as the edits that bear on it stay the same."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.unedited = beats_of(source)
        edges_s = np.linspace(source.start_s, source.stop_s, max(1, int(source.duration_s / _PAGE_S)) + 1)
        self.spans_s = list(pairwise([-np.inf, *edges_s[1:-1].tolist(), np.inf]))
        self._cache: dict[int, tuple[Edits | None, Page]] = {}
        self._last: tuple[Edits, Page] | None = None

    def _page(self, place: int, edits: Edits) -> Page:
        start_s, stop_s = self.spans_s[place]
        first_s, last_s = start_s - _MARGIN_S, stop_s + _MARGIN_S
        near = edits.between(first_s + _EDGE_S, last_s - _EDGE_S)
        cached = self._cache.get(place)
        if cached is None or cached[0] != near:
            if len(self.spans_s) == 1:
                found = beats_of(with_edits(self.source, edits))
            else:
                inside_s = max(first_s, self.source.start_s), min(last_s, self.source.stop_s)
                found = beats_between(self.source, near, *inside_s)
            cached = self._cache[place] = near, _page(self.unedited, found, start_s, stop_s)
        return cached[1]

    def each(self, edits: Edits) -> Iterator[Page]:
        edits = replace(edits, reviewed=False)
        return (self._page(place, edits) for place in range(len(self.spans_s)))

    def whole(self, edits: Edits) -> Page:
        last = self._last
        if last is None or last[0] != edits:
            last = self._last = edits, Page.joined(list(self.each(edits)))
        return last[1]
