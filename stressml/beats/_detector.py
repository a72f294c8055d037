"""`BeatDetector`: the pipeline step from recordings to intervals."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from stressml._engine.samples import as_series
from stressml._engine.steps import RecordTransformer, transform_calibration
from stressml._support.options import spell
from stressml._support.validation import check_number, check_positive, check_switches, check_whole_number
from stressml.beats._analysed import Analysed
from stressml.beats._editing import edited_detection, edited_intervals
from stressml.beats._quality import Detection, worse_of
from stressml.beats.ecg._peaks import ECG_METHODS, analyse_ecg
from stressml.beats.pcg._sounds import TIMINGS, analyse_pcg
from stressml.beats.ppg._pulses import analyse_ppg, channels_of
from stressml.errors import (
    Reason,
    StressMLError,
    StressMLWarning,
    UnusableRecordingError,
    check_choice,
    reason_kind,
    reason_like,
)
from stressml.quality._criteria import QualityCriteria
from stressml.quality._drops import Drops
from stressml.quality._masking import Screening, usable_conductance, without_beats
from stressml.quality._screening import limit_beats, screen_calibration, screen_sample, screen_whole_recording
from stressml.records import IBISeries, Record, Recording, Session

_KINDS = ("ecg", "pcg", "ppg", "ibi", "beats")
_LEAST_GATED_SHARE = 0.8
_SIGNAL_NAMES = {"ecg": "ECG", "pcg": "heart sounds", "ppg": "pulse wave"}
# A stretch or two of noise can pass for a heart by chance.
_ENOUGH_S, _ENOUGH_SHARE = 60.0, 1 / 3
_Screen = Callable[[IBISeries, QualityCriteria], Screening]


def _accepted_s(detection: Detection) -> float:
    return sum(part.stop_s - part.start_s for part in detection.stretches if part.reason is None)


@contextmanager
def naming_errors(record: Record) -> Iterator[None]:
    """Put a record's name before the message of any error inside, and its file into `path`."""
    try:
        yield
    except StressMLError as error:
        raise type(error)(
            Reason(f"{record.name}: {error}", error.kind),
            path=error.path or record.source,
            option=error.option,
            choices=error.choices,
        ) from None


def why_unusable(series: IBISeries, kind: str) -> str | None:
    """Say why the beats found in a waveform are too few to trust, if they are.

    Parameters
    ----------
    series : IBISeries
        From `BeatDetector.detect`.
    kind : {"ecg", "pcg", "ppg"}
        The waveform's kind.

    Returns
    -------
    Reason or None

    Examples
    --------
    >>> import numpy as np
    >>> from stressml import BeatDetector, Recording
    >>> from stressml.beats import why_unusable
    >>> series = BeatDetector().detect(Recording(np.zeros(5000), 250, "ecg"))
    >>> why_unusable(series, "ecg").kind
    'flat'
    """
    lost_s: Counter[str] = Counter()
    for part in series.stretches:
        if part.reason:
            lost_s.update({part.reason: part.stop_s - part.start_s})
    live_s = series.duration_s - sum(
        s for reason, s in lost_s.items() if reason_kind(reason) not in ("no_rhythm", "noisy")
    )
    # A wrist that talks shows its pulse only now and then.
    if kind == "ppg":
        enough_share = _ENOUGH_SHARE / 2
    else:
        enough_share = _ENOUGH_SHARE
    if series.n_intervals >= 2 and series.covered_s >= min(_ENOUGH_S, enough_share * live_s):
        return None
    if series.duration_s < 5 or not lost_s:
        return Reason(
            f"{series.name}: is too short to find a heart rhythm in ({series.duration_s:.1f} s). Record for longer.",
            "few_beats",
        )
    causes = ", ".join(
        f"{reason} for {seconds:.0f} s" for reason, seconds in lost_s.most_common() if seconds >= 0.5
    )
    chief = lost_s.most_common(1)[0][0]
    if reason_kind(chief) == "rejected":
        remedy = f"Reject less of it, or ignore the edits with {spell('edits', False)}."
    else:
        remedy = (
            f"Check {spell('kind')}, {spell('channel')} and {spell('fs')}, or record again with better "
            "contact."
        )
    return reason_like(
        chief,
        f"{series.name}: has no usable {_SIGNAL_NAMES[kind]} in its {series.duration_s:.0f} s: "
        f"{causes}. {remedy}",
    )


