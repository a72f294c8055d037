"""From the rules of a phases file and each recording's events to spans."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from itertools import pairwise
from statistics import median

from stressml._support.options import spell
from stressml._support.words import composed, format_count, format_list, normalize_name
from stressml.errors import StressMLError
from stressml.manifests._cells import format_number
from stressml.manifests.builder._rules import (
    RECORDING_END,
    RECORDING_START,
    Correction,
    Moment,
    PhaseRule,
    Rules,
    interpretations_of,
)
from stressml.manifests.builder._scanned import Entry, Span
from stressml.records import Event

# Two presses closer than this may be one press that bounced or was repeated.
_DOUBLE_PRESS_S = 3.0


class _Names:
    """The events of a whole study. One person's lack of an event must not change what a rule means."""

    def __init__(self, entries: Sequence[Entry], rules: Rules) -> None:
        own = [{" ".join(event.name.split()) for event in entry.events} for entry in entries]
        self.case_matters = any(len(set(map(normalize_name, names))) < len(names) for names in own)
        added = {event.name for correction in rules.corrections for event in correction.add}
        misread = [name for entry in entries for name in entry.misread if name]
        self.known = {self.key(name): name for name in (*misread, *sorted(added.union(*own)))}
        self.rules = rules

    def key(self, name: str) -> str:
        if self.case_matters:
            return " ".join(name.split())
        return normalize_name(name)

    def moment(self, rule: str | float) -> Moment:
        interpretations = interpretations_of(rule)
        for moment in interpretations:
            if moment.event is None or self.key(moment.event) in self.known:
                name = moment.event and self.known[self.key(moment.event)]
                return Moment(name, moment.occurrence, moment.offset_s)
            if moment.event in (RECORDING_START, RECORDING_END):
                return moment
        name = str(interpretations[-1].event)
        close = get_close_matches(name, list(self.known.values()), 1)
        if close:
            hint = f" Did you mean {close[0]!r}?"
        else:
            hint = ""
        if name.replace(".", "").isdigit():
            hint = " Write seconds without quotes."
        found = f"The events are {format_list(map(repr, self.known.values()), 20)}."
        raise StressMLError(
            f"{self.rules.path}: {rule!r} needs an event {name!r}, which no recording has.{hint} "
            + (
                found
                if self.known
                else f"They have no events at all: give the lab's log with {spell('events')}."
            ),
            option="events",
        )

    def events(self, entry: Entry, name: str) -> list[Event]:
        return [event for event in entry.events if self.key(event.name) == self.key(name)]

    def needs(self, phase: PhaseRule) -> list[Moment]:
        moments = [self.moment(rule) for rule in (phase.start, phase.stop) if rule is not None]
        return [moment for moment in moments if moment.event not in (None, RECORDING_START, RECORDING_END)]


def _found(events: Sequence[Event], name: str) -> str:
    times = format_list((format_number(round(event.time_s, 1)) for event in events), 30)
    if events:
        return f"has {format_count(len(events), f'{name!r} event')}, at {times} s"
    return f"has no {name!r} event"


def _applies(correction: Correction, entry: Entry) -> bool:
    return correction.subjects.closeness(entry.subject) > 0 and fnmatchcase(
        entry.name, composed(correction.path)
    )


def _correct(entry: Entry, corrections: Sequence[Correction], names: _Names) -> None:
    """Apply corrections. Their numbers all count the events as they were recorded."""
    removed = set()
    for rule in (rule for correction in corrections for rule in correction.remove):
        moment = names.moment(rule)
        events = names.events(entry, str(moment.event))
        if (
            moment.offset_s
            or (moment.occurrence or 1) > len(events)
            or (events[1:] and not moment.occurrence)
        ):
            raise StressMLError(
                f"{names.rules.path}: cannot remove {rule!r} from {entry}, which "
                f'{_found(events, str(moment.event))}. Name one of them, such as "{moment.event}#1".',
                path=names.rules.path,
            )
        removed.add(id(events[(moment.occurrence or 1) - 1]))
    kept = [event for event in entry.events if id(event) not in removed]
    entry.events = sorted([*kept, *(e for c in corrections for e in c.add)], key=lambda event: event.time_s)


