"""Running the detector and the cleaner so that each recording gets its `Account` of what they dropped."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from sklearn.pipeline import Pipeline

from stressml._engine.declined import Declined
from stressml._engine.extraction import Extraction
from stressml.beats._detector import BeatDetector
from stressml.errors import UnusableRecordingError
from stressml.preprocessing._cleaner import IBICleaner
from stressml.quality._criteria import QualityCriteria
from stressml.quality._drop_log import Account, Part
from stressml.quality._drops import Drops, combine_drops
from stressml.quality._screening import limit_beats, screen_sample
from stressml.records import IBISeries, Record, Recording, object_array


def beats_with_account(detector: BeatDetector, sample: Any) -> tuple[IBISeries | Declined, Account]:
    """Return the beats of a whole recording, and its account so far."""
    account = Account()
    try:
        if isinstance(sample, Record):
            record = sample.load()
        else:
            record = detector._as_record(sample)
        account = Account.of(record)
        series = detector._transform_whole(record)
    except UnusableRecordingError as error:
        return Declined.from_error(error), account.declined(error.reason)
    # The detector's one note is that it could not gate.
    has_gate = isinstance(record, Recording) and record.kind == "pcg" and record.ecg is not None
    account = account.with_edits(series.edits)
    return series, replace(account, is_gated=has_gate and detector.gate and series.notes == record.notes)


def transform_with_drops(extractor: Pipeline, samples: list[Any]) -> tuple[Any, list[Drops | None]]:
    """Run an extractor. If it starts with the detector and the cleaner, they say what they dropped."""
    steps = [step for _, step in extractor.steps]
    # A subclass may have a `transform` of its own.
    if len(steps) < 3 or type(steps[0]) is not BeatDetector or type(steps[1]) is not IBICleaner:
        return extractor.transform(samples), [None for _ in samples]
    screened, screening_drops = steps[0]._transform_with_drops(samples)
    cleaned, cleaning_drops = steps[1]._transform_with_drops(screened)
    drops: list[Drops | None] = []
    for screening, cleaning in zip(screening_drops, cleaning_drops):
        if screening is None:
            drops.append(None)
        else:
            drops.append(combine_drops(screening, cleaning))
    return extractor[2:].transform(object_array(cleaned)), drops


def _find_drops(series: IBISeries, quality_criteria: QualityCriteria, cleaner: IBICleaner | None) -> Drops:
    """Screen and clean a series only to learn what that drops."""
    screening = screen_sample(series, quality_criteria)
    kept, drops = limit_beats(series, screening, quality_criteria.max_beats)
    if drops.no_beats_kind:
        return drops
    if not isinstance(cleaner, IBICleaner):
        # The features leave out doubtful beats by themselves.
        cleaner = IBICleaner("none")
    (cleaning,) = cleaner._correct_together([kept])
    return combine_drops(drops, cleaning.drops())


def complete_account(
    account: Account,
    series: IBISeries,
    parts: Sequence[Part],
    cleaner: IBICleaner | None,
    quality_criteria: QualityCriteria | None = None,
) -> Account:
    """Add to an account what became of the parts of its series.

    A part has no `drops` if the steps did not run to their end in `transform_with_drops`: its features were
    cached, or the cleaner is tuned or nested, or an earlier release made the result. They run here instead.
    """
    quality_criteria = quality_criteria or QualityCriteria()
    completed = []
    for part in parts or [Part(series)]:
        if part.reason is None and part.drops is None:
            part = part._replace(drops=_find_drops(part.series, quality_criteria, cleaner))
        completed.append(part)
    return account.with_drops(series, completed)


@dataclass(frozen=True)
class Auditor:
    """The `Audit` with which `extract` accounts for whole recordings."""

    detector: BeatDetector
    cleaner: IBICleaner | None
    quality_criteria: QualityCriteria = field(default_factory=QualityCriteria)

    def open(self, sample: Any) -> tuple[IBISeries | Declined, Account]:
        return beats_with_account(self.detector, sample)

    def transform(self, extractor: Pipeline, samples: list[Any]) -> tuple[Any, list[Drops | None]]:
        return transform_with_drops(extractor, samples)

    def close(self, found: IBISeries | Declined, account: Account, drops: Drops | None) -> dict[str, Any]:
        if isinstance(found, IBISeries):
            parts = [Part(found, drops=drops)]
            account = complete_account(account, found, parts, self.cleaner, self.quality_criteria)
        return asdict(account)


def accounts_of(extraction: Extraction) -> list[Account]:
    """Return the accounts from an `extract` that had an `Auditor`."""
    return [
        Account(**facts).declined(extraction.declined.get(i)) for i, facts in enumerate(extraction.audits)
    ]
