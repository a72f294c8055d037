"""Which files of a folder are recordings, and what their paths say of them."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from stressml._support.options import spell
from stressml._support.paths import can_read
from stressml._support.words import compose_accents, format_count, format_list
from stressml.errors import StressMLError
from stressml.io._logs import is_log
from stressml.io.readers._downloads import downloads_among
from stressml.io.readers._registry import locate
from stressml.manifests._encoding import encoding_doubts
from stressml.manifests.builder._guessing import is_code, likely_pattern
from stressml.manifests.builder._log import NoTableError, table_rows
from stressml.manifests.builder._scanned import ScannedRecording
from stressml.manifests.builder._words import PERSON, header_key, natural_order, without_suffix

_Report = Callable[[str], None]

# What systems and file servers leave in folders. Finder's "Icon\r" gets another last letter when it is copied.
_HIDDEN = re.compile(
    r"\.|~\$|(__MACOSX|(?-i:Icon)[\r\uf00d_?]|Network Trash Folder|Temporary Items|(eh)?thumbs(_vista)?\.db"
    r"|desktop\.ini|\$RECYCLE\.BIN|System Volume Information|@eaDir|#recycle|#snapshot|lost\+found"
    r"|.*\.(lnk|url|webloc))$",
    re.I,
)
_NO_RECORDING = re.compile(
    r"(read_?me|licen[cs]e|copying|changes|changelog|citation|notes?|info|\w+sums)(\.txt)?|(?-i:RECORDS|ANNOTATORS)"
    r"|.*\.(md|rst|pdf|docx?|pptx?|rtf|html?|png|jpe?g|svg|json|ya?ml|toml|py|m|r|ipynb|xws|hea-|nii(\.gz)?"
    r"|eeg|vmrk|skops|joblib|sav|bak)"
    r"|participants\.tsv|.*_(events|channels|scans|sessions|electrodes|stim)\.[ct]sv(\.gz)?",
    re.I,
)
_MANIFEST_HEADER = re.compile(rb"(\xef\xbb\xbf)?(.*[,;\t])?\"?path\"?[,;\t]", re.I)
_BIDS_RECORDING = re.compile(
    r"(sub-[^_]+(?:_[a-z]+-[^_]+)*)_(physio\.tsv(?:\.gz)?|(?:i?eeg|ecg)\.(?:edf|bdf|vhdr))"
)
_BIDS_FOLDER = re.compile(r"sub-|(code|derivatives|phenotype|sourcedata|stimuli)/")
_BIDS_COLUMNS = {"sub": "subject", "ses": "session", "acq": "acquisition"}
_BIDS_NO_HEART = re.compile(r"resp|breath|eye|trigger|eda|gsr|emg", re.I)
_PATTERN_PART = re.compile(r"(\{[^{}]*\}|\*\*/|\*+|\?)")
_WILDCARDS = {"**/": "(?:[^/]+/)*", "?": "[^/]"}
_BETWEEN_WORDS = re.compile(r"([/_. -]+)")


def is_manifest(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".tsv") or not path.is_file() or not can_read(path):
        return False
    with path.open("rb") as file:
        return bool(_MANIFEST_HEADER.match(file.readline(2**12)))


def _walk(
    folder: Path, seen: set[Path], may_enter: Callable[[Path], bool] | None = None
) -> Iterator[tuple[Path, bool]]:
    """Yield each file or download that may be a recording, and whether it is a part of a download."""
    if (real := folder.resolve()) in seen:
        return
    if may_enter and not may_enter(folder):
        yield folder, False
        return
    try:
        paths = [path for path in folder.iterdir() if not _HIDDEN.match(path.name)]
    except OSError as error:
        raise StressMLError(
            f"{folder}: cannot be listed ({error.strerror}). Check its permissions.", path=folder
        ) from error
    downloads = [each for each in downloads_among(path.name for path in paths) if each.is_certain]
    parts = {name for each in downloads for name in each.parts - {each.opened}}
    if is_download := any(each.reader for each in downloads):
        yield folder, False
    for path in paths:
        if path.is_dir():
            inside = _walk(path, seen | {real}, may_enter)
            yield from ((each, is_part or path.name in parts) for each, is_part in inside)
        elif path.is_file() and not _NO_RECORDING.fullmatch(path.name):
            yield path, is_download or path.name in parts


def _drop_companions(recordings: list[ScannedRecording]) -> list[ScannedRecording]:
    """Of a record that has several files, keep only the header."""
    listed = {recording.path for recording in recordings}
    kept = []
    for recording in recordings:
        if locate(recording.path) != recording.path:
            is_part = locate(recording.path) in listed
        else:
            is_own = (
                recording.path.suffix.lower() in (".hea", ".csv", ".tsv", ".txt", ".edf")
                or recording.path.is_dir()
            )
            is_part = not is_own and recording.path.with_suffix(".hea") in listed
        if not is_part:
            recording.path = locate(recording.path)
            kept.append(recording)
    return kept


def _compile_pattern(pattern: str, field: str) -> re.Pattern[str]:
    parts, names = [], set()
    for i, part in enumerate(_PATTERN_PART.split(pattern)):
        name = part[1:-1].strip().lower()
        if i % 2 and part[0] != "{":
            parts.append(_WILDCARDS.get(part, "[^/]*"))
        elif i % 2 and name.isidentifier():
            if name in names:
                parts.append(f"(?P={name})")
            else:
                parts.append(f"(?P<{name}>{field})")
            names.add(name)
        elif "{" in part or "}" in part:
            raise StressMLError(
                f"the pattern {pattern!r} has a brace without a column's name in it. "
                'Write it like "{subject}/{task}.csv".',
                option="pattern",
            )
        else:
            parts.append(re.escape(part))
    return re.compile("".join(parts), re.I)


def _fields_of_match(match: re.Match[str]) -> dict[str, str]:
    """Return the fields of a pattern. Without a {subject}, one such as {participant} stands for it."""
    names = list(match.groupdict())
    values = [value.strip() for value in match.groupdict().values()]
    people = [name for name in names if PERSON.fullmatch(header_key(name))]
    if people and "subject" not in names:
        names[names.index(people[0])] = "subject"
    return dict(zip(names, values))


def _find_by_pattern(
    recordings: list[ScannedRecording],
    parts: list[ScannedRecording],
    pattern: str,
    note: _Report,
    warn: _Report,
) -> list[ScannedRecording]:
    pattern = compose_accents(pattern).replace("\\", "/").removeprefix("./").rstrip("/")
    shortest, longest = _compile_pattern(pattern, "[^/]+?"), _compile_pattern(pattern, "[^/]+")
    # A download's own files count only where the pattern spells out their name.
    if re.search(r"[{*?]", pattern.rpartition("/")[2]):
        named = []
    else:
        named = parts
    has_suffix = bool(re.search(r"\.[^/{}]*$|\.\{\w+\}$", pattern))
    found, ambiguous = [], []
    for recording in recordings + named:
        if has_suffix or recording.path.is_dir():
            text = recording.name
        else:
            text = without_suffix(recording.name)
        if match := shortest.fullmatch(text):
            recording.fields = _fields_of_match(match)
            found.append(recording)
            if (other := longest.fullmatch(text)) and other.groupdict() != match.groupdict():
                ambiguous.append(recording)
                # In cold_hand_P01, the person is P01 and not hand_P01.
                if not is_code(recording.subject) and is_code(_fields_of_match(other).get("subject", "")):
                    recording.fields = _fields_of_match(other)
    if not found:
        raise StressMLError(
            f"no recording matches the pattern {pattern!r}. It must match the whole path inside the folder, "
            f"such as {format_list((recording.name for recording in recordings), 3)}.",
            option="pattern",
        )
    if ambiguous:
        taken = ", ".join(f"{name} {value!r}" for name, value in ambiguous[0].fields.items())
        warn(
            f"the pattern fits {format_count(len(ambiguous), 'name')} in more than one way. {ambiguous[0].name} was "
            f"read as {taken}. If that is wrong, spell out more of the name in the pattern."
        )
    suffixes, paths = (
        {recording.path.suffix.lower() for recording in found},
        {recording.path for recording in found},
    )
    if missed := [e.name for e in recordings if e.path not in paths and e.path.suffix.lower() in suffixes]:
        note(f"not listed, as the pattern does not match: {format_list(missed, 5)}")
    return _drop_companions(found)


def _find_bids_runs(recordings: list[ScannedRecording], note: _Report) -> list[ScannedRecording]:
    """Take each run's physiology or, where it has none, its EEG, which may have a heart channel."""
    runs: dict[tuple[tuple[str, str], ...], list[ScannedRecording]] = {}
    skipped = []
    for recording in recordings:
        if recording.name.startswith("sub-") and (match := _BIDS_RECORDING.fullmatch(recording.path.name)):
            pairs = (entity.partition("-") for entity in match[1].split("_"))
            recording.fields = {_BIDS_COLUMNS.get(key, key): value for key, _, value in pairs}
            if _BIDS_NO_HEART.match(recording.fields.get("recording", "")):
                skipped.append(recording)
            else:
                key = tuple(pair for pair in recording.fields.items() if pair[0] != "recording")
                runs.setdefault(key, []).append(recording)
    found = []
    for run in runs.values():
        chosen = [recording for recording in run if "_physio." in recording.path.name] or run
        found += chosen
        skipped += [recording for recording in run if recording not in chosen]
    if found and skipped:
        note(
            f"read as a BIDS data set, without {format_list((recording.path.name for recording in skipped), 3)}"
        )
    elif found:
        note("read as a BIDS data set")
    return found


