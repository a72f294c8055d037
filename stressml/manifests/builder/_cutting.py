"""From the rules of a phases file and each recording's events to spans."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from itertools import pairwise
from statistics import median

from stressml._support.options import spell
from stressml._support.words import compose_accents, format_count, format_list, normalize_name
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
from stressml.manifests.builder._scanned import PhaseSpan, ScannedRecording
from stressml.records import Event

# Two presses closer than this may be one press that bounced or was repeated.
_DOUBLE_PRESS_S = 3.0


class _EventIndex:
    """The events of a whole study. One person's lack of an event must not change what a rule means."""

    def __init__(self, recordings: Sequence[ScannedRecording], rules: Rules) -> None:
        own = [{" ".join(event.name.split()) for event in recording.events} for recording in recordings]
        self.case_matters = any(len(set(map(normalize_name, names))) < len(names) for names in own)
        added = {event.name for correction in rules.corrections for event in correction.add}
        log_problems = [name for recording in recordings for name in recording.log_problems if name]
        self.known = {self.key(name): name for name in (*log_problems, *sorted(added.union(*own)))}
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
        if name.replace(".", "").isdigit():
            hint = " Write seconds without quotes."
        elif close:
            hint = f" Did you mean {close[0]!r}?"
        else:
            hint = ""
        message = f"{self.rules.source}: {rule!r} needs an event {name!r}, which no recording has.{hint}"
        if self.known:
            raise StressMLError(
                f"{message} The events are {format_list(map(repr, self.known.values()), 20)}.",
                path=self.rules.file,
                option="phases",
            )
        raise StressMLError(
            f"{message} They have no events at all: give the lab's log with {spell('events')}.",
            path=self.rules.file,
            option="events",
        )

    def events(self, recording: ScannedRecording, name: str) -> list[Event]:
        return [event for event in recording.events if self.key(event.name) == self.key(name)]

    def required_moments(self, phase: PhaseRule) -> list[Moment]:
        """Return the start and stop of a phase, as far as they depend on events."""
        moments = [self.moment(rule) for rule in (phase.start, phase.stop) if rule is not None]
        return [moment for moment in moments if moment.event not in (None, RECORDING_START, RECORDING_END)]


def _describe_events(events: Sequence[Event], name: str) -> str:
    times = format_list((format_number(round(event.time_s, 1)) for event in events), 30)
    if events:
        return f"has {format_count(len(events), f'{name!r} event')}, at {times} s"
    return f"has no {name!r} event"


def _applies(correction: Correction, recording: ScannedRecording) -> bool:
    return correction.subjects.closeness(recording.subject) > 0 and fnmatchcase(
        recording.name, compose_accents(correction.path)
    )


def _apply_corrections(
    recording: ScannedRecording, corrections: Sequence[Correction], names: _EventIndex
) -> None:
    """Apply corrections. Their numbers all count the events as they were recorded."""
    removed = set()
    for rule in (rule for correction in corrections for rule in correction.remove):
        moment = names.moment(rule)
        events = names.events(recording, str(moment.event))
        if (
            moment.offset_s
            or (moment.occurrence or 1) > len(events)
            or (events[1:] and not moment.occurrence)
        ):
            raise StressMLError(
                f"{names.rules.source}: cannot remove {rule!r} from {recording}, which "
                f'{_describe_events(events, str(moment.event))}. Name one of them, such as "{moment.event}#1".',
                path=names.rules.file,
            )
        removed.add(id(events[(moment.occurrence or 1) - 1]))
    kept = [event for event in recording.events if id(event) not in removed]
    recording.events = sorted(
        [*kept, *(e for c in corrections for e in c.add)], key=lambda event: event.time_s
    )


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


def _count_problems(
    peers: dict[ScannedRecording, list[Event]],
    name: str,
    needed: int,
    warn: Callable[[ScannedRecording, str], None],
) -> dict[ScannedRecording, str]:
    """Say whose occurrences of an event cannot be trusted to bear the same numbers as the others'."""
    usual = _usual_count([len(events) for events in peers.values()], needed)
    alike = [_gaps_s(events) for events in peers.values() if len(events) == usual]
    usual_gaps_s = [median(column) for column in zip(*alike)]
    problems = {}
    for recording, events in peers.items():
        close = [(i, gap_s) for i, gap_s in enumerate(_gaps_s(events)) if gap_s < _DOUBLE_PRESS_S]
        if len(events) == usual:
            # A double press and a forgotten one leave the count right.
            close = [
                (i, s) for i, s in close if i < needed and (len(alike) < 2 or usual_gaps_s[i] > 5 * s + 1)
            ]
        pairs = format_list((f"#{i + 1} and #{i + 2} are {gap_s:.1f} s apart" for i, gap_s in close), 3)
        found = _describe_events(events, name)
        twice = ""
        if close:
            twice = f"; {pairs}"
        if len(events) < needed:
            problems[recording] = f"{found}, but the phases need {needed}{twice}"
        elif usual is None:
            problems[recording] = f"{found}, and people differ too much to tell how many are right{twice}"
        elif len(events) != usual:
            problems[recording] = f"{found}, but {usual} is the usual number{twice}"
        elif close and len(alike) > 1:
            problems[recording] = f"{found}{twice}, unlike the others'"
        elif len(alike) == 1 and (close or len(events) > needed):
            warn(
                recording,
                f"{found}{twice}. The phases count to {needed}, and nobody else can confirm the numbers",
            )
    return problems


