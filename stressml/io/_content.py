"""What a file holds, as its reader gives it, whether it is packed or not."""

import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import Sheet
from stressml.io._guards import check_file
from stressml.io._options import ReadOptions
from stressml.io.archives._gzip import inflate, unpack_gzip
from stressml.io.archives._scratch import UNPACK, allowance_bytes, scratch_folder
from stressml.io.archives._zip import unpack_zip
from stressml.io.readers._apple_health import HealthExport, read_zipped_export
from stressml.io.readers._registry import locate, reader_for
from stressml.io.readers.recorder._details import details_file, with_details
from stressml.records import (
    IBISeries,
    LazySignal,
    Record,
    Recording,
)

# Longer signals stay on disk and are read in blocks.
_MOST_SAMPLES_READ_AT_ONCE = 2**21
# The samples of a packed file are all loaded, since its scratch copy does not last.
MAX_PACKED_SAMPLES = 2**28
_BIDS_PHYSIOLOGY = re.compile(r".*_physio\.tsv(\.gz)?", re.I)
_PACKED_SUFFIXES = (".gz", ".zip", ".xdfz")
Content = Recording | IBISeries | Sheet | HealthExport


def in_memory(recording: Recording, most_samples: int = _MOST_SAMPLES_READ_AT_ONCE) -> Recording:
    signal, *axes = (
        np.asarray(part) if isinstance(part, LazySignal) and len(part) <= most_samples else part
        for part in (recording.signal, *recording.axes)
    )
    return recording.replace(
        signal=signal,
        axes=tuple(axes),
        exercise_s=recording.exercise_s,
        ecg=recording.ecg and in_memory(recording.ecg, most_samples),
        eda=recording.eda and in_memory(recording.eda, most_samples),
        movement=recording.movement and in_memory(recording.movement, most_samples),
        alternatives=tuple(in_memory(other, most_samples) for other in recording.alternatives),
    )


def _read_plain(path: Path, options: ReadOptions, origin: Path) -> Content:
    """Read a file that is not packed. Its JSON, if it needs one, lies with `origin`."""
    file = locate(path)
    if _BIDS_PHYSIOLOGY.fullmatch(origin.name):
        check_file(file)
        bids = import_module("stressml.io.readers.bids._physio")
        if sidecars := bids.find_sidecars(origin):
            return bids.read_physio(file, options, sidecars)
        if origin.name.startswith("sub-") and origin.suffix.lower() == ".gz" and options.fs is None:
            raise StressMLError(
                f"is BIDS physiology, but {file.stem}.json, which gives its rate and columns, is missing. "
                f"Put it beside the file, or give {spell('fs')}, {spell('channel')} and {spell('kind')}.",
                option="fs",
            )
    if file.is_file() and details_file(file).is_file():
        table = import_module("stressml.io.readers.recorder._tables").read_table(file, options)
        if table is None:
            content = reader_for(file)(file, options)
        else:
            content = table
        if isinstance(content, Record):
            return with_details(content, file)
        return _with_note(
            content, f"it was read as a plain table, without the events in {details_file(file).name}"
        )
    return reader_for(file)(file, options)


def _with_note(content: Content, note: str) -> Content:
    if isinstance(content, Sheet):
        return content._replace(table=replace(content.table, notes=(*content.table.notes, note)))
    if isinstance(content, HealthExport):
        return content
    return content.replace(notes=(*content.notes, note))


def _read_packed(path: Path, options: ReadOptions) -> Content:
    if path.suffix.lower() == ".zip" and (export := read_zipped_export(path)):
        return export
    with scratch_folder() as folder:
        if path.suffix.lower() == ".zip":
            file = unpack_zip(path, folder, options)
            record = _read_plain(file, options, file)
            if file != folder:
                record = _with_note(record, f"unpacked {file.relative_to(folder).as_posix()}")
        elif path.suffix.lower() == ".xdfz":
            inflate(path, file := folder / f"{path.stem}.xdf", allowance_bytes(path.stat().st_size))
            record = _read_plain(file, options, path)
        else:
            record = _read_plain(unpack_gzip(path, folder), options, path)
        if not isinstance(record, Recording):
            return record
        parts = record, record.ecg, record.eda, record.movement, *record.alternatives
        n_samples = sum(len(part.signal) for part in parts if part)
        if n_samples > MAX_PACKED_SAMPLES:
            raise StressMLError(
                f"holds {n_samples:,} samples, past the limit of {MAX_PACKED_SAMPLES:,} for a packed file. {UNPACK}"
            )
        return in_memory(record, MAX_PACKED_SAMPLES)


def read_content(file: Path, options: ReadOptions) -> Content:
    if file.suffix.lower() in _PACKED_SUFFIXES and not file.is_dir():
        check_file(file)
        return _read_packed(file, options)
    return _read_plain(file, options, file)
