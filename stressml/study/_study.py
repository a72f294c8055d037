"""`Study`: a folder, a manifest or a file that is open."""

import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import stressml
from stressml._engine.memory import remembering
from stressml._engine.parallel import Progress
from stressml._support.default_features import default_features
from stressml._support.display import typed_path
from stressml._support.files import PathLike
from stressml._support.paths import as_on_disk
from stressml._support.sharing import FileCache
from stressml.errors import StressMLError
from stressml.io._answers import answers_file, parse_answer, read_answers, write_answers
from stressml.io._options import ReadOptions, RowsLike
from stressml.io._recording import FilePart
from stressml.manifests import read_manifest, read_samples
from stressml.manifests._samples import parts_by_file
from stressml.records import Dataset, Deferred, Record, object_array
from stressml.study._listing import Contents, Lister
from stressml.study._recordings import StudyRecording
from stressml.study._result_settings import ResultSettings
from stressml.study._settings import settings_file

# Listing a study needs neither scikit-learn nor numba, and so does not wait for their import.
if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

    from stressml.beats import BeatDetector
    from stressml.comparison import Comparison
    from stressml.evaluation import Evaluation
    from stressml.features import HRVFeatures
    from stressml.preprocessing import IBICleaner
    from stressml.scoring import Score
    from stressml.study._beats import BeatStore
    from stressml.study._results import Results
    from stressml.tabulation import Tabulated
    from stressml.training import Training

# Each is one sample's score, or the features of a few, and takes some kilobytes.
_MOST_RESULTS = 4000


def _resolve(path: Path) -> Path:
    """Follow the links that lead to a path. A file that is a link keeps its own name, and so its own edits."""
    if not path.exists() and not Path(f"{path}.hea").is_file():
        raise StressMLError(f"{path}: no such file or folder. Check the path.", path=path)
    if path.is_dir():
        return as_on_disk(Path(os.path.realpath(path)))
    return as_on_disk(Path(os.path.realpath(path.parent), path.name))


def _fixed_detector(estimator: Any) -> "BeatDetector | None":
    """Return the detector that an estimator starts with, unless it has none or a search tunes it."""
    from stressml._engine.extraction import split_pipeline

    space = getattr(estimator, "param_distributions", getattr(estimator, "param_grid", None))
    tuned: list[str] = []
    if space is not None:
        estimator = estimator.estimator
        if isinstance(space, Mapping):
            space = [space]
        tuned = [name for part in space for name in part]
    extractor, _ = split_pipeline(estimator, tuned)
    if extractor is not None and type(extractor[0]) is stressml.BeatDetector:
        return extractor[0]
    return None


def _fixed_detectors(estimators: Iterable[Any]) -> "list[BeatDetector]":
    """Return the detectors that find different beats, or none if some estimator needs the waveforms."""
    by_settings = {}
    for estimator in estimators:
        if (detector := _fixed_detector(estimator)) is None:
            return []
        by_settings[detector._search_settings] = detector
    return list(by_settings.values())


@cache
def _shipped_model() -> Any:
    """Return a model that finds beats as all those do that a score picks, or an evaluation is shown beside."""
    return stressml.load_model("general")


def _refuse(error: StressMLError) -> Record:
    raise error


def _deferred(recording: StudyRecording, source: str) -> Deferred:
    try:
        recording.check()
        part = recording._part()
    except StressMLError as error:
        return Deferred(partial(_refuse, error), source=source)
    return Deferred(part, (str(part.path), part.options), source=source)


def _load_all(records: list[Record]) -> list[Record] | None:
    """Load samples with their calibrations. Return None if one is refused, or is conductance alone."""
    loaded: dict[Record, Record] = {}
    try:
        for record in records:
            for each in record, record.calibration:
                if each is not None and each not in loaded:
                    loaded[each] = each.load()
    except StressMLError:
        return None
    if any(getattr(record, "kind", None) == "eda" for record in loaded.values()):
        return None
    return [
        loaded[record].replace(calibration=record.calibration and loaded[record.calibration])
        for record in records
    ]


