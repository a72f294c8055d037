"""What the readers of wearables share."""

from collections.abc import Sequence
from datetime import datetime

from stressml.io._columns import with_device
from stressml.io.inference._channels import Channel, kind_named, movement_of
from stressml.io.inference._conductance import in_microsiemens
from stressml.io.inference._events import Marker, to_events
from stressml.records import IBISeries, Recording

BEAT_KINDS = ("ibi", "beats")


def with_skin_and_movement(series: IBISeries, channels: Sequence[Channel]) -> IBISeries:
    """Give a device's own intervals the skin conductance and the movement that it recorded with them."""
    notes = list(series.notes)
    eda = None
    for channel in channels:
        if kind_named(channel) != "eda" or not channel.fs:
            continue
        if converted := in_microsiemens(channel.signal, channel.unit):
            eda = Recording(converted[0], channel.fs, "eda", start_s=channel.offset_s)
            notes[0] += ", with skin conductance"
            break
    movement = movement_of(channels, None, 0.0, notes)
    return series.replace(eda=eda, movement=movement, notes=tuple(notes))


def with_device_details(
    record: Recording | IBISeries,
    device: str,
    zero: datetime | None,
    markers: Sequence[Marker] = (),
    notes: Sequence[str] = (),
) -> Recording | IBISeries:
    """Add the device's name, its clock, its markers and further notes."""
    all_notes = [with_device(record.notes[0], device), *record.notes[1:], *notes]
    events = to_events(markers, all_notes)
    return record.replace(notes=tuple(all_notes), events=events, clock_zero=zero)
