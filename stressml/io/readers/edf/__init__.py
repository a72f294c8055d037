"""EDF, EDF+ and BDF."""

from stressml.io.readers._format import Format, imported_on_call
from stressml.io.readers.bids._events import events_files

FORMAT = Format(
    "EDF",
    imported_on_call("edf._signals:read_edf"),
    imported_on_call("edf._signals:list_channels"),
    suffixes=(".edf", ".bdf", ".rec"),
    signatures={".edf": rb"0 {7}.{160}\d\d\.\d\d\.\d{4}\.\d\d\.\d\d", ".bdf": rb"\xffBIOSEMI"},
    companions=events_files,
    shared_suffixes=(".rec",),
)
