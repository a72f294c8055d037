"""A data set made ready for folds: features computed once, and checked for known traps."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from stressml._engine.extraction import (
    Extraction,
    extract,
    join_pipeline,
    select_rows,
    set_raise_on_unusable,
    split_pipeline,
    with_subjects,
)
from stressml._engine.fitting import fit_by_subject
from stressml._engine.folds import resolve_subjects
from stressml._engine.parallel import Progress
from stressml._engine.samples import as_samples, median_duration_s
from stressml._engine.weights import person_weights, weight_options
from stressml._support.columns import row_name
from stressml._support.files import PathLike
from stressml._support.labels import Classes, classes_of
from stressml._support.options import spell
from stressml._support.people import ANY_STUDY, as_same_people, shared_ids, shared_ids_warning
from stressml.beats._detector import BeatDetector, quality_criteria_of, whole_recording_detector
from stressml.errors import Reason, StressMLError, StressMLWarning, UnusableRecordingError, reason_like
from stressml.evaluation._samples import Cutter, Samples, complete_accounts, refuse_telling_baselines
from stressml.evaluation._size import check_size
from stressml.features._relative import baseline_of, set_equal_blocks
from stressml.preprocessing._accounting import Auditor, accounts_of, transform_with_drops
from stressml.preprocessing._cleaner import cleaner_of
from stressml.quality._drop_log import Account, DropLog, DropLogEntry, settings_of
from stressml.records import Record, object_array

# From the rows' labels, subjects and studies to the number of them that the largest fit gets.
LargestFit = Callable[[np.ndarray, np.ndarray, np.ndarray], int]


@dataclass
class PreparedData:
    """`rows` describes each row of `table`: sample, path, subject, recording, study, start_s and weight."""

    extractor: Pipeline | None
    classifier: Any
    table: Any
    y: np.ndarray
    rows: pd.DataFrame
    classes: Classes
    declined: dict[int, str]
    window_s: float
    is_windowed: bool
    heart_rates_bpm: np.ndarray
    # For a model of a person's own baseline: features of rest against rest alone, with their subjects.
    resting: tuple[Any, np.ndarray] | None = None
    notes: list[str] = field(default_factory=list)
    is_quiet: bool = False
    ledger: DropLog | None = None
    # What the user calls each value of y.
    label_names: dict[Any, str] = field(default_factory=dict)
    # Ids that several studies use, and that were taken for different people without anyone saying so.
    shared_ids: tuple[str, ...] = ()

    @property
    def subjects(self) -> np.ndarray:
        return self.rows["subject"].to_numpy()

    @property
    def weights(self) -> np.ndarray | None:
        if not self.is_windowed:
            return None
        return self.rows["weight"].to_numpy()

    def warn(self, message: str) -> None:
        self.notes.append(message)
        if not self.is_quiet:
            warnings.warn(message, StressMLWarning, stacklevel=4)

    def fit(self, train: np.ndarray | None = None) -> Any:
        """Tune and fit the steps that learn, on some rows or on all."""
        if train is None:
            train = np.arange(len(self.y))
        weights = None
        if self.weights is not None:
            weights = self.weights[train]
        table = select_rows(self.table, train)
        return fit_by_subject(self.classifier, table, self.y[train], self.subjects[train], weights)

    def fit_all(self) -> Any:
        """Tune and fit on every sample, and return the whole Pipeline."""
        fitted = self.fit()
        return join_pipeline(self.extractor, getattr(fitted, "best_estimator_", fitted))


def _split(estimator: Any) -> tuple[Pipeline | None, Any]:
    """Take the extractor out of a Pipeline, or out of the Pipeline inside a search."""
    space = getattr(estimator, "param_distributions", getattr(estimator, "param_grid", None))
    if space is None:
        return split_pipeline(estimator)
    if not isinstance(space, list | tuple):
        space = [space]
    tuned = [name for part in space for name in part]
    extractor, classifier = split_pipeline(estimator.estimator, tuned)
    return extractor, estimator.set_params(estimator=classifier)


def _starts_with_beats(extractor: Pipeline | None) -> bool:
    return extractor is not None and type(extractor[0]) is BeatDetector


def gains_from_known_beats(estimator: Any, window_s: float | None, cache: PathLike | None) -> bool:
    """Say whether `prepare` would find this estimator's beats in any case."""
    is_cut = window_s is not None or baseline_of(estimator) == "own"
    return is_cut or (cache is None and _starts_with_beats(_split(clone(estimator))[0]))


def _unextracted(X: Any, samples: list[Any]) -> Extraction:
    is_ragged = isinstance(samples[0], Record) or len({np.shape(sample) for sample in samples}) > 1
    is_table = isinstance(X, pd.DataFrame | np.ndarray) and X.ndim == 2
    if is_table:
        table = X
    elif is_ragged:
        table = object_array(samples)
    else:
        table = np.asarray(X)
    durations_s = np.array([median_duration_s([sample]) for sample in samples], float)
    return Extraction(table, np.arange(len(samples)), {}, durations_s)


