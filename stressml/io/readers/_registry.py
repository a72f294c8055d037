"""The list of formats, and the choice of the one that reads a path."""

from pathlib import Path
from pkgutil import resolve_name

from stressml.io._columns import Sheet
from stressml.io._guards import check_file
from stressml.io._options import ReadOptions
from stressml.io.readers._channel_info import ChannelInfo, describe_columns
from stressml.io.readers._downloads import download_in
from stressml.io.readers._format import Format, Header, Opening
from stressml.io.readers._unsupported import check_format, check_table
from stressml.records import Recording

# Each is a `Format`, as "module:name" in this package. Of two that recognise a file in the same way, the
# earlier one reads it. They are imported when the first file is looked at, and not with stressml.
FORMATS = [
    "bids:FORMAT",
    "recorder:FORMAT",
    "wfdb:SIGNALS",
    "wfdb:ANNOTATIONS",
    "_unisens:FORMAT",
    "_hexoskin:FORMAT",
    "empatica._e4_download:DOWNLOAD",
    "empatica._embrace:FORMAT",
    "_apple_health:FORMAT",
    "_emotibit:RAW",
    "_emotibit:PARSED",
    "edf:FORMAT",
    "sound:FORMAT",
    "_brainvision:FORMAT",
    "_xdf:FORMAT",
    "_biopac:FORMAT",
    "_fit:FORMAT",
    "_matlab:FORMAT",
    "_numpy:FORMAT",
    "_excel:FORMAT",
    "_kubios:FORMAT",
    "_nrf:FORMAT",
    "_polar:HRM",
    "_polar:SENSOR_LOG",
    "_opensignals:FORMAT",
    "_labchart:FORMAT",
    "_suunto:FORMAT",
    "_apple_ecg:FORMAT",
    "empatica._e4_download:SINGLE_FILE",
]
# It takes any text that no format recognises.
_PLAIN_TABLE = "_table:FORMAT"
_imported: dict[str, Format] = {}


def _import(entry: str) -> Format:
    if entry not in _imported:
        _imported[entry] = resolve_name(f"{__package__}.{entry}")
    return _imported[entry]


def formats() -> list[Format]:
    """Return the declarations, in the order in which they are asked."""
    return [_import(entry) for entry in FORMATS]


def headers() -> dict[str, Header]:
    """Return the declared headers by their suffix."""
    return {each.header.suffix: each.header for each in formats() if each.header}


def locate(path: Path) -> Path:
    """Resolve a record's name, a file of a record or its folder to the file that is opened."""
    if not path.exists():
        for header in headers().values():
            file = Path(f"{path}{header.suffix}")
            if header.is_named_by_stem and file.is_file():
                return file
    if download := download_in(path):
        return path / download.opened
    for header in headers().values():
        for part in header.parts:
            # A part's suffix may have several dots, which `Path.suffix` would cut short.
            if path.name.lower().endswith(part) and path.is_file():
                file = path.with_name(path.name[: -len(part)] + header.suffix)
                if file.is_file():
                    return file
    return path


def files_of(path: Path) -> list[Path]:
    """Return the file at a path, or those of the download there, or none."""
    if download := download_in(path):
        return [path / name for name in sorted(download.needed)]
    if path.is_file():
        return [path]
    return []


def may_hold_several(path: Path) -> bool:
    """Whether a file may be one that `rows` picks from, as far as its suffix tells."""
    if path.is_dir():
        return False
    suffix = path.suffix.lower()
    return all(each.may_be_long for each in formats() if suffix in each.suffixes)


def format_of(path: Path, besides: Format | None = None) -> Format:
    """Return the format of a file that is not packed, or of a download's folder.

    Names count first, then the opening bytes, then the text. A format that passes a file on gives itself
    as `besides`.
    """
    download = download_in(path)
    if download and download.reader:
        return download.reader
    check_file(path)
    opening = Opening(path)
    check_format(opening)
    candidates = [each for each in formats() if each is not besides]
    for each in candidates:
        if path.suffix.lower() in each.suffixes or (each.matches_name and each.matches_name(path)):
            return each
    for each in candidates:
        if each.matches_bytes and each.matches_bytes(opening):
            return each
    check_table(opening, candidates)
    for each in candidates:
        if each.matches_text and each.matches_text(opening):
            return each
    return _import(_PLAIN_TABLE)


def channels_in(path: Path, file_format: Format) -> list[ChannelInfo]:
    """List a file's channels by its format's own function, or else by what reading it gives."""
    if file_format.list_channels:
        return file_format.list_channels(path)
    # A comma may part columns or decimals. Columns are counted as they are for anyone who picks one.
    content = file_format.read(path, ReadOptions(channel=0))
    if isinstance(content, Sheet):
        return describe_columns(content.table)
    if isinstance(content, Recording):
        return [ChannelInfo("", 0, fs=content.fs, kind=content.kind)]
    return [ChannelInfo("intervals", 0, kind="ibi")]