class Study:
    """A folder of recordings, a manifest or a file, whose beats are found once for all its results.

    The beats of a recording are kept until its file, its options or its edits change. The waveform is not
    kept. Scores, and the features behind a comparison or a model, are kept too, unless `n_jobs` is given. If the
    study has a manifest, its results have a row for each of the manifest's. Without one, they have a row for
    each recording.

    Files are read in threads, on all cores unless `n_jobs` is given.

    Parameters
    ----------
    path : path-like or None
        None gives an empty study, to `add` files to.
    kind, channel, fs, unit, rows, edits : optional
        See `read_recording`.
    check : callable, optional
        Called with each file before it is touched. It may raise a `StressMLError` to refuse it.

    Attributes
    ----------
    path : pathlib.Path or None
    options : dict
        Those of `kind`, `channel`, `fs`, `unit` and `rows` that were given.
    edits : bool or pathlib.Path

    Examples
    --------
    >>> from pathlib import Path
    >>> from stressml.study import Study
    >>> Path("data").mkdir()
    >>> _ = Path("data/P1.txt").write_text("rr_ms\\n" + "790\\n810\\n800\\n" * 40)
    >>> study = Study("data")
    >>> [recording.name for recording in study.recordings()]
    ['P1.txt']
    >>> (result,) = study.tabulate(["mean_hr_bpm"])
    >>> round(result.rows[0]["mean_hr_bpm"])
    75
    """

    def __init__(
        self,
        path: PathLike | None,
        *,
        kind: str | None = None,
        channel: str | int | None = None,
        fs: float | None = None,
        unit: str | None = None,
        rows: RowsLike = None,
        edits: bool | PathLike = True,
        check: Callable[[Path], object] | None = None,
    ) -> None:
        # This refuses a wrong option at once.
        ReadOptions(kind, channel, fs, unit, rows, edits)
        options = {"kind": kind, "channel": channel, "fs": fs, "unit": unit, "rows": rows}
        self.options: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
        self.path: Path | None = None
        if path is not None:
            self.path = _resolve(Path(path))
        self.edits: bool | Path
        if isinstance(edits, bool):
            self.edits = edits
        else:
            self.edits = Path(os.path.realpath(edits))
        self._lister = Lister(self.path, self.options, self.edits, check or (lambda file: None))
        self._contents: Contents | None = None
        self._beat_store: BeatStore | None = None
        self._results = FileCache(_MOST_RESULTS)
        self._lock = threading.RLock()

    @cached_property
    def is_folder(self) -> bool:
        """Whether a folder of recordings is open, and not a file or one device's download."""
        return self._lister.is_folder()

    @property
    def manifest(self) -> Path | None:
        """The manifest that was opened or found, unless it cannot be followed. `notes` then says why."""
        manifest = self._listed().manifest
        # The file, or a link, may have changed since it was listed.
        if manifest is None or self._lister.manifest_problem(manifest):
            return None
        return manifest

    @property
    def settings_file(self) -> Path | None:
        """The file in which the study's settings are kept. It may not exist yet."""
        return settings_file(self)

    @property
    def notes(self) -> list[str]:
        """What to know of how the files were listed, such as a manifest that is not used."""
        return list(self._listed().notes)

    def recordings(self, progress: Progress | None = None) -> list[StudyRecording]:
        """List the recordings, those of the manifest first.

        Parameters
        ----------
        progress : callable, optional
            See `evaluate`.

        Returns
        -------
        list
            Each has an `id`, a `name`, a `path` and the `options` with which it is read.
        """
        return list(self._listed(progress).recordings.values())

    def recording(self, id: str) -> StudyRecording | None:
        """Return the one of `recordings` that has an id, if there is one.

        Parameters
        ----------
        id : str
        """
        return self._listed().recordings.get(id)

    def add(self, path: PathLike) -> None:
        """Take a further file, folder or manifest into the study. It counts once it exists.

        Parameters
        ----------
        path : path-like
        """
        with self._lock:
            if (full := Path(path).absolute()) not in self._lister.added:
                self._lister.added.append(full)
            self.refresh()

    def refresh(self) -> None:
        """Look for new files and manifests when they are next needed. Beats that still hold are kept."""
        with self._lock:
            self._contents = None

    def answers_file(self, path: PathLike) -> Path:
        """Return the file in which `answer` keeps what was said about a recording.

        Parameters
        ----------
        path : path-like
            The recording.
        """
        return answers_file(Path(os.path.abspath(path)), self.edits)

    def answer(self, recording: StudyRecording, options: Mapping[str, Any]) -> bool:
        """Read a recording with these options from now on, and keep them for next time.

        Wherever the file would otherwise be refused, they then also hold for `read_recording`, for manifests
        and for the commands.

        Parameters
        ----------
        recording
            One of `recordings`.
        options : dict
            Any of `kind`, `channel`, `fs`, `unit` and `rows`.

        Returns
        -------
        bool
            Whether they could be written to disk.
        """
        answer = parse_answer(options)
        ReadOptions(**answer)
        rows, file = recording.listed_options.get("rows", ""), self.answers_file(recording.path)
        with self._lock:
            self._lister.answers[recording.path, rows] = answer
            if self._contents is not None:
                self._contents.recordings[recording.id] = replace(recording, answer=answer)
            with suppress(StressMLError):
                self._lister.check(file)
                if not file.is_symlink():
                    write_answers(file, read_answers(file) | {rows: answer})
                    return True
        return False

    def load(self, recording: StudyRecording) -> Record:
        """Return a whole recording with its beats, which are found now unless they are known.

        Parameters
        ----------
        recording
            One of `recordings`.

        Returns
        -------
        Recording or IBISeries
            A waveform carries the beats of the default `BeatDetector`, and any detector takes those in place
            of its own. Its samples are read again only if they are asked for.
        """
        (record,) = self.find_beats([recording])
        return record.load()

    def find_beats(
        self,
        recordings: Iterable[StudyRecording],
        *,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> list[Record]:
        """Find the beats of several whole recordings at once, and of the manifest's phases in them.

        Parameters
        ----------
        recordings
            Some of `recordings`.
        n_jobs, progress
            See `evaluate`.

        Returns
        -------
        list of Deferred
            Loading one gives what `load` does, or raises why its file is refused.
        """
        records: list[Record] = [_deferred(each, str(each.path)) for each in recordings]
        return self._beats.attach(records, [stressml.BeatDetector()], n_jobs, progress, self._phases_in)

    def samples(self, *, every_row: bool = False) -> list[Record]:
        """Return a lazy record for each row of the manifest or, without one, for each recording.

        Parameters
        ----------
        every_row : bool, default=False
            See `manifests.read_samples`.

        Returns
        -------
        list of records
            In the order of `score`, or with `every_row` in that of `tabulate`.
        """
        if manifest := self.manifest:
            return read_samples(
                typed_path(manifest), lazy=True, every_row=every_row, edits=self.edits, **self.options
            )
        # Those that are read alike follow each other, as one command lists them.
        by_options = defaultdict(list)
        for recording in self.recordings():
            with suppress(StressMLError):
                recording.check()
                by_options[recording._part().options].append(recording)
        recordings = [recording for alike in by_options.values() for recording in alike]
        if not recordings:
            raise self._error("holds no recordings that can be read.")
        has_long_table = len({recording.path for recording in recordings}) < len(recordings)
        records: list[Record] = []
        for recording in recordings:
            record = _deferred(recording, typed_path(recording.path))
            if has_long_table:
                record = record.replace(columns={"rows": recording.options.get("rows", "")})
            records.append(record)
        return records

    def review(self, *, n_jobs: int | None = None, progress: Progress | None = None) -> list[dict[str, Any]]:
        """Say of each whole recording how good it is, as `review.review_study` does.

        Parameters
        ----------
        n_jobs, progress
            See `evaluate`.

        Returns
        -------
        list of dict
            The worst first. Each has its `position` in `recordings`.
        """
        recordings = self.recordings()
        if not recordings:
            raise self._error("holds no recordings.")
        found = self.find_beats(recordings, n_jobs=n_jobs, progress=progress)
        records = [record.replace(source=typed_path(each.path)) for record, each in zip(found, recordings)]
        return stressml.review.review_study(records, n_jobs=n_jobs, progress=progress)

    def tabulate(
        self,
        features: "HRVFeatures | Sequence[str] | str | None" = None,
        cleaner: "IBICleaner | None" = None,
        **keywords: Any,
    ) -> "list[Tabulated]":
        """Compute the features of each row, as `tabulate_hrv` does.

        Parameters
        ----------
        features : HRVFeatures, or its `features`, optional
            By default "standard", and "eda" too if the manifest has rows of skin conductance.
        cleaner : IBICleaner, optional
        **keywords
            For `tabulate_hrv`.

        Returns
        -------
        list of Tabulated
        """
        records = self.samples(every_row=True)
        if features is None:
            features = default_features(records, self.options.get("kind"))
        records = self._with_beats(records, [stressml.BeatDetector()], keywords)
        return stressml.tabulate_hrv(records, features, cleaner, **keywords)

    def score(self, model: "BaseEstimator | PathLike | None" = None, **keywords: Any) -> "list[Score]":
        """Score each sample, as `score_recordings` does.

        Parameters
        ----------
        model : Pipeline, str or path-like, optional
            By default, the shipped model that fits each recording.
        **keywords
            For `score_recordings`.

        Returns
        -------
        list of Score
        """
        with remembering(self._results):
            return stressml.score_recordings(model, self._samples_for(model, keywords), **keywords)

    def write_score_report(
        self,
        path: PathLike | TextIO,
        model: "BaseEstimator | PathLike | None" = None,
        *,
        progress: Progress | None = None,
        baseline: str | None = None,
    ) -> "list[Score]":
        """Score each sample, and write the report of `reports.write_score_report`.

        The report draws the waveforms of the first ten recordings, so those are read once more.

        Parameters
        ----------
        path : path-like or open text file
        model, progress, baseline
            See `score`.

        Returns
        -------
        list of Score
        """
        records = self._samples_for(model, {"progress": progress})
        with remembering(self._results):
            scores = stressml.score_recordings(model, records, progress=progress, baseline=baseline)
        stressml.reports.write_score_report(path, model, records, scores, progress=progress)
        return scores

    def compare(
        self,
        features: "HRVFeatures | Sequence[str] | str | None" = None,
        cleaner: "IBICleaner | None" = None,
        *,
        label_column: str = "label",
        reference: str | None = None,
        labels: Sequence[str] | None = None,
        **keywords: Any,
    ) -> "Comparison":
        """Compare the manifest's labels, as `compare_recordings` does.

        Parameters
        ----------
        features, cleaner, reference
            See `compare_recordings`.
        label_column, labels
            See `read_manifest`.
        **keywords
            For `compare_recordings`.

        Returns
        -------
        Comparison
        """
        labelling = {
            "any_labels": True,
            "label_column": label_column,
            "reference": reference,
            "labels": labels,
        }
        data = self._dataset([stressml.BeatDetector()], labelling, keywords)
        with remembering(self._results):
            return stressml.compare_recordings(data, features, cleaner, reference=reference, **keywords)

    def results(
        self, settings: ResultSettings | None = None, *, progress: Progress | None = None
    ) -> "Results":
        """Compute the chosen measures of each row, and compare the phases with rest, as the app shows them.

        Parameters
        ----------
        settings : ResultSettings, optional
            By default those that are kept with the study.
        progress : callable, optional
            See `evaluate`.

        Returns
        -------
        Results
            It has the `table` of `tabulate`, and the `comparison` of `compare`. If the study cannot be
            compared, that is None, and `problem` holds any error.
        """
        from stressml.study._results import study_results

        return study_results(self, settings or ResultSettings.read(self), progress)

    def shape(self, record: Record, settings: ResultSettings | None = None) -> dict[str, Any]:
        """Return the spectrum and the points of the Poincaré plot of a recording or a phase.

        Parameters
        ----------
        record
            One of `samples`, or what `load` returns.
        settings
            See `results`.

        Returns
        -------
        dict
            `hz` and `density` in ms²/Hz, and `pairs_ms`, of which a long recording gives a part. Or a `reason`.
        """
        from stressml.study._results import row_shape

        return row_shape(self, record, settings or ResultSettings.read(self))

    def evaluate(
        self, estimator: "BaseEstimator", *, positive: str | None = None, **keywords: Any
    ) -> "Evaluation":
        """Cross-validate on the manifest's labels, as `evaluate` does.

        Parameters
        ----------
        estimator : Pipeline or search
        positive : str, optional
            See `read_manifest`.
        **keywords
            For `evaluate`.

        Returns
        -------
        Evaluation
        """
        estimators = [estimator, *(keywords.get("against") or {}).values(), _shipped_model()]
        data = self._dataset(_fixed_detectors(estimators), {"positive": positive}, keywords)
        with remembering(self._results):
            return stressml.evaluate(
                estimator, data.X, data.y, data.groups, positive=data.positive, labels=data.labels, **keywords
            )

    def train(
        self,
        estimator: "BaseEstimator | PathLike",
        out: PathLike | None = None,
        *,
        positive: str | None = None,
        **keywords: Any,
    ) -> "Training":
        """Cross-validate and fit on the manifest's labels, as `train` does.

        Parameters
        ----------
        estimator, out
            See `train`.
        positive : str, optional
            See `read_manifest`.
        **keywords
            For `train`.

        Returns
        -------
        Training
        """
        built = estimator
        if isinstance(estimator, str | os.PathLike):
            built = stressml.pipelines.make_stress_estimator(estimator, keywords.get("n_trials"))
        data = self._dataset(_fixed_detectors([built, _shipped_model()]), {"positive": positive}, keywords)
        with remembering(self._results):
            return stressml.train(estimator, data, out, **keywords)

    @property
    def _beats(self) -> "BeatStore":
        from stressml.study._beats import BeatStore

        with self._lock:
            if self._beat_store is None:
                self._beat_store = BeatStore()
            return self._beat_store

    def _listed(self, progress: Progress | None = None) -> Contents:
        with self._lock:
            if self._contents is None:
                self._contents = self._lister.contents(self._folder(), progress)
            return self._contents

    def _folder(self) -> Path:
        if self.path is None:
            return Path.cwd()
        if self.is_folder:
            return self.path
        return self.path.parent

    def _error(self, cause: str) -> StressMLError:
        return StressMLError(" ".join([f"{self.path or 'the study'}: {cause}", *self.notes]), path=self.path)

    def _phases_in(self, whole: FilePart) -> list[FilePart]:
        """Return the spans of a recording that the manifest had when the study was listed."""
        with self._lock:
            contents = self._listed()
            if contents.spans is None:
                contents.spans = {}
                if contents.manifest:
                    with suppress(StressMLError):
                        self._lister.check(contents.manifest)
                        options = ReadOptions(**self.options, edits=self.edits)
                        contents.spans = parts_by_file(typed_path(contents.manifest), options)
            spans = contents.spans.get(str(whole.path), [])
        # Only the whole recording was checked just now, so a span must be of the very same file.
        file = os.path.realpath(whole.path)
        return [
            span for span in spans if span.options == whole.options and os.path.realpath(span.path) == file
        ]

    def _samples_for(self, model: Any, keywords: Mapping[str, Any]) -> list[Record]:
        if model is None:
            model = _shipped_model()
        elif isinstance(model, str | os.PathLike):
            model = stressml.load_model(model)
        return self._with_beats(self.samples(), _fixed_detectors([model]), keywords)

    def _with_beats(
        self, records: list[Record], detectors: "list[BeatDetector]", keywords: Mapping[str, Any]
    ) -> list[Record]:
        if not detectors:
            return records
        return self._beats.attach(records, detectors, keywords.get("n_jobs"), keywords.get("progress"))

    def _dataset(
        self, detectors: "list[BeatDetector]", labelling: dict[str, Any], keywords: Mapping[str, Any]
    ) -> Dataset:
        if (manifest := self.manifest) is None:
            raise self._error("has no manifest to give its people and labels. Make one first.")
        read = partial(read_manifest, typed_path(manifest), edits=self.edits, **self.options, **labelling)
        if not detectors:
            return read()
        data = read(lazy=True)
        records = _load_all(self._with_beats(list(data.X), detectors, keywords))
        if records is None:
            # Reading at once lists every bad row, and joins conductance that no row declares to its heart.
            return read()
        return replace(data, X=object_array(records))
