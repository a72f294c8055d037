"""Formats that are not read, so that they are named as such and never called damaged."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stressml.errors import StressMLError
from stressml.io.readers._format import Format, Opening


class _Unsupported(NamedTuple):
    what: str
    suffixes: str
    # A pattern for the first bytes.
    start: bytes | None
    remedy: str


_CSV = "Save the signal or the intervals as CSV"
_ARRAY = "Save the signal or the intervals as .npy or CSV"
_SOURCE = "Export the recording itself from the device's software, as EDF or CSV"
_WATCH = "It holds no beat intervals: export the original .fit file, recorded with HRV logging"
_UNSUPPORTED = (
    _Unsupported("a PDF document", ".pdf", rb"%PDF-\d", _SOURCE),
    _Unsupported(
        "a picture",
        ".png .jpg .jpeg .gif .tif .tiff .bmp .heic .webp .svg",
        rb"\x89PNG\r\n|\xff\xd8\xff[\xdb\xe0-\xef]|GIF8[79]a|II\*\0\x08\0\0\0|MM\0\*\0\0\0\x08|RIFF....WEBP",
        _SOURCE,
    ),
    _Unsupported("a document", ".doc .docx .odt .rtf .ppt .pptx .pages", rb"\{\\rtf1", _CSV),
    _Unsupported("a web page", ".html .htm", rb"(?i)\s*<(!doctype )?html", "Download the recording itself"),
    _Unsupported(
        "a workbook of another kind than .xlsx",
        ".xls .xlsb .ods .numbers",
        rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
        "Save it as .xlsx or CSV, without a password",
    ),
    _Unsupported("an SQLite database", ".sqlite .sqlite3", rb"SQLite format 3\0", _CSV),
    _Unsupported("an HDF5 file", ".h5 .hdf5 .hdf .nwb .snirf", rb"\x89HDF\r\n", _ARRAY),
    _Unsupported("a Parquet file", ".parquet", rb"PAR1\x15", _CSV),
    _Unsupported("an Arrow or Feather file", ".arrow .feather", rb"ARROW1\0", _CSV),
    _Unsupported("a pickle, which could run code", ".pkl .pickle .joblib", None, _ARRAY),
    _Unsupported("an archive of NumPy arrays", ".npz", None, _ARRAY),
    _Unsupported("a data file of R", ".rds .rdata .rda", None, _CSV),
    _Unsupported("a data file of SPSS, Stata or SAS", ".sav .zsav .dta .sas7bdat", rb"\$FL[23]@", _CSV),
    _Unsupported("a DICOM file", ".dcm .dicom", rb".{128}DICM", "Export the ECG as EDF or CSV"),
    _Unsupported("an SCP-ECG file", ".scp", None, "Export the ECG as EDF or CSV"),
    _Unsupported("an ISHNE Holter file", ".ishne", rb"ISHNE1\.0", "Export the ECG as EDF"),
    _Unsupported("a LabChart document", ".adicht .adidat", None, "In LabChart, export it as text"),
    _Unsupported("a MindWare recording", ".mwi .mwx .mw", None, "In BioLab, export it as text or EDF"),
    _Unsupported("a VU-AMS recording", ".5fs .7fs .amsdata .amsdatai", None, "Export the ECG as EDF or text"),
    _Unsupported("a Spike2 recording", ".smr .smrx", None, "In Spike2, export it as EDF, MATLAB or text"),
    _Unsupported("a LabVIEW TDMS file", ".tdms", rb"TDSm.\0\0\0", _CSV),
    _Unsupported("an EEG program's own file", ".set .fdt .fif .cnt .gdf .mff", None, "Export it as EDF"),
    _Unsupported("a TCX activity", ".tcx", rb"\W*<.{0,400}?TrainingCenterDatabase", _WATCH),
    _Unsupported("a GPX track", ".gpx", rb"\W*(<\?xml.{0,400}?)?<gpx\s", _WATCH),
    _Unsupported("Windows Media sound", ".wma", None, "Save it as WAV"),
    _Unsupported(
        "an archive other than zip or gzip",
        ".tar .tgz .7z .rar .bz2 .xz .zst",
        rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07|\xfd7zXZ\0|BZh\d1AY&SY|.{257}ustar[\0 ]",
        "Unpack it, and name the recording",
    ),
    _Unsupported("a JSON file", ".json .jsonl .ndjson", None, _ARRAY),
)
_ARCHIVE_SIGNATURES = {".zip or .xlsx": rb"PK\x03\x04", ".gz": rb"\x1f\x8b\x08"}
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def _refusal(what: str, remedy: str) -> StressMLError:
    return StressMLError(f"is {what}. That format is not read. {remedy}.")


def check_format(opening: Opening) -> None:
    """Refuse a format that is known and not read. Its first bytes count before its suffix."""
    for each in _UNSUPPORTED:
        if each.start and re.match(each.start, opening.head, re.S):
            raise _refusal(each.what, each.remedy)
    for each in _UNSUPPORTED:
        if opening.path.suffix.lower() in each.suffixes.split():
            raise _refusal(each.what, each.remedy)


def check_table(opening: Opening, formats: Sequence[Format]) -> None:
    """Refuse what no format has recognised by its name or its bytes, and is no table either."""
    signatures = dict(_ARCHIVE_SIGNATURES)
    for each in formats:
        signatures.update(each.signatures)
    for suffix, signature in signatures.items():
        if re.match(signature, opening.head, re.S):
            raise StressMLError(f"holds a {suffix} file under another name. Give it that suffix.")
    path = opening.path
    text = opening.decoded_head
    if text is None:
        # Under a text file's name, binary data may well be damage, and the text reader says so.
        if path.suffix.lower() in _TEXT_SUFFIXES:
            return
        raise _refusal(
            "binary data of an unknown kind", f"If it has a header file, put that beside it. {_SOURCE}"
        )
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 64))
        last = file.read().rstrip(b"\0 \t\r\n")[-1:]
    is_xml = re.match(r"\s*<\?xml", text) or (re.match(r"\s*<[!\w]", text) and last == b">")
    if is_xml and path.suffix.lower() != ".sml" and not re.search(r"<sml[\s>]", text):
        raise _refusal("XML, but not of Apple Health, Suunto or Unisens", _CSV)
    if re.match(r'\s*(\[\s*)?\{\s*"', text) and last in (b"}", b"]"):
        raise _refusal("a JSON file", _ARRAY)