def _usual_count(counts: Sequence[int], needed: int) -> int | None:
    """Return the commonest count of those that serve the rules. A tie goes to what the rules use up."""
    tally = Counter(count for count in counts if count >= needed)
    commonest = [count for count, times in tally.items() if times == max(tally.values())]
    if len(commonest) == 1:
        return commonest[0]
    if needed not in commonest:
        return None
    return needed


def _gaps_s(events: Sequence[Event]) -> list[float]:
    return [b.time_s - a.time_s for a, b in pairwise(events)]


def _doubts(
    peers: dict[Entry, list[Event]], name: str, needed: int, warn: Callable[[Entry, str], None]
) -> dict[Entry, str]:
    """Say whose occurrences of an event cannot be trusted to bear the same numbers as the others'."""
    usual = _usual_count([len(events) for events in peers.values()], needed)
    alike = [_gaps_s(events) for events in peers.values() if len(events) == usual]
    usual_gaps_s = [median(column) for column in zip(*alike)]
    doubts = {}
    for entry, events in peers.items():
        close = [(i, gap_s) for i, gap_s in enumerate(_gaps_s(events)) if gap_s < _DOUBLE_PRESS_S]
        if len(events) == usual:
            # A double press and a forgotten one leave the count right.
            close = [
                (i, s) for i, s in close if i < needed and (len(alike) < 2 or usual_gaps_s[i] > 5 * s + 1)
            ]
        pairs = format_list((f"#{i + 1} and #{i + 2} are {gap_s:.1f} s apart" for i, gap_s in close), 3)
        found, twice = _found(events, name), f"; {pairs}" * bool(close)
        if len(events) < needed:
            doubts[entry] = f"{found}, but the phases need {needed}{twice}"
        elif usual is None:
            doubts[entry] = f"{found}, and people differ too much to tell how many are right{twice}"
        elif len(events) != usual:
            doubts[entry] = f"{found}, but {usual} is the usual number{twice}"
        elif close and len(alike) > 1:
            doubts[entry] = f"{found}{twice}, unlike the others'"
        elif len(alike) == 1 and (close or len(events) > needed):
            warn(
                entry,
                f"{found}{twice}. The phases count to {needed}, and nobody else can confirm the numbers",
            )
    return doubts