def _loaded_waveform(record: Any) -> Recording:
    if not isinstance(record, Record):
        raise StressMLError(
            f"detect takes a Recording, not {type(record).__name__}. Use Recording(signal, fs, kind)."
        )
    record = record.load()
    if not isinstance(record, Recording):
        raise StressMLError(
            f"{record.name}: holds intervals, not a waveform, so there are no beats to detect. "
            "Use it as it is, or call transform, which takes both.",
            path=record.source,
        )
    return record


class BeatDetector(RecordTransformer):
    """Turn ECG, heart sounds and pulse waves into inter-beat intervals. Intervals pass through.

    Stretches that are missing, flat, clipped or too noisy become gaps. A record's `edits` are then applied.

    Parameters
    ----------
    ecg_method : {"default", "pan_tompkins", "wavelet"}, default="default"
        See `detect_r_peaks`. "pan_tompkins" follows [1]_, and "wavelet" [2]_.
    s1_timing : {"align", "peak"}, default="align"
        See `detect_s1`, which builds on [3]_ and [4]_.
    gate : bool, default=True
        Use the ECG that a PCG carries, if it is clean enough.
    max_beats : int, optional
        Keep only the first beats.
    min_intervals : int, default=0
        Above 0, a series with fewer intervals, with intervals that do not vary, or with walking in
        its acceleration, is unusable too.
    on_unusable : {"raise", "warn"}, default="raise"
        For a recording without a heart rhythm: raise `UnusableRecordingError`, or warn and give an
        empty series, whose features are all NaN. The configs warn, so that one bad file does not
        end a cross-validation. A loaded model always raises.
    kind : {"ecg", "pcg", "ppg", "ibi", "beats"}, optional
        What plain arrays hold. Intervals are in ms and beat times in s.
    fs : float, optional
        Their sampling rate, Hz.
    n_jobs : int, optional
        Recordings to work on at once.
    check_rhythm : bool, default=False
        Make gaps of the minutes that are too irregular to read stress from. If most are, the
        recording is unusable.
    needs_timing : bool, default=True
        With `min_intervals`, beats that give a heart rate but no variability are unusable too.
    needs_conductance : bool, default=False
        With `min_intervals`, so is a recording without skin conductance.
    align_blocks : bool, default=False
        Start the blocks in which a long ECG is searched on whole seconds. Otherwise its R times depend
        on the file's length by a fraction of a millisecond, and differ by as much from a live stream's.
    any_signal : bool, default=False
        A recording is usable if its heart rate or its skin conductance is, in place of `needs_timing`
        and `needs_conductance`. What is unusable is taken out, so that its features are NaN. Too few
        beats, an irregular rhythm or a pacemaker leave no heart rate. Doubtful timing, or beats in under
        half of a minute, leave a heart rate but no variability or breathing. Walking leaves nothing.
        Use it with `BalancedImputer`.

    Notes
    -----
    The rhythm check takes uncleaned intervals and never steps across a gap. It does not judge a resampled
    series, or a window with fewer than 7 steps between neighbouring intervals. It first sets a strap's
    faults aside: an interval that is a whole multiple of its neighbours, and two that add up to one. If
    there are more faults than 17% of the intervals, they count as the heart's own. Then either of two signs
    declines the window:

    - Jumps: at least 12% of the steps, and at least 3, shorten the interval by more than a limit.
    - Fast runs: at least 15% of the intervals lie on each side of 500 ms, the fast ones are at most 0.72 of
      the slow ones, and a run of three starts or stops within one beat.

    The limit on the log ratio of two intervals is ``0.187 * exp(0.268 * smoothness) * interval**1.11``.
    That is about 9% at 120 bpm and 19% at 60 bpm, and up to a third more for smooth waves, because
    breathing moves a slow heart more than a fast one, and moves it in waves. Smoothness is a robust
    correlation of neighbouring intervals. The interval is their geometric mean in seconds, held between 0.5
    and 1.1.

    References
    ----------
    .. [1] Pan, J., & Tompkins, W. J. (1985). A real-time QRS detection algorithm. IEEE Transactions on
       Biomedical Engineering, 32(3), 230–236.
    .. [2] Bala, G. (2018). HRV analysis of preterm infant ECG: Tools, techniques and challenges [Master's
       thesis, Jadavpur University].
    .. [3] Springer, D. B., Tarassenko, L., & Clifford, G. D. (2016). Logistic regression-HSMM-based heart
       sound segmentation. IEEE Transactions on Biomedical Engineering, 63(4), 822–832.
    .. [4] Cheema, A. (2020). Development of psychological stress detection system using bio-signals
       [Doctoral thesis, Thapar Institute of Engineering and Technology].

    Examples
    --------
    >>> from stressml import BeatDetector, Recording
    >>> from stressml.datasets import simulate_ecg
    >>> beats_s = [0.5 + 0.8 * beat for beat in range(25)]
    >>> ecg = Recording(simulate_ecg(beats_s, 20, fs=250), 250, "ecg")
    >>> (series,) = BeatDetector().transform([ecg])
    >>> round(series.heart_rate_bpm)
    75
    """

    def __init__(
        self,
        *,
        ecg_method: str = "default",
        s1_timing: str = "align",
        gate: bool = True,
        max_beats: int | None = None,
        min_intervals: int = 0,
        on_unusable: str = "raise",
        kind: str | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
        check_rhythm: bool = False,
        needs_timing: bool = True,
        needs_conductance: bool = False,
        align_blocks: bool = False,
        any_signal: bool = False,
    ) -> None:
        self.ecg_method = ecg_method
        self.s1_timing = s1_timing
        self.gate = gate
        self.max_beats = max_beats
        self.min_intervals = min_intervals
        self.on_unusable = on_unusable
        self.kind = kind
        self.fs = fs
        self.n_jobs = n_jobs
        self.check_rhythm = check_rhythm
        self.needs_timing = needs_timing
        self.needs_conductance = needs_conductance
        self.align_blocks = align_blocks
        self.any_signal = any_signal

    @property
    def _quality_criteria(self) -> QualityCriteria:
        return QualityCriteria(
            min_intervals=self.min_intervals,
            max_beats=self.max_beats,
            check_rhythm=self.check_rhythm,
            needs_timing=self.needs_timing,
            needs_conductance=self.needs_conductance,
            any_signal=self.any_signal,
        )

    @property
    def _search_settings(self) -> tuple[str, str, bool, bool]:
        """All that bears on which beats are found in a waveform."""
        return self.ecg_method, self.s1_timing, self.gate, self.align_blocks

    def _as_record(self, sample: Any) -> Recording | IBISeries:
        if isinstance(sample, Record):
            record = sample.load()
            if isinstance(record, IBISeries):
                return edited_intervals(record)
            if getattr(record, "kind", None) == "eda":
                return as_series(record)
            return record
        if self.kind is None:
            raise StressMLError(
                "a plain array has no kind or rate. Give kind= and fs= to BeatDetector or make_stress_pipeline.",
                option="kind",
                choices=_KINDS,
            )
        check_choice("kind", self.kind, _KINDS, option="kind")
        if self.kind == "ibi":
            return as_series(sample)
        if self.kind == "beats":
            return IBISeries.from_beats(sample)
        if self.fs is None:
            raise StressMLError(
                "there is no default sampling rate. Give BeatDetector fs=, in Hz.", option="fs"
            )
        if self.kind != "ppg":
            return Recording(sample, self.fs, self.kind)
        first, *others = (Recording(signal, self.fs, self.kind) for signal in channels_of(sample))
        return first.replace(alternatives=tuple(others))

    def _analyse(self, recording: Recording) -> tuple[Detection, tuple[str, ...]]:
        if isinstance(recording, Analysed):
            if recording.by_settings is None:
                return recording.detection, recording.detection_notes
            if self._search_settings in recording.by_settings:
                return recording.by_settings[self._search_settings]
        if recording.kind == "eda":
            raise UnusableRecordingError(
                Reason("is skin conductance, which has no beats. Give a heart signal.", "wrong_signal")
            )
        if recording.kind == "ecg":
            return analyse_ecg(
                recording.signal, recording.fs, self.ecg_method, is_aligned=self.align_blocks
            ), ()
        if recording.kind == "ppg":
            return analyse_ppg(
                [part.signal for part in (recording, *recording.alternatives)], recording.fs
            ), ()
        notes: tuple[str, ...] = ()
        if self.gate and (ecg := recording.ecg) is not None:
            gates = analyse_ecg(ecg.signal, ecg.fs, self.ecg_method).shifted(ecg.start_s - recording.start_s)
            if _accepted_s(gates) >= _LEAST_GATED_SHARE * recording.duration_s:
                sounds = analyse_pcg(recording.signal, recording.fs, gates.times_s, self.s1_timing)
                return sounds._replace(stretches=worse_of(sounds.stretches, gates.stretches)), ()
            notes = ("its ECG is too poor to gate with, so S1 was found without it",)
        return analyse_pcg(recording.signal, recording.fs, None, self.s1_timing), notes

    def detect(self, recording: Recording) -> IBISeries:
        """Find the beats in a waveform, however few, with the quality of each stretch. See `why_unusable`."""
        recording = _loaded_waveform(recording)
        with naming_errors(recording):
            detection, notes = self._analyse(recording)
        context = recording.context() | {"notes": recording.notes + notes}
        detection = detection.shifted(recording.start_s)
        series = detection.as_series(start_s=recording.start_s, stop_s=recording.stop_s, **context)
        if series.edits is None:
            return series
        return edited_detection(series, detection)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.max_beats is not None:
            check_whole_number("max_beats", self.max_beats, 2)
        self._check_detection()
        check_number("min_intervals", self.min_intervals or 0, 0)
        if self.kind is not None:
            check_choice("kind", self.kind, _KINDS, option="kind")
        if self.fs is not None:
            check_positive("fs", self.fs)
        check_switches(
            self, "gate", "check_rhythm", "needs_timing", "needs_conductance", "align_blocks", "any_signal"
        )

    def _check_detection(self) -> None:
        check_choice("ECG method", self.ecg_method, ECG_METHODS, option="ecg_method")
        check_choice("S1 timing", self.s1_timing, TIMINGS, option="s1_timing")
        check_choice("on_unusable", self.on_unusable, ("raise", "warn"), option="on_unusable")
        if self.max_beats is not None and self.max_beats < 2:
            raise StressMLError(f"max_beats must be at least 2, but is {self.max_beats}.", option="max_beats")

    def _decline(self, series: IBISeries, reason: str) -> IBISeries:
        """Raise for an unusable series, or warn and empty it."""
        if self.on_unusable == "raise":
            raise UnusableRecordingError(reason, path=series.source)
        warnings.warn(f"{reason} Its features are NaN, and a label for it means nothing.", StressMLWarning, 2)
        if self.any_signal:
            return without_beats(series).replace(eda=None)
        return series.replace(intervals_ms=[], times_s=[], gap_before=[])

    def _detect_and_screen(
        self, sample: Any, screen: _Screen = screen_sample
    ) -> tuple[IBISeries, Drops | None]:
        """Return a sample's usable beats and, unless it is declined, what the screening dropped."""
        self._check_detection()
        record = self._as_record(sample)
        if isinstance(record, Recording):
            series = self.detect(record)
            if reason := why_unusable(series, record.kind):
                if not self.any_signal or usable_conductance(series) is None:
                    return self._decline(series, reason), None
                series = without_beats(series)
        else:
            series = record
        screening = screen(series, self._quality_criteria)
        if screening.reason:
            reason = reason_like(screening.reason, f"{series.name}: {screening.reason}")
            return self._decline(screening.series, reason), None
        return limit_beats(series, screening, self.max_beats)

    def _transform_record(self, sample: Any, screen: _Screen = screen_sample) -> IBISeries:
        return self._detect_and_screen(sample, screen)[0]

    def _transform_calibration(
        self, known: dict[Record, Record], calibration: Record, screen: _Screen = screen_sample
    ) -> Record:
        # The windows of a session are screened as the samples are.
        if not isinstance(calibration, Session):
            screen = screen_calibration
        return transform_calibration(partial(self._transform_record, screen=screen), known, calibration)

    def _transform_with_drops(self, samples: list[Any]) -> tuple[list[IBISeries], list[Drops | None]]:
        """Transform the samples, and say what was dropped of each."""
        results = self._map(self._detect_and_screen, samples)
        records = self._with_calibrations(samples, [series for series, _ in results])
        return records, [drops for _, drops in results]

    def _transform_whole(self, sample: Any) -> IBISeries:
        """Transform a recording whose windows are to be screened one by one. See `whole_recording_detector`."""
        series = self._transform_record(sample, screen_whole_recording)
        calibration = getattr(sample, "calibration", None)
        if calibration is None:
            return series
        return series.replace(
            calibration=self._transform_calibration({}, calibration, screen_whole_recording)
        )


# A stored `LiveScorer` names this class.
_WholeRecordingDetector = BeatDetector


def detector_of(estimator: Any) -> BeatDetector:
    """Return the estimator's own first step, or a default one."""
    steps = getattr(getattr(estimator, "estimator", estimator), "steps", [(None, None)])
    if isinstance(steps[0][1], BeatDetector):
        return steps[0][1]
    return BeatDetector()


def quality_criteria_of(estimator: Any) -> QualityCriteria:
    return detector_of(estimator)._quality_criteria


def whole_recording_detector(estimator: Any) -> BeatDetector:
    """Return a detector that finds all beats as the estimator does, and leaves each window to be judged."""
    lenient = {"max_beats": None, "on_unusable": "raise", "check_rhythm": False, "min_intervals": 0}
    return BeatDetector(**detector_of(estimator).get_params() | lenient)
