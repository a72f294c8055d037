"""Which files of a folder are recordings, and what their paths say of them."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import mode

from stressml._support.options import spell
from stressml._support.paths import can_read
from stressml._support.words import composed, format_count, format_list
from stressml.errors import StressMLError
from stressml.io.readers._downloads import downloads_among
from stressml.io.readers._registry import locate
from stressml.manifests.builder._log import NoTableError, table_rows
from stressml.manifests.builder._scanned import Entry
from stressml.manifests.builder._words import PERSON, header_key, natural_order

Tell = Callable[[str], None]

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


def without_suffix(name: str) -> str:
    return re.sub(r"(\.[A-Za-z]\w{0,4})?(\.gz)?$", "", name, count=1)


def _one_each(entries: list[Entry]) -> list[Entry]:
    """Keep one entry for a record of several files: that of its header."""
    listed = {entry.path for entry in entries}
    kept = []
    for entry in entries:
        if locate(entry.path) != entry.path:
            is_part = locate(entry.path) in listed
        else:
            is_own = (
                entry.path.suffix.lower() in (".hea", ".csv", ".tsv", ".txt", ".edf") or entry.path.is_dir()
            )
            is_part = not is_own and entry.path.with_suffix(".hea") in listed
        if not is_part:
            entry.path = locate(entry.path)
            kept.append(entry)
    return kept


def _expression(pattern: str, field: str) -> re.Pattern[str]:
    parts, names = [], set()
    for i, part in enumerate(_PATTERN_PART.split(pattern)):
        name = part[1:-1].strip().lower()
        if i % 2 and part[0] != "{":
            parts.append(_WILDCARDS.get(part, "[^/]*"))
        elif i % 2 and name.isidentifier():
            parts.append(f"(?P={name})" if name in names else f"(?P<{name}>{field})")
            names.add(name)
        elif "{" in part or "}" in part:
            raise StressMLError(
                f"the pattern {pattern!r} has a brace without a column's name in it. "
                'Write it like "{subject}/{task}.csv".'
            )
        else:
            parts.append(re.escape(part))
    return re.compile("".join(parts), re.I)


def _by_pattern(
    entries: list[Entry], parts: list[Entry], pattern: str, note: Tell, warn: Tell
) -> list[Entry]:
    pattern = composed(pattern).replace("\\", "/").removeprefix("./").rstrip("/")
    shortest, longest = _expression(pattern, "[^/]+?"), _expression(pattern, "[^/]+")
    # A download's own files count only where the pattern spells out their name.
    if re.search(r"[{*?]", pattern.rpartition("/")[2]):
        named = []
    else:
        named = parts
    has_suffix = bool(re.search(r"\.[^/{}]*$|\.\{\w+\}$", pattern))
    found, doubtful = [], []
    for entry in entries + named:
        if has_suffix or entry.path.is_dir():
            text = entry.name
        else:
            text = without_suffix(entry.name)
        if match := shortest.fullmatch(text):
            values = {name: value.strip() for name, value in match.groupdict().items()}
            person = "subject" if "subject" in values else next(filter(_names_person, values), None)
            entry.fields = {"subject" if name == person else name: value for name, value in values.items()}
            found.append(entry)
            if (other := longest.fullmatch(text)) and other.groupdict() != match.groupdict():
                doubtful.append(entry)
    if not found:
        raise StressMLError(
            f"no recording matches the pattern {pattern!r}. It must match the whole path inside the folder, "
            f"such as {format_list((entry.name for entry in entries), 3)}."
        )
    if doubtful:
        taken = ", ".join(f"{name} {value!r}" for name, value in doubtful[0].fields.items())
        warn(
            f"the pattern fits {format_count(len(doubtful), 'name')} in more than one way. {doubtful[0].name} was "
            f"read as {taken}. If that is wrong, spell out more of the name in the pattern."
        )
    suffixes, paths = {entry.path.suffix.lower() for entry in found}, {entry.path for entry in found}
    if missed := [e.name for e in entries if e.path not in paths and e.path.suffix.lower() in suffixes]:
        note(f"not listed, as the pattern does not match: {format_list(missed, 5)}")
    return _one_each(found)


def _names_person(name: str) -> bool:
    return bool(PERSON.fullmatch(header_key(name)))


def _in_bids(entries: list[Entry], note: Tell) -> list[Entry]:
    """Take each run's physiology or, where it has none, its EEG, which may have a heart channel."""
    runs: dict[tuple[tuple[str, str], ...], list[Entry]] = {}
    skipped = []
    for entry in entries:
        if entry.name.startswith("sub-") and (match := _BIDS_RECORDING.fullmatch(entry.path.name)):
            pairs = (entity.partition("-") for entity in match[1].split("_"))
            entry.fields = {_BIDS_COLUMNS.get(key, key): value for key, _, value in pairs}
            if _BIDS_NO_HEART.match(entry.fields.get("recording", "")):
                skipped.append(entry)
            else:
                runs.setdefault(tuple(p for p in entry.fields.items() if p[0] != "recording"), []).append(
                    entry
                )
    found = []
    for run in runs.values():
        chosen = [entry for entry in run if "_physio." in entry.path.name] or run
        found += chosen
        skipped += [entry for entry in run if entry not in chosen]
    if found:
        note(
            "read as a BIDS data set"
            + f", without {format_list((e.path.name for e in skipped), 3)}" * bool(skipped)
        )
    return found


