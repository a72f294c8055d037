"""Guessing a pattern from the paths in a folder: which files to take, and which part names the person."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from statistics import mode
from typing import NamedTuple

from stressml.manifests.builder._words import PERSON, without_suffix

_SEPARATORS = "[_. -]+"
_WORD = re.compile(r"\d{4}-\d\d-\d\d|[^/_. -]+")
_CODE = re.compile(r"[^\W\d_]*\d+")
_TASK = re.compile(
    r"(rest|task|stress|base(line)?|recovery|relax|stroop|speech|maths?|tsst|pre|post|run|trial|block|phase)\d*"
)
_SESSION = re.compile(r"(ses(sion)?|day|visit|week)[_ -]?\d*")
# Words that say where a file's data come from. The higher the rank, the better for heart rate variability.
_RANKS = {
    **dict.fromkeys(("rr", "rri", "ibi", "ecg", "ekg"), 4),
    **dict.fromkeys(("ppg", "bvp", "ppi", "pulse", "pcg"), 2),
    **dict.fromkeys(("polar", "h10", "movesense", "faros", "zephyr", "biopac"), 2),
    **dict.fromkeys(("hr", "empatica", "e4", "shimmer", "emotibit", "garmin", "samsung", "fitbit"), 1),
    **dict.fromkeys(("acc", "accel", "gyro", "eda", "gsr", "temp", "eeg", "emg", "resp", "muse"), -9),
}
# The share of a folder's files that must follow a rule, since a few stray ones are usual.
_MOST = 0.7
_LONGEST_NUMBER = 5
_PERSON_MARK = "\0"


class _Layout(NamedTuple):
    """Files that one pattern can take, by their paths without the suffix, and the person of each."""

    people: dict[str, str]
    suffix: str
    has_codes: bool
    rank: int

    @property
    def n_people(self) -> int:
        return len(_distinct(self.people.values()))

    @property
    def depth(self) -> int:
        return next(iter(self.people)).count("/")


def _distinct(texts: Iterable[str]) -> set[str]:
    return {text.casefold() for text in texts}


def _is_task(word: str) -> bool:
    return bool(_TASK.fullmatch(word.casefold()) or _SESSION.fullmatch(word.casefold()))


def is_code(word: str) -> bool:
    """Whether a word is like P01 or 7, and not like rest1 or H10."""
    return bool(_CODE.fullmatch(word)) and not _is_task(word) and word.casefold() not in _RANKS


def _words_by_place(stems: Sequence[str]) -> dict[tuple[int, int], dict[str, tuple[str, str]]]:
    """Give each path's word and the one before it, by folder level and by place from either end of the name."""
    places: dict[tuple[int, int], dict[str, tuple[str, str]]] = defaultdict(dict)
    for stem in stems:
        for level, part in enumerate(stem.split("/")):
            words = _WORD.findall(part)
            for place, pair in enumerate(zip(words, ["", *words])):
                places[level, place][stem] = pair
                places[level, place - len(words)][stem] = pair
    return places


def _people_by_code(stems: Sequence[str]) -> dict[str, str]:
    """Take the place whose words are most like the codes of people."""
    best: dict[str, str] = {}
    best_evidence: tuple[int, ...] = ()
    for pairs in _words_by_place(stems).values():
        codes = {stem: word for stem, (word, before) in pairs.items() if is_code(word)}
        if len(codes) < _MOST * len(stems):
            continue
        word, before = pairs[next(iter(codes))]
        letters = word.rstrip("0123456789")
        if not letters and _SESSION.fullmatch(before.casefold()):
            continue
        is_number = not letters and len(word) <= _LONGEST_NUMBER
        n_people = len(_distinct(codes.values()))
        is_called_person = bool(PERSON.fullmatch((letters or before).casefold()))
        if n_people == 1 and not is_called_person and len(letters) != 1:
            continue
        is_padded = is_number and any(code.startswith("0") and code[1:] for code in codes.values())
        evidence = is_called_person, n_people > 1, bool(letters) or is_padded, n_people
        if evidence > best_evidence:
            best, best_evidence = codes, evidence
    return best


def _people_by_name(stems: Sequence[str]) -> dict[str, str]:
    """Take the first folder, or word at an end of the name, that varies and does not name tasks."""
    *folders, names = zip(*(stem.split("/") for stem in stems))
    words = [_WORD.findall(name) or [name] for name in names]
    ends = [tuple(each[0] for each in words), tuple(each[-1] for each in words)]
    for column in *folders, *ends:
        if len(_distinct(column)) > 1 and not any(map(_is_task, column)):
            return dict(zip(stems, column))
    return dict(zip(stems, names))


