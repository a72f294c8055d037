"""From the options of the Python functions to the flags of the commands."""

from collections.abc import Mapping, Sequence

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
_FLAGS_FOR_VALUES = {"phone": "--phone-address"}
_TRUE_BY_DEFAULT = ("edits",)


def _flag(name: str) -> str:
    return _FLAGS.get(name, "--" + name.replace("_", "-"))


def _quote_if_needed(text: str) -> str:
    if command(text) == text:
        return text
    return quoted(text)


def as_flag(name: str, values: Sequence[object]) -> str:
    """Name an option as a command takes it, such as ``--kind ecg or ppg``."""
    if not values or values[0] is True:
        return _flag(name)
    if values[0] is False:
        return _FLAGS_FOR_FALSE[name]
    words = [_quote_if_needed(str(value)) for value in values]
    return f"{_FLAGS_FOR_VALUES.get(name, _flag(name))} {format_alternatives(words)}"


def _flag_words(name: str, value: object) -> list[str]:
    if value is None or (value is True and name in _TRUE_BY_DEFAULT):
        return []
    if value is False and name not in _FLAGS_FOR_FALSE:
        return []
    if isinstance(value, bool):
        return [as_flag(name, [value])]
    if isinstance(value, list | tuple):
        return [word for item in value for word in _flag_words(name, item)]
    if name == "fs":
        value = f"{value:.12g}"
    return [_FLAGS_FOR_VALUES.get(name, _flag(name)), str(value)]


def command_line(name: str, arguments: Sequence[str], options: Mapping[str, object]) -> str:
    """Write a command as it is typed, from its options as Python names them. A list repeats its flag."""
    flags = [word for option, value in options.items() for word in _flag_words(option, value)]
    return command("stressml", name, *arguments, *flags)
