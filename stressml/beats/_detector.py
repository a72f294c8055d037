"""`BeatDetector`: the pipeline step from recordings to intervals."""

import warnings
from collections import Counter
from dataclasses import fields
from typing import Any

from stressml._engine.samples import as_series
from stressml._engine.steps import RecordTransformer
from stressml._support.options import spell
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
from stressml.quality._criteria import unmet_criterion
from stressml.quality._masking import (
    Screened,
    mask_unusable_signals,
    usable_conductance,
    why_irregular_throughout,
    without_beats,
)
from stressml.quality._rhythm import screen_rhythm
from stressml.records import IBISeries, Record, Recording, Session

_LEAST_GATED_SHARE = 0.8
_SIGNAL_NAMES = {"ecg": "ECG", "pcg": "heart sounds", "ppg": "pulse wave"}
# A stretch or two of noise can pass for a heart by chance.
_ENOUGH_S, _ENOUGH_SHARE = 60.0, 1 / 3


def _accepted_s(detection: Detection) -> float:
    return sum(part.stop_s - part.start_s for part in detection.stretches if part.reason is None)


def why_unusable(series: IBISeries, kind: str) -> str | None:
    """Say why the beats found in a waveform are too few to trust, if they are."""
    lost_s: Counter[str] = Counter()
    for part in series.stretches:
        lost_s.update({part.reason: part.stop_s - part.start_s} if part.reason else {})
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


class BeatDetector(RecordTransformer):
    """Turn ECG, heart sounds and pulse waves into inter-beat intervals. Intervals pass through.

    Stretches that are missing, flat, clipped or too noisy become gaps. A record's `edits` are then applied.

    Parameters
    ----------
    ecg_method : {"default", "pan_tompkins", "wavelet"}, default="default"
        See `detect_r_peaks`.
    s1_timing : {"align", "peak"}, default="align"
        See `detect_s1`.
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

    def _as_record(self, sample: Any) -> Recording | IBISeries:
        if isinstance(sample, Record):
            record = sample.load()
            if isinstance(record, IBISeries):
                return edited_intervals(record)
            if getattr(record, "kind", None) == "eda":
                return as_series(record)
            return record
        if self.kind is None:
            raise StressMLError("a plain array has no kind or rate. Give BeatDetector kind= and fs=.")
        check_choice("kind", self.kind, ("ecg", "pcg", "ppg", "ibi", "beats"))
        if self.kind == "ibi":
            return as_series(sample)
        if self.kind == "beats":
            return IBISeries.from_beats(sample)
        if self.fs is None:
            raise StressMLError("there is no default sampling rate. Give BeatDetector fs=, in Hz.")
        signals = channels_of(sample) if self.kind == "ppg" else [sample]
        first, *others = (Recording(signal, self.fs, self.kind) for signal in signals)
        return first.replace(alternatives=tuple(others))

    def _analyse(self, recording: Recording) -> tuple[Detection, tuple[str, ...]]:
        if isinstance(recording, Analysed):
            return recording.detection, recording.detection_notes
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
        try:
            detection, notes = self._analyse(recording)
        except StressMLError as error:
            raise type(error)(Reason(f"{recording.name}: {error}", error.kind)) from None
        context = recording.context() | {"notes": recording.notes + notes}
        detection = detection.shifted(recording.start_s)
        series = detection.as_series(start_s=recording.start_s, stop_s=recording.stop_s, **context)
        if series.edits is None:
            return series
        return edited_detection(series, detection)

    def _transform_record(self, sample: Any) -> IBISeries:
        check_choice("ECG method", self.ecg_method, ECG_METHODS)
        check_choice("S1 timing", self.s1_timing, TIMINGS)
        check_choice("on_unusable", self.on_unusable, ("raise", "warn"))
        if self.max_beats is not None and self.max_beats < 2:
            raise StressMLError(f"max_beats must be at least 2, but is {self.max_beats}.")
        record = self._as_record(sample)
        if isinstance(record, Recording):
            series = self.detect(record)
        else:
            series = record
        if isinstance(record, Recording):
            reason = why_unusable(series, record.kind)
        else:
            reason = None
        if reason and self.any_signal and usable_conductance(series) is not None:
            series, reason = without_beats(series), None
        if reason:
            series, cause = series, None
        else:
            series, cause = self._screened(series)
        if cause:
            reason = reason_like(cause, f"{series.name}: {cause}")
        if reason:
            if self.on_unusable == "raise":
                raise UnusableRecordingError(reason)
            warnings.warn(
                f"{reason} Its features are NaN, and a label for it means nothing.", StressMLWarning, 2
            )
            if self.any_signal:
                return without_beats(series).replace(eda=None)
            return series.replace(intervals_ms=[], times_s=[], gap_before=[])
        return self._first_beats(series)

    def _screened(self, series: IBISeries) -> tuple[IBISeries, str | None]:
        """Return what can be read of a series, and why that is too little, if it is."""
        if self.any_signal:
            found = mask_unusable_signals(series, self.min_intervals, self.check_rhythm)
            return found.series, found.reason
        if self.check_rhythm:
            series, irregular = screen_rhythm(series)
        else:
            series, irregular = series, None
        return series, irregular or unmet_criterion(
            series, self.min_intervals, self.needs_timing, self.needs_conductance
        )

    def _transform_calibration(self, known: dict[Record, Record], calibration: Record) -> Record:
        if not self.any_signal or isinstance(calibration, Session):
            return super()._transform_calibration(known, calibration)
        return RecordTransformer._transform_calibration(
            _CalibrationDetector(**self.get_params()), known, calibration
        )

    def _first_beats(self, series: IBISeries) -> IBISeries:
        if self.max_beats is None or series.n_intervals < self.max_beats:
            return series
        return series.crop(series.start_s, series.times_s[self.max_beats - 2])


class _CalibrationDetector(BeatDetector):
    """Judges a calibration as a whole, but leaves its timing and conductance to be judged window by window."""

    def _screened(self, series: IBISeries) -> tuple[IBISeries, str | None]:
        found = mask_unusable_signals(series, self.min_intervals, self.check_rhythm)
        if found.why_no_beats:
            kept = found.series
        else:
            kept = found.series.replace(details=series.details)
        if found.reason:
            return kept, found.reason
        return Screened(**{field.name: getattr(kept, field.name) for field in fields(kept)}), None


class _WholeRecordingDetector(BeatDetector):
    """Takes out only what no single window could show to be unusable."""

    def _screened(self, series: IBISeries) -> tuple[IBISeries, str | None]:
        # Without conductance the windows are declined one by one, and then the recording is.
        if usable_conductance(series) is not None and (irregular := why_irregular_throughout(series)):
            return without_beats(series, irregular), None
        return series, None


def detector_of(estimator: Any) -> BeatDetector:
    """Return the estimator's own first step, or a default one."""
    steps = getattr(getattr(estimator, "estimator", estimator), "steps", [(None, None)])
    if isinstance(steps[0][1], BeatDetector):
        return steps[0][1]
    return BeatDetector()


def whole_recording_detector(estimator: Any) -> BeatDetector:
    """Return a detector that finds all beats as the estimator does, and leaves each window to be judged."""
    lenient = {"max_beats": None, "on_unusable": "raise", "check_rhythm": False, "min_intervals": 0}
    needs = detector_of(estimator)
    return (_WholeRecordingDetector if needs.any_signal else BeatDetector)(**needs.get_params() | lenient)