def _add_participants(recordings: list[ScannedRecording], path: Path, warn: _Report) -> None:
    """Give each recording its person's columns from a BIDS participants.tsv."""
    try:
        (_, header), *rows = table_rows(path)
    except NoTableError:
        # It may list the codes alone.
        return
    except StressMLError as error:
        # The file is optional.
        if path.is_file():
            warn(f"{path}: its columns are left out: {error}")
        return
    for doubt in encoding_doubts(path):
        warn(doubt)
    people = {cells[0].removeprefix("sub-"): cells[1:] for _, cells in rows}
    for recording in recordings:
        cells = zip(header[1:], people.get(recording.subject, ()))
        recording.columns = {name: cell for name, cell in cells if cell not in ("", "n/a")}
    if missing := dict.fromkeys(
        recording.subject for recording in recordings if recording.subject not in people
    ):
        warn(f"{path}: has no row for {format_list(missing)}, whose cells in its columns stay empty.")


def _varying_words(names: Sequence[str]) -> tuple[list[list[str]], list[int]]:
    """Split names of one form into words, and give the places at which they differ, each way once."""
    words = [_BETWEEN_WORDS.split(without_suffix(name)) for name in names]
    if len(set(map(len, words))) > 1:
        return words, []
    places: dict[tuple[str, ...], int] = {}
    for place, column in enumerate(zip(*words)):
        if len(set(column)) > 1:
            places.setdefault(column, place)
    return words, list(places.values())