def _warn_of_traps(study: PreparedData, found: Extraction, samples: Samples, given: list[Any]) -> None:
    sources = [getattr(sample, "source", None) for sample in given]
    n_parts = Counter(sources)
    for i, reason in study.declined.items():
        said = str(reason)
        # The phases of one file would all go by its name.
        if (source := sources[i]) and n_parts[source] > 1:
            said = said.replace(f"{source}:", f"{row_name(source, given[i].subject, given[i].columns)}:", 1)
        study.warn(reason_like(reason, f"left out: {said}"))
    if samples.n_irregular:
        study.warn(
            Reason(
                f"left out: {samples.n_irregular} windows with a rhythm too irregular to judge.", "irregular"
            )
        )
    unequal = (found.unequal_durations_s(study.y == label) for label in study.classes.values[::-1])
    if medians_s := next(filter(None, unequal), None):
        study.warn(
            f"the classes differ in duration (medians {medians_s[0]:.0f} s and {medians_s[1]:.0f} s), "
            f"so length alone gives the label away. Cut them to one length with {spell('window_s')}, or "
            "with start and stop."
        )
    if isinstance(study.table, pd.DataFrame) and study.table.isna().all(axis=None):
        study.warn("no recording has any of these features, so the result is chance. Use longer recordings.")
    last = study.classifier
    if hasattr(last, "refit"):
        last = getattr(last, "estimator", last)
    if isinstance(last, Pipeline):
        last = last[-1]
    if study.is_windowed and np.ptp(study.rows["weight"]) and not weight_options(last, study.weights):
        study.warn(
            f"{type(last).__name__} takes no weights, so people with more windows count more in its fit."
        )


