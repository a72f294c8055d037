"""Which files of a folder make one recording. Only their names count, so that a zip is judged as a folder is."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from stressml.io.readers.empatica._names import FILE_OF_KIND, TAGS_FILE

# A module in `stressml.io`, and a function in it.
Reader = tuple[str, str]

EMBRACE = ("readers.empatica._embrace", "read_embrace")
HEXOSKIN = ("readers._hexoskin", "read_hexoskin")
UNISENS = ("readers._unisens", "read_unisens")
EMOTIBIT_PART = re.compile(
    r"(?P<stem>.+)_(?P<tag>P[GIR]|E[AILMR]|[AGM][XYZ]|T[01HLUX]|S[AFR]|B[IV%]|D[CO%]|R[BDE]|H[R0]|UN|AK|LM"
    r"|timesyncs|timeSyncMap)\.csv"
)
_EMOTIBIT_START = re.compile(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d-\d+")
HEXOSKIN_READ = r"ecg_i{1,3}\.wav|acceleration_[xyz]\.wav|rr_interval(_quality)?\.csv|info\.json"
_HEXOSKIN_OWN = (
    r"(respiration_\w+|breathing_rate|heart_rate|acceleration_[xyz])\.wav|rr_interval_quality\.csv"
)


class Download(NamedTuple):
    """The files of one recording. Either a `reader` takes their folder, or one of them is `opened`."""

    needed: set[str]
    # Files and subfolders that are no recordings of their own.
    parts: set[str]
    reader: Reader | None = None
    opened: str = ""
    # Files that only happen to have such names count when the user names their folder.
    is_certain: bool = True


def _matching(pattern: str, names: Iterable[str]) -> set[str]:
    return {name for name in names if re.fullmatch(pattern, name, re.I)}


def _empatica(names: set[str]) -> Iterator[Download]:
    if _matching(r"(bvp|eda|ibi)\.csv", names):
        sensors = _matching(r"(acc|bvp|eda|hr|ibi|temp)\.csv", names)
        tags = _matching(TAGS_FILE.pattern, names)
        yield Download(
            _matching("|".join(map(re.escape, FILE_OF_KIND.values())), names) | tags,
            sensors | tags,
            ("readers.empatica._e4_download", "read_download"),
            is_certain=len(sensors) > 2 or (len(sensors) == 2 and bool(_matching(r"bvp\.csv", names))),
        )


def _hexoskin(names: set[str]) -> Iterator[Download]:
    heart = _matching(r"ecg_i\.wav|rr_interval\.csv", names)
    if len(heart) == 2 or (heart and _matching(_HEXOSKIN_OWN + r"|info\.json", names)):
        yield Download(_matching(HEXOSKIN_READ, names), _matching(r".*\.(wav|csv|hxd)", names), HEXOSKIN)


def _unisens(names: set[str]) -> Iterator[Download]:
    if _matching(r"unisens\.xml", names):
        yield Download(_matching(r".*\.(bin|csv|xml)", names), _matching(r".*\.\w+", names), UNISENS)


def _embrace(names: set[str]) -> Iterator[Download]:
    if files := _matching(r".*\.avro", names):
        # Empatica names each file by its participant and its start.
        people = {re.sub(r"_\d{10}\.avro", "", name) for name in files}
        yield Download(files, files, EMBRACE, is_certain=len(people) == 1 and not people & files)


def _emotibit(names: set[str]) -> Iterator[Download]:
    sessions: dict[str, dict[str, str]] = defaultdict(dict)
    for match in filter(None, map(EMOTIBIT_PART.fullmatch, sorted(names))):
        sessions[match["stem"]][match["tag"]] = match[0]
    for name in names:
        if name.endswith("_info.json") and f"{name[:-10]}.csv" in names:
            sessions.setdefault(name[:-10], {})
    for stem, files in sessions.items():
        raw = {f"{stem}.csv"} & names
        pulse = [files[tag] for tag in ("PG", "PI", "PR") if tag in files]
        # Two letters may also stand for a study's conditions.
        if _EMOTIBIT_START.search(stem) or (pulse and len(files) > 2):
            for opened in [*raw, *pulse][:1]:
                yield Download(raw or set(files.values()), {*raw, *files.values()}, opened=opened)


def _apple_health(names: set[str]) -> Iterator[Download]:
    # The export's name is translated. That of the clinical document beside it is not.
    documents = _matching(r"export_cda\.xml", names)
    exports = _matching(r".*\.xml" if documents else r"export\.xml", names) - documents
    if len(exports) == 1:
        folders = {"electrocardiograms", "workout-routes", "clinical-records"}
        yield Download(exports, exports | documents | folders, opened=min(exports))


_DEVICES: tuple[Callable[[set[str]], Iterator[Download]], ...] = (
    _unisens,
    _hexoskin,
    _empatica,
    _embrace,
    _emotibit,
    _apple_health,
)


def downloads_among(names: Iterable[str]) -> list[Download]:
    """Return the recordings of several files among the names in one folder."""
    left, found = {name for name in names if not name.startswith(".")}, []
    for device in _DEVICES:
        for download in list(device(left)):
            found.append(download)
            left = left - download.parts
    return found


def download_in(folder: Path) -> Download | None:
    """Return the one recording that a folder stands for."""
    if folder.is_dir():
        found = downloads_among(path.name for path in folder.iterdir())
    else:
        found = []
    found = [download for download in found if download.is_certain] or found
    if len(found) != 1:
        return None
    return found[0]
