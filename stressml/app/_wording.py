"""How the page names signals, options and errors."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stressml._support.display import as_sentence
from stressml._support.words import format_alternatives
from stressml.errors import StressMLError

SIGNAL_NAMES = {
    "ecg": "ECG",
    "pcg": "Heart sound",
    "ppg": "Pulse wave",
    "ibi": "Beat intervals",
    "eda": "Skin conductance",
}
# The form that asks how a file is read, by option. The page builds it from this.
READ_FIELDS: dict[str, dict[str, Any]] = {
    "kind": {
        "label": "Signal",
        "hint": "What was recorded?",
        "choices": {
            "ecg": "ECG",
            "ppg": "Pulse wave (PPG)",
            "pcg": "Heart sound",
            "ibi": "Intervals between beats (RR, IBI)",
            "beats": "Times of beats",
            "eda": "Skin conductance",
        },
    },
    "channel": {"label": "Channel", "hint": "Which channel or column holds it?"},
    "fs": {
        "label": "Sampling rate",
        "hint": "How many samples a second (Hz)? The device's manual or settings say.",
    },
    "unit": {
        "label": "Unit",
        "hint": "What are the intervals or beat times counted in?",
        "choices": {
            "ms": "Milliseconds",
            "s": "Seconds",
            "samples": "Samples",
            "bpm": "Beats per minute",
            "1/1024s": "1/1024 of a second",
            "1/256s": "1/256 of a second",
        },
    },
    "rows": {"label": "Rows", "hint": "Which recording of the table? Write it like id=P01;condition=rest."},
}
_FIELDS: dict[str, dict[str, Any]] = READ_FIELDS | {
    "pattern": {"label": "Pattern of file names"},
    "phases": {"label": "Cut the recordings"},
    "timezone": {"label": "Time zone of the log"},
    "recording_start": {"label": "When each recording began"},
    "events": {"label": "The lab's log"},
    "features": {"label": "HRV figures"},
}
# What the page does without a field.
_PHRASES = {
    "start_s": "a selection's start",
    "stop_s": "a selection's end",
    "calibration": "a calibration",
    "baseline": "the person's own session, under “Scored by”",
    "elapsed": "a tick in the box “The times count from the start of the recording”",
    "n_trials": "“Search for the best settings”",
}


def as_field(name: str, values: Sequence[object]) -> str:
    """Name an option as the page's forms do, such as ``“Signal” set to “ECG”``."""
    if name in _PHRASES:
        return _PHRASES[name]
    if name not in _FIELDS:
        return f"the command line's option for {name.removesuffix('_s').replace('_', ' ')}"
    label = f"“{_FIELDS[name]['label']}”"
    if not values:
        return label
    choices = _FIELDS[name].get("choices", {})
    texts = [f"“{choices.get(str(value), value)}”" for value in values]
    return f"{label} set to {format_alternatives(texts)}"


def as_result_field(name: str, values: Sequence[object]) -> str:
    """Name an option of a comparison, whose controls are in the results view."""
    controls = {"labels": "Include", "reference": "Compare with", "label_column": "Compare"}
    if name in controls:
        return f"“{controls[name]}” under Results"
    return as_field(name, values)


def error_facts(error: StressMLError) -> dict[str, Any]:
    """Return what the page needs to ask for the option that would settle an error."""
    return {"option": error.option, "choices": error.choices}


def describe_refusal(error: StressMLError | None, path: Path) -> dict[str, Any]:
    """Return why a file is refused, for a place on the page that names the file already."""
    if error is None:
        return {"message": None}
    return {"message": as_sentence(str(error), path)} | error_facts(error)