def _people(
    X: Any, groups: Any, studies: Any, same_people: bool | None
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Return each sample's subject and study, and the ids that may or may not name one person."""
    subjects = resolve_subjects(X, groups)
    if subjects is None:
        raise StressMLError(
            "subjects are needed to keep people apart. Pass groups, one subject per sample.", option="groups"
        )
    if studies is None:
        return subjects, np.full(len(subjects), None), ()
    if len(studies := np.asarray(studies).astype(str)) != len(subjects):
        raise StressMLError(
            f"studies has {len(studies)} entries for {len(subjects)} samples. Give one per sample."
        )
    if same_people:
        return np.array(as_same_people(studies, subjects)), studies, ()
    shared: tuple[str, ...] = ()
    if same_people is None:
        shared = shared_ids(studies, subjects)
    are_marked_as_shared = all(str(subject).startswith(ANY_STUDY) for subject in subjects)
    if not are_marked_as_shared and len(set(zip(studies, subjects))) > len(set(subjects)):
        subjects = np.array([f"{study}/{subject}" for study, subject in zip(studies, subjects)])
        if shared:
            # Ids that bear their study's name have had this warning from `read_manifest`.
            warnings.warn(shared_ids_warning(shared), StressMLWarning, stacklevel=5)
    return subjects, studies, shared


def prepare(
    estimator: Any,
    X: Any,
    y: Any,
    groups: Any,
    positive: Any,
    n_jobs: int | None,
    progress: Progress | None,
    cache: PathLike | None = None,
    *,
    studies: Any = None,
    window_s: float | None = None,
    step_s: float | None = None,
    known_beats: dict[str, Any] | None = None,
    keeps_drop_log: bool = True,
    same_people: bool | None = None,
    labels: Sequence[str] | None = None,
    largest_fit: LargestFit = lambda y, subjects, studies: len(y),
) -> PreparedData:
    """Make the study.

    With `known_beats`, the beats are found first and kept there by detector, for the next estimator on the same X.
    """
    if step_s is not None and window_s is None:
        raise StressMLError(f"{spell('step_s')} needs {spell('window_s')}.", option="window_s")
    baseline = baseline_of(estimator)
    cutter = Cutter(
        whole_recording_detector(estimator),
        quality_criteria_of(estimator),
        window_s,
        step_s,
        baseline == "own",
    )
    extractor, classifier = _split(set_raise_on_unusable(set_equal_blocks(clone(estimator))))
    given, y = as_samples(X, may_be_table=extractor is None), np.asarray(y)
    if len(y) != len(given):
        raise StressMLError(f"y has {len(y)} labels for {len(given)} samples. Give one per sample.")
    subjects, studies, shared = _people(X, groups, studies, same_people)
    # A person who takes part in two studies has a baseline in each.
    sessions = np.array([f"{study}/{subject}" for study, subject in zip(studies, subjects)])
    classes = classes_of(np.unique(y).tolist(), positive)
    if labels is not None and len(labels) != len(classes.values):
        raise StressMLError(
            f"labels has {len(labels)} names for {len(classes.values)} classes. Give one each."
        )
    label_names = {}
    if labels is not None:
        label_names = dict(zip(classes.values, labels))
    samples = Samples(given, np.arange(len(given)))
    is_cut = window_s is not None or cutter.uses_own_baseline
    if is_cut and getattr(X, "shape", ())[1:] > (1,) and isinstance(given[0], Record):
        raise StressMLError(
            "windows and own baselines would lose the columns beside the records. Cut the windows with "
            "cut_windows and set each record's calibration before you build the frame."
        )
    cleaner = cleaner_of(estimator)
    accounts: Sequence[Account] = ()
    if is_cut or known_beats is not None:
        if known_beats is None:
            known_beats = {}
        key = str(cutter.detector.get_params())
        if key not in known_beats:
            known_beats[key] = cutter.find_beats(given, n_jobs, progress)
        beats, accounts = known_beats[key]
        samples = cutter.cut(beats, sessions)
        X = samples.records
        if len(set(y[samples.origins])) < 2:
            reason = next(iter(samples.declined.values()))
            raise UnusableRecordingError(
                reason_like(reason, f"both labels need usable recordings. One reason: {reason}")
            )
        if cutter.uses_own_baseline:
            refuse_telling_baselines(samples, y, subjects)
    records = samples.records
    if extractor is not None:
        planned = y[samples.origins], subjects[samples.origins], studies[samples.origins]
        check_size(classifier, len(records), lambda: largest_fit(*planned))
    audit = None
    if keeps_drop_log and _starts_with_beats(extractor) and not accounts:
        audit = Auditor(cutter.detector, cleaner, cutter.quality_criteria)
    if extractor is None:
        found = _unextracted(X, records)
    elif keeps_drop_log and accounts:
        found = extract(extractor, records, n_jobs, progress, cache, transform=transform_with_drops)
    else:
        found = extract(extractor, records, n_jobs, progress, cache, audit)
    kept_y, origins = found.usable_labels(y[samples.origins]), samples.origins[found.usable]
    usable = [records[i] for i in found.usable]
    rows = pd.DataFrame(
        {
            "sample": origins,
            "path": [getattr(sample, "source", None) for sample in usable],
            "subject": subjects[origins],
            "recording": origins,
            "study": studies[origins],
            "start_s": np.nan,
            "weight": 1.0,
        }
    )
    if window_s is not None:
        rows["sample"] = found.usable
        rows["start_s"] = [window.start_s for window in usable]
        rows["weight"] = person_weights(subjects[origins], kept_y)
    if missing := set(classes.values) - set(kept_y.tolist()):
        name = label_names.get(min(missing), min(missing))
        raise UnusableRecordingError(
            f"no recording with the label {name} is usable. Leave it out with {spell('labels')}.",
            option="labels",
        )
    lost = {
        int(samples.origins[i]): why for i, why in found.declined.items() if samples.origins[i] not in origins
    }
    study = PreparedData(
        extractor,
        classifier,
        with_subjects(found.table, subjects[origins]),
        kept_y,
        rows,
        classes,
        dict(sorted((samples.declined | lost).items())),
        window_s or float(np.median(found.durations_s)),
        window_s is not None,
        np.array([getattr(sample, "heart_rate_bpm", np.nan) for sample in usable]),
        label_names=label_names,
        shared_ids=shared,
    )
    if shared:
        study.notes.append(shared_ids_warning(shared))
    if keeps_drop_log:
        if audit:
            accounts = accounts_of(found)
        elif accounts:
            accounts = complete_accounts(beats, accounts, samples, found, cleaner, cutter.quality_criteria)
        entries = [
            DropLogEntry.of(given[i], subjects[i], y[i], account.declined(study.declined.get(i)))
            for i, account in enumerate(accounts)
        ]
        study.ledger = DropLog(tuple(entries), settings_of(estimator), window_s, step_s)
    if cutter.uses_own_baseline and extractor is not None and classes.are_two:
        # Even a rest too short for `score` shows how far a calm heart strays.
        # It strays furthest from the median of whole recordings, which is what a lone one gets.
        lenient = replace(cutter, baseline_options={"fewest_alone": 2}, in_equal_blocks=False)
        alone = lenient.cut({i: series for i, series in beats.items() if y[i] == classes.values[0]}, sessions)
        if alone.records:
            at_rest = extract(extractor, alone.records, n_jobs, None, cache)
            study.resting = at_rest.table, subjects[alone.origins[at_rest.usable]]
        else:
            study.warn(
                "nobody has enough rest to show how often rest alone is called stress. Use shorter windows."
            )
    _warn_of_traps(study, found, samples, given)
    return study
