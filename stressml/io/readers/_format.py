"""What a format declares: how it is recognised, which other files it opens, and how it is read."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from stressml.errors import StressMLError
from stressml.io._columns import Sheet
from stressml.io._options import ReadOptions
from stressml.io.readers._channel_info import ChannelInfo
from stressml.io.text._decoding import encoding_of, open_text
from stressml.records import IBISeries, Recording

if TYPE_CHECKING:
    from stressml.io.readers._apple_health import HealthExport

Content: TypeAlias = "Recording | IBISeries | Sheet | HealthExport"
OPENING_BYTES = 2**14


def opening_in(head: bytes) -> str | None:
    """Return a file's first bytes as text, or None if they are binary data."""
    try:
        return head.decode(encoding_of(head), "replace")
    except StressMLError:
        return None


class Opening:
    """The start of a file, read once for all the formats that look at it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            self.head = file.read(OPENING_BYTES)

    @cached_property
    def decoded_head(self) -> str | None:
        """`head` as text, or None for binary data."""
        return opening_in(self.head)

    @cached_property
    def long_text(self) -> str:
        """The first 32,768 characters of a text file, with plain line ends."""
        with self.path.open("rb") as binary:
            start = binary.read(2**16)
        # These characters are the same in any encoding that the rest of the file may show.
        if start.isascii() and b"\0" not in start:
            return io.TextIOWrapper(io.BytesIO(start), "ascii").read(2**15)
        with open_text(self.path) as file:
            return file.read(2**15)

    @property
    def text(self) -> str:
        """The first 4,096 characters of a text file, with plain line ends."""
        return self.long_text[:4096]

    def contains(self, pattern: str) -> bool:
        """Whether `head` is text in which a pattern is found."""
        return bool(re.search(pattern, self.decoded_head or ""))


class Download(NamedTuple):
    """The files of one recording in a folder. One of them is `opened`, or else a `reader` takes the folder."""

    needed: set[str]
    # Files and subfolders that are no recordings of their own.
    parts: set[str]
    opened: str = ""
    # Files that only happen to have such names count when the user names their folder.
    is_certain: bool = True
    # `downloads_among` fills this in.
    reader: Format | None = None


@dataclass(frozen=True)
class Header:
    """A file that is opened for a record whose samples or settings lie in other files, its parts."""

    suffix: str
    # Files of the header's name with these suffixes stand for the header.
    parts: tuple[str, ...]
    # These may belong to it too, but are read alone when they are named.
    optional_parts: tuple[str, ...] = ()
    # From the header's bytes and its name without the suffix, to the names of the files that it refers to.
    names_in: Callable[[bytes, str], list[str]] | None = None
    # Whether a file of its name with any other suffix may hold its beats, and need it for their rate.
    has_annotations: bool = False
    # Whether users name the record by the header's path without its suffix.
    is_named_by_stem: bool = False

    @property
    def suffixes(self) -> tuple[str, ...]:
        return (self.suffix, *self.parts, *self.optional_parts)


@dataclass(frozen=True, eq=False)
class Format:
    """A format's declaration. It needs `name`, `read` and one way to be recognised.

    Attributes
    ----------
    name : str
    read : callable
        From a path and the user's options to a record, or to a `Sheet` of columns that is yet to be
        interpreted. It imports the format's library itself, or is wrapped in `imported_on_call`.
    list_channels : callable, optional
        Needed if the user can pick a channel, and `read` does not return them all in a `Sheet`.
    suffixes : tuple of str
        In lower case. With `matches_name`, they are tried first.
    matches_name : callable, optional
        Looks at a file's name, and at the names beside it.
    matches_bytes : callable, optional
        Tried next, on the `Opening` of any file.
    matches_text : callable, optional
        Tried last, on the `Opening` of a text file that is neither XML nor JSON.
    find_downloads : callable, optional
        From the names in a folder, or in a zip's folder, to the recordings that several of them make.
    signatures : mapping
        For a suffix, the pattern of its first bytes, by which a misnamed file is told what to be called.
    header : Header, optional
        Needed if a record has several files. A zip and a folder then count them as one recording.
    companions : callable, optional
        Yields any other file that `read` may open, before it reads from that file itself. The app lets no
        other be touched. It is asked about every file, since a file is not read before it is allowed.
        It has no say in what a zip or a folder counts as a recording.
    companions_in_zip : callable, optional
        From a member of a zip and all members, to those that are unpacked with it besides a header's parts.
    shared_suffixes : tuple of str
        Those of `suffixes` that are no recording of their own in a zip, beside a header with annotations.
    gzip_suffix : str, optional
        The suffix of the format's own gzipped form.
    matches_packed : callable, optional
        Whether `read` takes this zip or gzip file as it is. Others are unpacked for it.
    may_be_long : bool
        Whether a file with one of `suffixes` may be a long table of several recordings.
    """

    name: str
    read: Callable[[Path, ReadOptions], Content]
    list_channels: Callable[[Path], list[ChannelInfo]] | None = None
    suffixes: tuple[str, ...] = ()
    matches_name: Callable[[Path], bool] | None = None
    matches_bytes: Callable[[Opening], bool] | None = None
    matches_text: Callable[[Opening], bool] | None = None
    find_downloads: Callable[[set[str]], Iterable[Download]] | None = None
    signatures: Mapping[str, bytes] = field(default_factory=dict)
    header: Header | None = None
    companions: Callable[[Path], Iterable[Path]] | None = None
    companions_in_zip: Callable[[PurePosixPath, Iterable[PurePosixPath]], set[PurePosixPath]] | None = None
    shared_suffixes: tuple[str, ...] = ()
    gzip_suffix: str | None = None
    matches_packed: Callable[[Path], bool] | None = None
    may_be_long: bool = False


def imported_on_call(function: str) -> Callable[..., Any]:
    """Stand in for ``"module:function"`` of this package, whose module loads a slow library."""

    def call(*arguments: Any) -> Any:
        return resolve_name(f"{__package__}.{function}")(*arguments)

    return call


def names_matching(pattern: str, names: Iterable[str]) -> set[str]:
    """Return the names that fit a pattern as a whole, in any case."""
    return {name for name in names if re.fullmatch(pattern, name, re.I)}
