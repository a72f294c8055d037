"""What a file holds, as its reader gives it, whether it is packed or not."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressml._support.files import PathLike
from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._guards import check_file, wrap_read_errors
from stressml.io._logs import is_log
from stressml.io._options import ReadOptions
from stressml.io.archives._gzip import unpack_gzip, unpack_own_gzip
from stressml.io.archives._scratch import UNPACK, scratch_folder
from stressml.io.archives._zip import unpack_zip
from stressml.io.readers._channel_info import ChannelInfo
from stressml.io.readers._format import Content as Content
from stressml.io.readers._format import Format
from stressml.io.readers._notes import with_notes
from stressml.io.readers._registry import channels_in, format_of, formats, locate
from stressml.records import LazySignal, Recording, Signal

# Longer signals stay on disk and are read in blocks.
_MOST_SAMPLES_READ_AT_ONCE = 2**21
# The samples of a packed file are all loaded, since its scratch copy does not last.
MAX_PACKED_SAMPLES = 2**28


class _Source(NamedTuple):
    """The file or folder that a format reads, with notes on where it came from."""

    path: Path
    format: Format
    notes: tuple[str, ...] = ()


def in_memory(recording: Recording, most_samples: int = _MOST_SAMPLES_READ_AT_ONCE) -> Recording:
    """Load each signal of a recording that has no more than `most_samples`."""

    def load(signal: Signal) -> Signal:
        if isinstance(signal, LazySignal) and len(signal) <= most_samples:
            return np.asarray(signal)
        return signal

    return recording.replace(
        signal=load(recording.signal),
        axes=tuple(map(load, recording.axes)),
        exercise_s=recording.exercise_s,
        ecg=recording.ecg and in_memory(recording.ecg, most_samples),
        eda=recording.eda and in_memory(recording.eda, most_samples),
        movement=recording.movement and in_memory(recording.movement, most_samples),
        alternatives=tuple(in_memory(other, most_samples) for other in recording.alternatives),
    )


def _is_packed(path: Path) -> bool:
    suffixes = {".gz", ".zip", *(each.gzip_suffix for each in formats())}
    return path.suffix.lower() in suffixes and not path.is_dir()


def _plain_source(path: Path, *notes: str) -> _Source:
    file = locate(path)
    return _Source(file, format_of(file), notes)


def _unpack(path: Path, folder: Path, options: ReadOptions) -> _Source:
    if path.suffix.lower() == ".gz":
        return _plain_source(unpack_gzip(path, folder))
    if path.suffix.lower() != ".zip":
        return _plain_source(unpack_own_gzip(path, folder))
    file = unpack_zip(path, folder, options)
    if file == folder:
        return _plain_source(file)
    return _plain_source(file, f"unpacked {file.relative_to(folder).as_posix()}")


@contextmanager
def _open(path: Path, options: ReadOptions) -> Iterator[_Source]:
    """Yield what is to be read for a path. An unpacked copy lasts until the block ends."""
    if not _is_packed(path):
        yield _plain_source(path)
        return
    check_file(path)
    for each in formats():
        if each.matches_packed and each.matches_packed(path):
            yield _Source(path, each)
            return
    with scratch_folder() as folder:
        yield _unpack(path, folder, options)


def _load_packed(recording: Recording) -> Recording:
    parts = recording, recording.ecg, recording.eda, recording.movement, *recording.alternatives
    n_samples = sum(len(part.signal) for part in parts if part)
    if n_samples > MAX_PACKED_SAMPLES:
        raise StressMLError(
            f"holds {n_samples:,} samples, past the limit of {MAX_PACKED_SAMPLES:,} for a packed file. {UNPACK}"
        )
    return in_memory(recording, MAX_PACKED_SAMPLES)


def read_content(file: Path, options: ReadOptions) -> Content:
    """Read a file, or the folder of a download, with the reader of its format."""
    if options.kind is None and options.channel is None and is_log(file):
        raise StressMLError(
            "is a log of phases or events, and holds no heart signal. Use it as the log when you make the "
            f"manifest. If it does hold beats, say so with {spell('kind')}."
        )
    with _open(file, options) as source:
        content = source.format.read(source.path, options)
        if source.notes:
            content = with_notes(content, *source.notes)
        if isinstance(content, Recording) and _is_packed(file):
            return _load_packed(content)
        return content


def list_channels(path: PathLike) -> list[ChannelInfo]:
    r"""List the channels of a file, or the columns of numbers in a table.

    Nothing has to be known of the file: not its sampling rate, nor what it holds.

    Parameters
    ----------
    path : path-like
        Whatever `read_recording` takes: a file, packed or not, or the folder of a device's download.

    Returns
    -------
    list of ChannelInfo
        In the file's order, with columns of times. `read_recording` takes the `name` or the `number` of each as
        its ``channel``. A format that holds one series of intervals has one entry.

    Raises
    ------
    StressMLError
        If the file is missing, damaged, or in a format that is not read.

    Examples
    --------
    >>> from pathlib import Path
    >>> from stressml.io import list_channels
    >>> _ = Path("lab.csv").write_text("ECG,belt\n0.12,3.1\n0.15,3.2\n0.11,3.4\n")
    >>> [(channel.number, channel.name, channel.kind) for channel in list_channels("lab.csv")]
    [(0, 'ECG', 'ecg'), (1, 'belt', None)]
    """
    with wrap_read_errors(path), _open(locate(Path(path)), ReadOptions()) as source:
        return channels_in(source.path, source.format)