def _add_participants(entries: list[Entry], path: Path, warn: Tell) -> None:
    """Give each entry its person's columns from a BIDS participants.tsv."""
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
    people = {cells[0].removeprefix("sub-"): cells[1:] for _, cells in rows}
    for entry in entries:
        cells = zip(header[1:], people.get(entry.subject, ()))
        entry.columns = {name: cell for name, cell in cells if cell not in ("", "n/a")}
    if missing := dict.fromkeys(entry.subject for entry in entries if entry.subject not in people):
        warn(f"{path}: has no row for {format_list(missing)}, whose cells in its columns stay empty.")


def _varying_words(names: Sequence[str]) -> tuple[list[list[str]], list[int]]:
    """Split names of one build into words, and give the places at which they differ, each way once."""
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


def _by_name(entries: list[Entry], note: Tell) -> list[Entry]:
    """Take the recordings at the top of the folder or, if it has none there, all."""
    found = _one_each([entry for entry in entries if "/" not in entry.name] or entries)
    if deeper := [entry.name for entry in entries if "/" in entry.name and "/" not in found[0].name]:
        note(
            f"not listed, as they lie in subfolders: {format_list(deeper, 3)}. {spell('pattern')} takes them"
        )
    return _named_by_code(found)


def _named_by_code(found: list[Entry]) -> list[Entry]:
    """Name the subjects if the paths differ in nothing but a code. Otherwise leave that open."""
    words, places = _varying_words([entry.name for entry in found])
    if len(found) == 1:
        places = [place for place, word in enumerate(words[0]) if _are_codes([word])]
    if len(places) == 1 and _are_codes([each[places[0]] for each in words]):
        for entry, each in zip(found, words):
            is_numbered = each[places[0]].isdigit() and places[0] == 2 and each[1] != "/"
            entry.fields = {"subject": "".join(each[:3]) if is_numbered else each[places[0]]}
    return found


def likely_pattern(entries: Sequence[Entry]) -> str:
    """Suggest a pattern, for the user to judge."""
    names = [(stem := without_suffix(entry.name), entry.name[len(stem) :]) for entry in entries]
    suffix = mode(end for _, end in names)
    stems = [stem for stem, end in names if end == suffix]
    # Names of unlike build may still agree in their folders, or in a code at the start.
    for between in _BETWEEN_WORDS.pattern, r"(/|(?<=\d)[_-](?=[^/]*$))", "(/)":
        words = [re.split(between, stem) for stem in stems]
        if len(set(map(len, words))) == 1:
            break
    else:
        return "**/{subject}_{task}" + suffix
    columns = list(zip(*words))
    varying = sorted(dict.fromkeys(c for c in columns if len(set(c)) > 1), key=lambda c: not _are_codes(c))
    fields = dict(zip(varying or columns[-1:], ("{subject}", "{task}")))
    return "".join(fields.get(column, "*" if column in varying else column[0]) for column in columns) + suffix


def find_recordings(
    folder: Path,
    pattern: str | None,
    others: Callable[[Path], bool],
    note: Tell,
    warn: Tell,
    may_read: Callable[[Path], bool] | None = None,
) -> list[Entry]:
    """List the recordings in a folder, but no `others`, with the fields that their paths give."""
    entries, parts = _candidates(folder, others, may_read)
    if pattern:
        found = _by_pattern(entries, parts, pattern, note, warn)
        if found[0].fields:
            return found
        return _named_by_code(found)
    people = folder / "participants.tsv"
    if (found := _in_bids(entries, note)) and not (may_read and people.exists() and not may_read(people)):
        _add_participants(found, people, warn)
    return found or _by_name(entries, note)


def guess_pattern(folder: Path, may_read: Callable[[Path], bool] | None) -> str | None:
    """Suggest a pattern for a folder. A BIDS data set needs none."""
    entries, _ = _candidates(folder, lambda _: False, may_read)
    if _in_bids(entries, lambda _: None):
        return None
    return likely_pattern(_one_each(entries))


def _candidates(
    folder: Path, others: Callable[[Path], bool], may_read: Callable[[Path], bool] | None
) -> tuple[list[Entry], list[Entry]]:
    """Return what may be a recording, and what is a part of a download."""
    if not folder.exists():
        raise StressMLError(f"{folder}: no such folder. Check the path.", path=folder)
    walked = [(folder, False)] if folder.is_file() else _walk(folder, set(), may_read)
    entries: list[Entry] = []
    parts: list[Entry] = []
    for path, is_part in sorted(walked, key=lambda pair: natural_order(pair[0].as_posix())):
        if may_read and not may_read(path):
            continue
        if path.is_dir() or not (others(path) or is_manifest(path)):
            if path == folder:
                name = path.absolute().name
            else:
                name = path.relative_to(folder).as_posix()
            (parts if is_part else entries).append(Entry(path, composed(name), {}))
    if not entries:
        raise StressMLError(f"{folder}: holds no recordings. Name the folder that does.", path=folder)
    return entries, parts


def every_file(folder: Path, may_enter: Callable[[Path], bool]) -> list[Path]:
    """List what may be a recording or a manifest, at any depth. A folder that is not entered stands for itself."""
    paths = [path for path, is_part in _walk(folder, set(), may_enter) if not is_part]
    paths.sort(key=lambda path: natural_order(path.as_posix()))
    entries = [Entry(path, path.relative_to(folder).as_posix(), {}) for path in paths]
    if runs := _in_bids(entries, lambda note: None):
        entries = [entry for entry in entries if entry in runs or not _BIDS_FOLDER.match(entry.name)]
    closed = {path for path in paths if path.is_dir() and not may_enter(path)}
    kept = {entry.path for entry in _one_each([entry for entry in entries if entry.path not in closed])}
    return [*sorted(kept | closed, key=lambda path: natural_order(path.as_posix()))]
