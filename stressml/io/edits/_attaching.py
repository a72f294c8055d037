"""Putting a recording's edits on its record."""

import math
import os
import warnings
from pathlib import Path
from typing import Any

from stressml._support.files import PathLike
from stressml._support.options import spell
from stressml.errors import StressMLError, StressMLWarning
from stressml.io._columns import Table
from stressml.io._options import ReadOptions, Rows, rows_text
from stressml.io.edits._finding import SUFFIX, edits_folder, existing_edits_files, find_document, opened_file
from stressml.io.edits._format import Document, Section
from stressml.io.inference._long_tables import compare_selections
from stressml.records import MAX_INTERVAL_MS, Edits, IBISeries, Recording

# Rates that are estimated from a column of times may differ by this share.
_SAME_RATE = 1e-3


def _warn(path: PathLike, text: str) -> None:
    warnings.warn(f"{path}: {text}", StressMLWarning, stacklevel=4)


def _compare(table: Table | None, first: Rows, second: Rows) -> str:
    if set(first) == set(second):
        return "same"
    if table is not None:
        return compare_selections(table, first, second)
    if first and second:
        return "apart"
    return "overlapping"


def _is_same_signal(section: Section, kind: str, options: ReadOptions) -> bool:
    channel = section.stored.get("channel", options.channel)
    return section.stored.get("kind", kind) == kind and str(channel).lower() == str(options.channel).lower()


def rate_of(record: Recording | IBISeries, options: ReadOptions) -> float | None:
    """Return the sampling rate on which a record's times depend, if they do."""
    if isinstance(record, Recording):
        return float(record.fs)
    return options.fs


def _is_other_rate(section: Section, fs: float | None) -> bool:
    made_hz = section.stored.get("fs")
    return fs is not None and made_hz is not None and not math.isclose(made_hz, fs, rel_tol=_SAME_RATE)


def other_rate_warning(document: Document, near: list[Section], fs: float | None) -> str | None:
    """Say that edits are left out since, under another sampling rate, their times point at other beats."""
    for section in near:
        if _is_other_rate(section, fs):
            made_hz = section.stored["fs"]
            return (
                f"the edits in {document.path.name} were not applied: they were made at a sampling rate of "
                f"{made_hz:g} Hz, and it is now {fs:g} Hz, so their times do not fit. Review the recording "
                f"again, or read it at {made_hz:g} Hz if that was right."
            )
    return None


def own_section(
    document: Document, record: Recording | IBISeries, options: ReadOptions, table: Table | None
) -> tuple[Section | None, list[Section]]:
    """Return the section for these rows and this signal, and the others that hold edits of the same rows."""
    own, near = [], []
    for section in document.sections:
        try:
            relation = _compare(table, section.rows, options.rows)
        except StressMLError as error:
            raise StressMLError(
                f'{document.path}: its "rows" do not fit, as the table {error}', path=document.path
            ) from None
        if not section.edits.items and not section.edits.reviewed and "saved_at" not in section.stored:
            continue
        is_same_rate = not _is_other_rate(section, rate_of(record, options))
        if relation == "same" and is_same_rate and _is_same_signal(section, record.kind, options):
            own.append(section)
        elif relation != "apart" and section.edits.items:
            near.append(section)
    if len(own) > 1:
        raise StressMLError(
            f"{document.path}: has two lists of edits for this recording. Join them.", path=document.path
        )
    if own:
        return own[0], near
    return None, near


def _mismatch_reason(section: Section, options: ReadOptions) -> str:
    """Say why a section's edits are not those of the recording as it was read."""
    if options.rows and not section.rows:
        return f'they do not say whose they are. If they are for these rows, add "rows": "{rows_text(options.rows)}".'
    stored = section.stored | {"rows": rows_text(section.rows)}
    spelled = [
        spell(key, stored[key]) for key in ("rows", "kind", "channel") if stored.get(key) not in (None, "")
    ]
    given = " ".join(spelled) or f"no {spell('rows')}"
    if stored.get("channel", "") is None and options.channel is not None:
        given += f" and no {spell('channel')}"
    return f"they were made with {given}. Read it that way to use them."


def attach_edits(record: Recording | IBISeries, edits: Edits, path: PathLike) -> Any:
    """Put the edits on the record, and say which lie outside it."""
    if isinstance(record, IBISeries):
        # A list of beats ends at its last beat, and the next may be the one that was missed.
        start_s, stop_s, most_s = record.start_s, record.stop_s, MAX_INTERVAL_MS / 1000
        added_s = [
            t
            for t, _ in edits.spans_s("add")
            if max(min(0, start_s), start_s - most_s) <= t <= stop_s + most_s
        ]
        record = record.replace(start_s=min([start_s, *added_s]), stop_s=max([stop_s, *added_s]))
    outside = [e for e in edits.items if e.span_s[1] < record.start_s or e.span_s[0] > record.stop_s]
    if outside:
        _warn(
            path,
            f"covers {record.start_s:g} to {record.stop_s:g} s, so {len(outside)} of its edits found no beat, "
            f"such as {outside[0]}. Their times are in seconds, as those of `stressml beats`.",
        )
    return record.replace(edits=edits.between(record.start_s, record.stop_s))


def with_edits(
    record: Recording | IBISeries, path: PathLike, options: ReadOptions, table: Table | None
) -> Any:
    """Return a whole record with its edits. Intervals get them now, and a waveform once its beats are found."""
    if options.edits is False or record.kind == "eda":
        return record
    file = opened_file(path)
    folder = edits_folder(options.edits)
    if folder and not os.path.isdir(folder):
        raise StressMLError(
            f"the folder of edits {folder} does not exist. Correct {spell('edits')}.", option="edits"
        )
    document = find_document(file, folder)
    if document is None:
        if folder and (beside := existing_edits_files(file, None)):
            _warn(
                path, f"{beside[0][0].name} beside it was not applied, since edits are taken from {folder}."
            )
        elif file.is_dir() and (inner := next(Path(file).glob(f"*{SUFFIX}"), None)):
            _warn(
                path,
                f"{inner.name} in it was not applied. Those of a folder lie beside it, as {file.name}{SUFFIX}.",
            )
        return record
    section, near = own_section(document, record, options, table)
    if section is None:
        if warning := other_rate_warning(document, near, rate_of(record, options)):
            _warn(path, warning)
        elif near:
            _warn(
                path,
                f"the edits in {document.path.name} were not applied: {_mismatch_reason(near[0], options)}",
            )
        return record
    record = attach_edits(record, section.edits, path)
    if record.edits is None:
        return record
    if isinstance(record, IBISeries):
        # The detectors take long to import, and most files have no edits.
        from stressml.beats._editing import edited_intervals

        record = edited_intervals(record)
    assert record.edits is not None
    whose = ""
    if options.rows:
        whose = f" for {rows_text(options.rows)}"
    note = f"applied the edits in {document.path.name}{whose}: {record.edits.summary()}"
    return record.replace(notes=(*record.notes, note))