def _peer_groups(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Part recordings by session or the like, where people have several and enough share each."""
    groups = defaultdict(list)
    for entry in entries:
        groups[tuple(value for name, value in entry.fields.items() if name != "subject")].append(entry)
    have_several = len({entry.subject for entry in entries}) < len(entries)
    if have_several and min(map(len, groups.values())) > 1:
        return list(groups.values())
    return [list(entries)]


def _time(entry: Entry, moment: Moment, names: _Names) -> tuple[float, Event | None]:
    fixed = {None: 0.0, RECORDING_START: entry.start_s, RECORDING_END: entry.stop_s}
    if moment.event in fixed:
        return fixed[moment.event] + moment.offset_s, None
    events = names.events(entry, name := str(moment.event))
    if not events:
        others = format_list(dict.fromkeys(repr(event.name) for event in entry.events))
        raise StressMLError(f"{_found(events, name)}, only {others}" if others else "has no events")
    if moment.occurrence is None and len(events) > 1:
        raise StressMLError(f'{_found(events, name)}, and the rule does not say which, as "{name}#1" would')
    event = events[(moment.occurrence or 1) - 1]
    return event.time_s + moment.offset_s, event


def _span(entry: Entry, phase: PhaseRule, names: _Names) -> Span:
    start_s, event = _time(entry, names.moment(phase.start), names)
    if phase.duration_s is None:
        stop_s = math.inf
    else:
        stop_s = start_s + phase.duration_s
    if phase.stop is not None:
        stop_s = min(stop_s, _time(entry, names.moment(phase.stop), names)[0])
    elif phase.duration_s is None:
        if not (event and event.duration_s):
            raise StressMLError(f"{phase.start!r} has no duration, so the phase needs a stop or a duration")
        stop_s = event.time_s + event.duration_s
    return Span(phase.name, start_s, stop_s, phase.label, phase.is_calibration, phase)


def _cut_alike(
    peers: list[Entry],
    phases: Sequence[PhaseRule],
    names: _Names,
    accepted: set[Entry],
    warn: Callable[[str], None],
) -> None:
    """Cut recordings that follow the same rules, and so should have the same events."""
    needs = {phase: names.needs(phase) for phase in phases}
    needed: dict[str, int] = {}
    for moment in (moment for moments in needs.values() for moment in moments if moment.occurrence):
        needed[str(moment.event)] = max(needed.get(str(moment.event), 0), moment.occurrence or 0)
    unsure: dict[Entry, set[str]] = defaultdict(set)

    def warn_of(entry: Entry, text: str) -> None:
        if entry not in accepted:
            warn(f"{entry} {text}.")

    used = {str(moment.event) for moments in needs.values() for moment in moments}
    for entry in peers:
        unsure[entry] = {name for name in used if normalize_name(name) in entry.misread}
        # A row without a name may be any event, and one of a pair spoils the pair.
        entry.problems += [
            why
            for name, why in entry.misread.items()
            if not name
            or any(
                normalize_name(each) in name and (each in unsure[entry] or not names.events(entry, each))
                for each in used
            )
        ]
    for name, count in needed.items():
        events = {entry: names.events(entry, name) for entry in peers if name not in unsure[entry]}
        for entry, doubt in _doubts(events, name, count, warn_of).items():
            if entry not in accepted or len(events[entry]) < count:
                entry.problems.append(doubt)
                unsure[entry].add(name)
    for entry in peers:
        failed = defaultdict(list)
        for phase in phases:
            if unsure[entry].isdisjoint(moment.event for moment in needs[phase]):
                try:
                    entry.spans.append(_span(entry, phase, names))
                except StressMLError as error:
                    failed[str(error)].append(phase.name)
        entry.problems += [f"no {format_list(tasks)}: {why}" for why, tasks in failed.items()]


def cut_by_rules(entries: Sequence[Entry], rules: Rules, warn: Callable[[str], None]) -> None:
    """Give each entry its spans, and a problem for each that cannot be trusted."""
    names, accepted = _Names(entries, rules), set()
    for subjects in dict.fromkeys(phase.subjects for phase in rules.phases):
        if not any(subjects.closeness(entry.subject) for entry in entries):
            idle = [repr(phase.name) for phase in rules.phases if phase.subjects == subjects]
            if len(idle) == 1:
                what, fit = "phase", "fits"
            else:
                what, fit = "phases", "fit"
            warn(
                f"{rules.path}: the {what} {format_list(idle)} for {format_list(subjects.patterns)} {fit} nobody."
            )
    for each in rules.corrections:
        if not any(_applies(each, entry) for entry in entries):
            warn(f"{rules.path}: the correction for {format_list(each.subjects.patterns)} fits no recording.")
    by_rules = defaultdict(list)
    for entry in entries:
        corrections = [correction for correction in rules.corrections if _applies(correction, entry)]
        _correct(entry, corrections, names)
        if any(correction.accept for correction in corrections):
            accepted.add(entry)
        if phases := rules.phases_of(entry.subject):
            by_rules[phases].append(entry)
        else:
            entry.problems.append("is among the subjects of no phase")
    for phases, alike in by_rules.items():
        for peers in _peer_groups(alike):
            _cut_alike(peers, phases, names, accepted, warn)