def _are_codes(words: Sequence[str]) -> bool:
    """Whether words are like P01 and P02, and not like rest1 and task1, or P01a and P01b."""
    matches = [re.fullmatch(r"([^\W\d]*)\d+", word) for word in words]
    starts = {match[1].casefold() for match in matches if match}
    is_task = any(re.fullmatch("rest|task|stress|run|trial|session|day|block|baseline", s) for s in starts)
    return all(matches) and not is_task and (len(starts) == 1 or max(map(len, starts)) <= 2)


def _find_by_name(recordings: list[ScannedRecording], note: _Report) -> list[ScannedRecording]:
    """Take the recordings at the top of the folder or, if it has none there, all."""
    found = _drop_companions(
        [recording for recording in recordings if "/" not in recording.name] or recordings
    )
    if deeper := [
        recording.name for recording in recordings if "/" in recording.name and "/" not in found[0].name
    ]:
        note(
            f"not listed, as they lie in subfolders: {format_list(deeper, 3)}. {spell('pattern')} takes them"
        )
    return _name_subjects_by_code(found)


def _name_subjects_by_code(found: list[ScannedRecording]) -> list[ScannedRecording]:
    """Name the subjects if the paths differ in nothing but a code. Otherwise leave that open."""
    words, places = _varying_words([recording.name for recording in found])
    if len(found) == 1:
        places = [place for place, word in enumerate(words[0]) if _are_codes([word])]
    if len(places) == 1 and _are_codes([each[places[0]] for each in words]):
        for recording, each in zip(found, words):
            is_numbered = each[places[0]].isdigit() and places[0] == 2 and each[1] != "/"
            if is_numbered:
                recording.fields = {"subject": "".join(each[:3])}
            else:
                recording.fields = {"subject": each[places[0]]}
    return found


