"""What the readers of wearables share."""

from collections.abc import Sequence
from datetime import datetime

from stressml.io.inference._channels import Channel, kind_named, movement_of
from stressml.io.inference._conductance import in_microsiemens
from stressml.io.inference._events import Marker, to_events
from stressml.records import IBISeries, Recording

BEAT_KINDS = ("ibi", "beats")


def with_companions(series: IBISeries, channels: Sequence[Channel]) -> IBISeries:
    """Give a device's own intervals the skin conductance and the movement that it recorded with them."""
    notes, eda = list(series.notes), None
    for channel in channels:
        converted = kind_named(channel) == "eda" and in_microsiemens(channel.signal, channel.unit)
        if converted and channel.fs and eda is None:
            eda = Recording(converted[0], channel.fs, "eda", start_s=channel.offset_s)
            notes[0] += ", with skin conductance"
    movement = movement_of(channels, None, 0.0, notes)
    return series.replace(eda=eda, movement=movement, notes=tuple(notes))


def completed(
    record: Recording | IBISeries,
    device: str,
    zero: datetime | None,
    markers: Sequence[Marker] = (),
    notes: Sequence[str] = (),
) -> Recording | IBISeries:
    """Add the device's name, its clock, its markers and what else there is to say."""
    said = [f"{device}: {record.notes[0]}", *record.notes[1:], *notes]
    events = to_events(markers, said)
    return record.replace(notes=tuple(said), events=events, clock_zero=zero)
