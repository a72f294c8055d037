"""From the options of the Python functions to the flags of the commands."""

from collections.abc import Sequence

from stressml._support.shell import command, quoted
from stressml._support.words import format_alternatives

# Any other flag is the option's name, with hyphens.
_FLAGS = {
    "start_s": "--start",
    "stop_s": "--stop",
    "window_s": "--window",
    "step_s": "--step",
    "n_trials": "--trials",
    "calibration_s": "--calibrate-first",
}
_FLAGS_FOR_FALSE = {"edits": "--no-edits", "same_people": "--different-people"}


def _word(text: str) -> str:
    if command(text) == text:
        return text
    return quoted(text)


def as_flag(name: str, values: Sequence[object]) -> str:
    """Name an option as a command takes it, such as ``--kind ecg or ppg``."""
    flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
    if not values or values[0] is True:
        return flag
    if values[0] is False:
        return _FLAGS_FOR_FALSE[name]
    return f"{flag} {format_alternatives([_word(str(value)) for value in values])}"