def _peer_groups(recordings: Sequence[ScannedRecording]) -> list[list[ScannedRecording]]:
    """Part recordings by session or the like, where people have several and enough share each."""
    groups = defaultdict(list)
    for recording in recordings:
        groups[tuple(value for name, value in recording.fields.items() if name != "subject")].append(
            recording
        )
    have_several = len({recording.subject for recording in recordings}) < len(recordings)
    if have_several and min(map(len, groups.values())) > 1:
        return list(groups.values())
    return [list(recordings)]


def _resolve_time(
    recording: ScannedRecording, moment: Moment, names: _EventIndex
) -> tuple[float, Event | None]:
    fixed = {None: 0.0, RECORDING_START: recording.start_s, RECORDING_END: recording.stop_s}
    if moment.event in fixed:
        return fixed[moment.event] + moment.offset_s, None
    name = str(moment.event)
    events = names.events(recording, name)
    if not recording.events:
        raise StressMLError("has no events")
    if not events:
        others = format_list(dict.fromkeys(repr(event.name) for event in recording.events))
        raise StressMLError(f"{_describe_events(events, name)}, only {others}")
    if moment.occurrence is None and len(events) > 1:
        raise StressMLError(
            f'{_describe_events(events, name)}, and the rule does not say which, as "{name}#1" would'
        )
    event = events[(moment.occurrence or 1) - 1]
    return event.time_s + moment.offset_s, event


def _find_span(recording: ScannedRecording, phase: PhaseRule, names: _EventIndex) -> PhaseSpan:
    start_s, event = _resolve_time(recording, names.moment(phase.start), names)
    if phase.duration_s is None:
        stop_s = math.inf
    else:
        stop_s = start_s + phase.duration_s
    if phase.stop is not None:
        stop_s = min(stop_s, _resolve_time(recording, names.moment(phase.stop), names)[0])
    elif phase.duration_s is None:
        if not (event and event.duration_s):
            raise StressMLError(f"{phase.start!r} has no duration, so the phase needs a stop or a duration")
        stop_s = event.time_s + event.duration_s
    return PhaseSpan(phase.name, start_s, stop_s, phase.label, phase.is_calibration, phase)


def _cut_peers(
    peers: list[ScannedRecording],
    phases: Sequence[PhaseRule],
    names: _EventIndex,
    accepted: set[ScannedRecording],
    warn: Callable[[str], None],
) -> None:
    """Cut recordings that follow the same rules, and so should have the same events."""
    required = {phase: names.required_moments(phase) for phase in phases}
    needed: dict[str, int] = {}
    for moment in (moment for moments in required.values() for moment in moments if moment.occurrence):
        needed[str(moment.event)] = max(needed.get(str(moment.event), 0), moment.occurrence or 0)
    unreliable: dict[ScannedRecording, set[str]] = defaultdict(set)

    def warn_of(recording: ScannedRecording, text: str) -> None:
        if recording not in accepted:
            warn(f"{recording} {text}.")

    used = {str(moment.event) for moments in required.values() for moment in moments}
    for recording in peers:
        unreliable[recording] = {name for name in used if normalize_name(name) in recording.log_problems}
        lacking = [
            name for name in used if name in unreliable[recording] or not names.events(recording, name)
        ]
        for logged_name, reason in recording.log_problems.items():
            # A line without a name may be any event, and one of a pair spoils the pair.
            if not logged_name or any(normalize_name(name) in logged_name for name in lacking):
                recording.problems.append(reason)
    for name, count in needed.items():
        events = {
            recording: names.events(recording, name)
            for recording in peers
            if name not in unreliable[recording]
        }
        for recording, problem in _count_problems(events, name, count, warn_of).items():
            if recording not in accepted or len(events[recording]) < count:
                recording.problems.append(problem)
                unreliable[recording].add(name)
    for recording in peers:
        failed = defaultdict(list)
        for phase in phases:
            if unreliable[recording].isdisjoint(moment.event for moment in required[phase]):
                try:
                    recording.spans.append(_find_span(recording, phase, names))
                except StressMLError as error:
                    failed[str(error)].append(phase.name)
        recording.problems += [f"no {format_list(tasks)}: {reason}" for reason, tasks in failed.items()]


def cut_by_rules(recordings: Sequence[ScannedRecording], rules: Rules, warn: Callable[[str], None]) -> None:
    """Give each recording its spans, and a problem for each that cannot be trusted."""
    names = _EventIndex(recordings, rules)
    accepted = set()
    for subjects in dict.fromkeys(phase.subjects for phase in rules.phases):
        if not any(subjects.closeness(recording.subject) for recording in recordings):
            unused = [repr(phase.name) for phase in rules.phases if phase.subjects == subjects]
            if len(unused) == 1:
                what, fit = "phase", "fits"
            else:
                what, fit = "phases", "fit"
            warn(
                f"{rules.source}: the {what} {format_list(unused)} for {format_list(subjects.patterns)} {fit} nobody."
            )
    for each in rules.corrections:
        if not any(_applies(each, recording) for recording in recordings):
            warn(
                f"{rules.source}: the correction for {format_list(each.subjects.patterns)} fits no recording."
            )
    by_rules = defaultdict(list)
    for recording in recordings:
        corrections = [correction for correction in rules.corrections if _applies(correction, recording)]
        _apply_corrections(recording, corrections, names)
        if any(correction.accept for correction in corrections):
            accepted.add(recording)
        if phases := rules.phases_of(recording.subject):
            by_rules[phases].append(recording)
        else:
            recording.problems.append("is among the subjects of no phase")
    for phases, alike in by_rules.items():
        for peers in _peer_groups(alike):
            _cut_peers(peers, phases, names, accepted, warn)