def _layouts(names: Sequence[str]) -> list[_Layout]:
    """Part files by their suffix, their depth, and the signal or device that their paths name."""
    groups = defaultdict(list)
    for name in names:
        stem = without_suffix(name)
        sources = frozenset(_distinct(_WORD.findall(stem)) & _RANKS.keys())
        groups[name[len(stem) :].lower(), stem.count("/"), sources].append(name)
    layouts = []
    for (_, _, sources), alike in groups.items():
        stems = [without_suffix(name) for name in alike]
        suffix = mode(name[len(stem) :] for name, stem in zip(alike, stems))
        codes = _people_by_code(stems)
        rank = sum(_RANKS[word] for word in sources)
        layouts.append(_Layout(codes or _people_by_name(stems), suffix, bool(codes), rank))
    return layouts


def _main_layout(layouts: list[_Layout]) -> _Layout:
    """Take the best heart signal that most people have, unless it is an extra below their files of phases."""
    layouts = [each for each in layouts if each.rank >= 0] or layouts
    layouts = [each for each in layouts if each.has_codes and each.n_people > 1] or layouts
    most_people = max(each.n_people for each in layouts)
    layouts = [each for each in layouts if each.n_people >= _MOST * most_people]
    best = max(layouts, key=lambda each: (each.rank, each.n_people, len(each.people), -each.depth))
    for layout in layouts:
        names_tasks = any(_is_task(word) for stem in layout.people for word in _WORD.findall(stem))
        has_phases = names_tasks and len(layout.people) > layout.n_people
        if has_phases and layout.depth < best.depth and layout.n_people >= best.n_people:
            best = layout
    return best


def _pieces(stem: str, person: str) -> list[str]:
    """Split a path at its slashes and around the person. Texts and what parts them take turns."""
    marked = re.sub(rf"(?<![^/_. -]){re.escape(person)}(?![^/_. -])", _PERSON_MARK, stem, flags=re.I)
    return re.split(f"(/|{_SEPARATORS}(?={_PERSON_MARK})|(?<={_PERSON_MARK}){_SEPARATORS})", marked)


def _without_sources(texts: Sequence[str]) -> tuple[str, list[str], str]:
    """Take a device or signal off both ends of texts that all have it there, as in rest_ecg and task_ecg."""
    source = f"(?:{'|'.join(_RANKS)})"
    form = re.compile(f"((?:{source}{_SEPARATORS})*)(.*?)((?:{_SEPARATORS}{source})*)", re.I | re.S)
    starts, middles, ends = zip(*(match.groups() for text in texts if (match := form.fullmatch(text))))
    if len(_distinct(starts)) > 1 or len(_distinct(ends)) > 1:
        return "", list(texts), ""
    return starts[0], list(middles), ends[0]


def _fields(columns: dict[int, list[str]], people: Sequence[str]) -> dict[int, str]:
    """Name the texts that vary. Those that nobody shares, such as a time of day, get no name."""
    n_people = len(_distinct(people))
    within, between = [], []
    for place, texts in columns.items():
        pairs = {(person.casefold(), text.casefold()) for person, text in zip(people, texts)}
        is_shared = len(pairs) > len(_distinct(texts)) or n_people == 1
        if not is_shared and re.search(r"\d{3}|\d[-_]\d", texts[0]):
            continue
        if len(pairs) > n_people:
            within.append(place)
        else:
            between.append(place)
    sessions = [place for place in within if _SESSION.fullmatch(columns[place][0].casefold())]
    tasks = [place for place in within if place not in sessions] or sessions or between
    fields = dict(zip(sessions, ["{session}"]))
    fields |= dict(zip((place for place in between if not re.search(r"\d", columns[place][0])), ["{group}"]))
    if tasks:
        task = max(tasks, key=lambda place: any(map(_is_task, _WORD.findall(" ".join(columns[place])))))
        fields[task] = "{task}"
    return fields


def likely_pattern(names: Sequence[str]) -> str:
    """Suggest a pattern for the paths within a folder, for the user to judge."""
    layout = _main_layout(_layouts(names))
    split = [(_pieces(stem, person), person) for stem, person in layout.people.items()]
    forms = [tuple(piece in ("/", _PERSON_MARK) and piece for piece in pieces) for pieces, _ in split]
    usual_form = Counter(forms).most_common(1)[0][0]
    rows, people = zip(*(pair for pair, form in zip(split, forms) if form == usual_form))
    columns = list(zip(*rows))
    varying = {
        place: _without_sources(column)
        for place, column in enumerate(columns)
        if place % 2 == 0 and len(_distinct(column)) > 1
    }
    fields = _fields({place: texts for place, (_, texts, _) in varying.items()}, people)
    pattern = ""
    for place, column in enumerate(columns):
        if place in varying:
            start, _, end = varying[place]
            pattern += start + fields.get(place, "*") + end
        elif len(_distinct(column)) > 1:
            pattern += "?"
        else:
            pattern += re.sub("[{}]", "?", column[0])
    # In a name such as subject_07, the word belongs to the code.
    whole_code = rf"(?<![^/])(?:{PERSON.pattern}|s){_SEPARATORS}{_PERSON_MARK}(?![^/])"
    if pattern.count(_PERSON_MARK) == 1:
        pattern = re.sub(whole_code, _PERSON_MARK, pattern, flags=re.I)
    return pattern.replace(_PERSON_MARK, "{subject}") + layout.suffix