def find_recordings(
    folder: Path,
    pattern: str | None,
    is_excluded: Callable[[Path], bool],
    note: _Report,
    warn: _Report,
    may_read: Callable[[Path], bool] | None = None,
) -> list[ScannedRecording]:
    """List the recordings in a folder, but none that `is_excluded`, with the fields that their paths give."""
    recordings, parts = _candidates(folder, is_excluded, may_read, note)
    if pattern:
        found = _find_by_pattern(recordings, parts, pattern, note, warn)
        if found[0].fields:
            return found
        return _name_subjects_by_code(found)
    found = _find_bids_runs(recordings, note)
    if not found:
        return _find_by_name(recordings, note)
    participants = folder / "participants.tsv"
    if may_read is None or not participants.exists() or may_read(participants):
        _add_participants(found, participants, warn)
    return found


def guess_pattern(folder: Path, may_read: Callable[[Path], bool] | None) -> str | None:
    """Suggest a pattern for a folder. A BIDS data set needs none."""
    recordings, _ = _candidates(folder, lambda _: False, may_read, lambda _: None)
    if _find_bids_runs(recordings, lambda _: None):
        return None
    return likely_pattern([recording.name for recording in _drop_companions(recordings)])


def _candidates(
    folder: Path, is_excluded: Callable[[Path], bool], may_read: Callable[[Path], bool] | None, note: _Report
) -> tuple[list[ScannedRecording], list[ScannedRecording]]:
    """Return what may be a recording, and what is a part of a download."""
    if not folder.exists():
        raise StressMLError(f"{folder}: no such folder. Check the path.", path=folder)
    if folder.is_file():
        walked = [(folder, False)]
    else:
        walked = list(_walk(folder, set(), may_read))
    recordings: list[ScannedRecording] = []
    parts: list[ScannedRecording] = []
    logs = []
    for path, is_part in sorted(walked, key=lambda pair: natural_order(pair[0].as_posix())):
        if may_read and not may_read(path):
            continue
        if path.is_dir() or not (is_excluded(path) or is_manifest(path)):
            if path == folder:
                name = path.absolute().name
            else:
                name = path.relative_to(folder).as_posix()
            recording = ScannedRecording(path, compose_accents(name), {})
            if is_part:
                parts.append(recording)
            elif path != folder and is_log(path):
                logs.append(recording.name)
            else:
                recordings.append(recording)
    if logs:
        note(
            f"not listed, as they are logs: {format_list(logs, 3)}. {spell('events')} takes phases from a log"
        )
    if not recordings:
        raise StressMLError(f"{folder}: holds no recordings. Name the folder that does.", path=folder)
    return recordings, parts


def every_file(folder: Path, may_enter: Callable[[Path], bool]) -> list[Path]:
    """List what may be a recording or a manifest, at any depth. A folder that is not entered stands for itself."""
    paths = [path for path, is_part in _walk(folder, set(), may_enter) if not is_part]
    paths.sort(key=lambda path: natural_order(path.as_posix()))
    recordings = [ScannedRecording(path, path.relative_to(folder).as_posix(), {}) for path in paths]
    if runs := _find_bids_runs(recordings, lambda note: None):
        recordings = [
            recording
            for recording in recordings
            if recording in runs or not _BIDS_FOLDER.match(recording.name)
        ]
    closed = {path for path in paths if path.is_dir() and not may_enter(path)}
    kept = {
        recording.path
        for recording in _drop_companions(
            [recording for recording in recordings if recording.path not in closed]
        )
    }
    return sorted(kept | closed, key=lambda path: natural_order(path.as_posix()))
