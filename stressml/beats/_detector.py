"""`BeatDetector`: the pipeline step from recordings to intervals."""

from typing import Any

from stressml._base import RecordTransformer
from stressml.beats._ecg import detect_r_peaks
from stressml.beats._pcg import detect_s1
from stressml.errors import StressMLError, UnusableRecordingError, check_choice
from stressml.records import IBISeries, Record, Recording


class BeatDetector(RecordTransformer):
    """Turn ECG and heart sounds into inter-beat intervals. Intervals pass through."""

    def __init__(
        self,
        *,
        max_beats: int | None = None,
        kind: str | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.max_beats = max_beats
        self.kind = kind
        self.fs = fs
        self.n_jobs = n_jobs

    def _as_record(self, sample: Any) -> Recording | IBISeries:
        if isinstance(sample, Record):
            return sample.load()
        if self.kind is None:
            raise StressMLError("a plain array has no kind or rate. Give BeatDetector kind= and fs=.")
        check_choice("kind", self.kind, ("ecg", "pcg", "ibi", "beats"))
        if self.kind == "ibi":
            return IBISeries(sample)
        if self.kind == "beats":
            return IBISeries.from_beats(sample)
        if self.fs is None:
            raise StressMLError("there is no default sampling rate. Give BeatDetector fs=, in Hz.")
        return Recording(sample, self.fs, self.kind)

    def _detect(self, recording: Recording) -> IBISeries:
        if recording.kind == "ecg":
            beats = detect_r_peaks(recording.signal, recording.fs)
        elif recording.ecg is not None:
            beats = detect_s1(
                recording.signal, recording.fs, detect_r_peaks(recording.ecg.signal, recording.ecg.fs)
            )
        else:
            raise UnusableRecordingError(f"{recording.name}: has no ECG. Record one with it.")
        return IBISeries.from_beats(
            beats + recording.start_s,
            start_s=recording.start_s,
            stop_s=recording.stop_s,
            **recording.context(),
        )

    def _transform_record(self, sample: Any) -> IBISeries:
        record = self._as_record(sample)
        series = self._detect(record) if isinstance(record, Recording) else record
        if self.max_beats is not None and series.n_intervals >= self.max_beats:
            series = series.crop(series.start_s, series.times_s[self.max_beats - 2])
        return series
