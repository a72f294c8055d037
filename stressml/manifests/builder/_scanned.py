"""What is known of one recording while its manifest is made."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from stressml.io._options import ReadOptions
from stressml.manifests._cells import format_number
from stressml.records import Event


@dataclass(frozen=True)
class PhaseSpan:
    """Where a phase was found in one recording. It gets a row if it passes the checks.

    Spans of the same `peers` should be of about the same length.
    """

    task: str
    start_s: float
    stop_s: float
    label: str = ""
    is_calibration: bool = False
    peers: object = None
    columns: tuple[tuple[str, str], ...] = ()

    def __str__(self) -> str:
        return f"{self.task} ({format_number(round(self.start_s, 1))} to {format_number(round(self.stop_s, 1))} s)"


@dataclass(eq=False)
class ScannedRecording:
    """A recording that is being scanned for phases. It holds no samples, so any study fits in memory."""

    path: Path
    name: str
    fields: dict[str, str]
    options: ReadOptions = field(default_factory=ReadOptions)
    start_s: float = 0.0
    stop_s: float = 0.0
    is_waveform: bool = True
    clock_zero: datetime | None = None
    events: list[Event] = field(default_factory=list)
    # What is wrong with the log, by the name of the event. It matters only if that event is used.
    log_problems: dict[str, str] = field(default_factory=dict)
    # What a log or participants.tsv says of the person, such as group or age.
    columns: dict[str, str] = field(default_factory=dict)
    spans: list[PhaseSpan] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def subject(self) -> str:
        return self.fields.get("subject", "")

    def __str__(self) -> str:
        if self.subject:
            return f"{self.subject} ({self.name})"
        return self.name
