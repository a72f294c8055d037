"""What `list_channels` says of a channel."""

from collections.abc import Sequence
from dataclasses import dataclass

from stressml.io._columns import Table
from stressml.io.inference._channels import Channel, kind_named
from stressml.io.inference._names import meaning_of, unit_of
from stressml.records import KINDS


@dataclass(frozen=True)
class ChannelInfo:
    """One channel or column of a file, as `list_channels` gives it.

    Attributes
    ----------
    name : str
        Empty if the file gives none.
    number : int or None
        The number that ``channel=`` takes. None if only the name picks it, as in a workbook of several sheets.
    unit : str or None
        The unit that the file states.
    fs : float or None
        The sampling rate that the file states, Hz.
    kind : {"ecg", "pcg", "ppg", "eda", "ibi", "beats"} or None
        What its name or the format says that it holds. Its values are not judged.

    Examples
    --------
    >>> from stressml.io import ChannelInfo
    >>> ChannelInfo("ECG", 0, "mV", 250.0, "ecg").fs
    250.0
    """

    name: str
    number: int | None
    unit: str | None = None
    fs: float | None = None
    kind: str | None = None


def _as_kind(meaning: str | None) -> str | None:
    if meaning in KINDS:
        return meaning
    return None


def describe_channels(channels: Sequence[Channel]) -> list[ChannelInfo]:
    """Describe the channels that a reader chooses from, in their order."""
    described = []
    for number, channel in enumerate(channels):
        fs = float(channel.fs or 0) or None
        kind = _as_kind(kind_named(channel))
        described.append(ChannelInfo(channel.name, number, channel.unit or None, fs, kind))
    return described


def describe_columns(table: Table) -> list[ChannelInfo]:
    """Describe a table's columns of numbers, in their order."""
    fs = table.stated_hz or table.title_hz
    return [
        ChannelInfo(column.name, number, unit_of(column.name) or None, fs, _as_kind(meaning_of(column.name)))
        for number, column in enumerate(table.columns)
    ]
