"""zip files that hold one recording."""

import re
import shutil
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, MAX_LOADED_BYTES, check_limit
from stressml.io._options import ReadOptions
from stressml.io.archives._gzip import inflate
from stressml.io.archives._scratch import UNPACK, allowance_bytes, check_unpacked
from stressml.io.readers._downloads import downloads_among
from stressml.io.readers._registry import formats, headers

Members = dict[PurePosixPath, ZipInfo]

MAX_MEMBERS = 10_000
_MOST_HEADER_BYTES = 2**16
_MOST_LISTED = 20
_LEFT_BY_SYSTEMS = re.compile(r"(^|/)(__MACOSX/|\.|~\$|thumbs\.db$|desktop\.ini$)", re.I)
_PAPERWORK = re.compile(
    r"(read_?me|licen[cs]e|copying|changes|changelog|citation|notes?|info|\w+sums)(\.txt)?|(?-i:RECORDS|ANNOTATORS)"
    r"|.*\.(md|rst|pdf|docx?|rtf|html?|png|jpe?g|svg|json|ya?ml|log|py|m|r|ipynb|xws|hea-|nii(\.gz)?)"
    r"|(participants|(sub|task)-.*_(events|channels|scans|sessions|electrodes|stim))\.tsv(\.gz)?",
    re.I,
)
_ARCHIVE = re.compile(r".*\.(zip|tar|tgz|7z|rar|bz2|xz|(zip|tar|gz)\.gz)", re.I)
_TEXT_AND_ARCHIVE_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".zip")


def _members(archive: ZipFile) -> Members:
    check_limit(len(archive.infolist()), MAX_MEMBERS, "files")
    members: Members = {}
    for info in archive.infolist():
        written = info.filename.replace("\\", "/")
        name = PurePosixPath(written)
        if name.is_absolute() or ".." in name.parts or re.search(r"(^|/)[A-Za-z]:", written):
            raise StressMLError(f"holds {written!r}, a name that points outside the archive. Pack it again.")
        if written.endswith("/") or _LEFT_BY_SYSTEMS.search(str(name)):
            continue
        if members.setdefault(name, info) is not info:
            raise StressMLError(f"holds two files named {name}. Pack one recording alone.")
    return members


def _check_readable(info: ZipInfo) -> None:
    if info.flag_bits & 1:
        raise StressMLError(f"is locked with a password. {UNPACK}")
    # zipfile puts no bound on the memory that the other methods take.
    if info.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise StressMLError(f"is packed by a method other than deflate. {UNPACK}")


def _named_by(member: PurePosixPath, archive: ZipFile, members: Members) -> set[PurePosixPath]:
    """Return the members that a header refers to, or that have its name and the suffix of a part."""
    header = headers()[member.suffix.lower()]
    names = [member.stem + suffix for suffix in header.parts]
    _check_readable(members[member])
    if header.names_in:
        with archive.open(members[member]) as file:
            names += header.names_in(file.read(_MOST_HEADER_BYTES), member.stem)
    return {member.parent / name for name in names} & (members.keys() - {member})


def _annotations_of(header: PurePosixPath, others: set[PurePosixPath]) -> set[PurePosixPath]:
    """Return the members of the header's name whose suffix is not that of a recording of its own."""
    declared = headers()[header.suffix.lower()]
    if not declared.has_annotations:
        return set()
    stands_alone = set(_TEXT_AND_ARCHIVE_SUFFIXES)
    for each in formats():
        stands_alone |= set(each.suffixes) - set(each.shared_suffixes)
    namesakes = {name for name in others if name.with_suffix(declared.suffix) == header}
    return {name for name in namesakes if name.suffix.lower() not in stands_alone}


def _recordings(
    archive: ZipFile, members: Members, options: ReadOptions
) -> dict[PurePosixPath, set[PurePosixPath]]:
    """Return the file or folder to open for each recording, with the other files that it needs."""
    header_suffixes = headers().keys()
    named = {
        name: _named_by(name, archive, members) for name in members if name.suffix.lower() in header_suffixes
    }
    parts = set().union(*named.values())
    loose = {name for name in members.keys() - parts - named.keys() if not _PAPERWORK.fullmatch(name.name)}
    found: dict[PurePosixPath, set[PurePosixPath]] = {}
    for header in named.keys() - parts:
        annotations = _annotations_of(header, loose)
        loose -= annotations
        if annotations and (not named[header] or options.kind in ("ibi", "beats")):
            found |= {name: {header} for name in annotations}
        else:
            # The segments of a record have headers of their own.
            found[header] = named[header].union(*(named.get(part, ()) for part in named[header]))
    folders = defaultdict(list)
    for name in members.keys() - parts:
        folders[name.parent].append(name.name)
    for folder, names in folders.items():
        for download in downloads_among(names):
            if download.is_certain:
                loose -= {folder / name for name in download.parts}
                found[folder / download.opened] = {folder / name for name in download.needed}
    return found | {name: set() for name in loose}


def _only_recording(names: list[PurePosixPath]) -> PurePosixPath:
    if not names:
        raise StressMLError("holds no recording. Check what was packed.")
    if len(names) > 1:
        listed = ", ".join(map(str, names[:_MOST_LISTED]))
        if len(names) > _MOST_LISTED:
            listed += ", ..."
        raise StressMLError(f"holds {len(names)} recordings: {listed}. Unpack it, and name one.")
    is_own_gzip = any(names[0].suffix.lower() == each.gzip_suffix for each in formats())
    if is_own_gzip or _ARCHIVE.fullmatch(names[0].name):
        raise StressMLError(f"holds another archive, {names[0]}. {UNPACK}")
    return names[0]


def streamed_member(
    archive: ZipFile, path: Path, suffix: str, fits: Callable[[bytes], bool]
) -> ZipInfo | None:
    """Return the member whose first bytes fit, for a reader that needs neither disk nor memory for it."""
    fitting = {}
    for name, info in _members(archive).items():
        if name.suffix.lower() == suffix:
            _check_readable(info)
            with archive.open(info) as file:
                if fits(file.read(_MOST_HEADER_BYTES)):
                    fitting[name] = info
    if not fitting:
        return None
    info = fitting[_only_recording(sorted(fitting))]
    check_unpacked(info.file_size, allowance_bytes(path.stat().st_size, MAX_LOADED_BYTES))
    return info


def unpack_zip(path: Path, folder: Path, options: ReadOptions) -> Path:
    """Unpack the files of the one recording, and return the one to open."""
    allowed_bytes = allowance_bytes(path.stat().st_size)
    with ZipFile(path) as archive:
        members = _members(archive)
        recordings = _recordings(archive, members, options)
        chosen = _only_recording(sorted(recordings))
        needed = {chosen, *recordings[chosen]} & members.keys()
        for each in formats():
            if each.companions_in_zip:
                needed |= each.companions_in_zip(chosen, members)
        # zipfile stops at the stated size, and a size that is too small then fails the checksum.
        n_bytes = sum(members[name].file_size for name in needed)
        check_unpacked(n_bytes, allowed_bytes)
        for name in needed:
            _check_readable(members[name])
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with archive.open(members[name]) as packed, (folder / name).open("wb") as file:
                shutil.copyfileobj(packed, file, 2**20)
                if file.tell() != members[name].file_size:
                    raise StressMLError(f"{name} is not of the size that the archive states. {DAMAGED}")
    if chosen.suffix.lower() != ".gz" or chosen not in members:
        return folder / chosen
    # Both layers share one allowance.
    inflate(folder / chosen, folder / chosen.with_suffix(""), allowed_bytes - n_bytes)
    return folder / chosen.with_suffix("")
