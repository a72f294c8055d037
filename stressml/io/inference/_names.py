"""What the name of a column or channel says about its content and unit."""

import re
from functools import lru_cache

_MEANINGS = {
    "derived": r"\b(differentiated|derivative|phasic|breathing)\b",
    "ibi": r"\b(r ?r|rri|rrs|ibis?|nn|nni|intervals?|intervall\w*|intervalle?s?|interbeat|inter beat)\b",
    "rate": r"\b(hr|bpm|(?<!volume )pulse?(?! wave(form)?$)|heart ?rate(?! variability)|herzfrequenz)\b",
    "beats": r"\b(r ?peaks?|peaks?|beats?|qrs|r times?|annotations?)\b",
    "pcg": r"\b(pcg|phono\w*|heart ?sounds?|stetho\w*)\b",
    "eda": r"\b(eda|gsr|scl|electrodermal|(skin )?conductance|hautleit\w*|(micro|u)?siemens)\b",
    "ecg": r"\b(ecg|ekg|electrocardio\w*|lead|ml ?i{1,3})\b|^(i{1,3}|a ?v[rlf]|v ?[1-6]|mcl ?\d)( [mu]v)?$",
    "time": r"\b(time\w*|secs?|seconds?|elapsed|millis|micros|date ?time)\b|^(t|ts|s|ms)\b(?! \d)"
    r"|\b(zeit\w*|temps|tiempo|tempo|tijd)\b",
    "index": r"\b(index|idx|samples?|n ?seq|row|unnamed|number|nr)\b|^(n|no|i|id)$",
    "other": r"\b(e[emo]g|resp\w*|rsp|ambient|acc\w*|gyr\w*|a?bp|sp ?o|marker|status|hrv)\b"
    r"|\b(temp\w*|skt|celsius)\b"
    r"|\b(ppg|bvp|pleth)\b.*\b(rate|quality|sqi|amplitude|trigger|gain|flags?|valid)\b",
    "ppg": r"\b(ppg|bvp|(photo ?)?pleth\w*|blood volume pulse|pulse wave(form)?)\b|^pg$",
}
_BOOKKEEPING = (
    r"(packet|payload|data|protocol) ?(number|nr|no|count(er)?|length|size|version|reliability)|packet"
)
_UNITS = {
    "ns": r"\b(ns|nanoseconds?)\b",
    "us": r"\b(us|micros|microseconds?)\b",
    "ms": r"\b(ms|msecs?|millis\w*)\b",
    "s": r"\b(s|secs?|seconds?)\b",
    "min": r"\b(mins?|minutes?)\b",
    "samples": r"\b(samples?|index|indices|idx)\b",
    "bpm": r"\bbpm\b",
}
SECONDS_PER = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0}


# These number a person or a session, as S1 and "Sample 3" do, or end a word, as in "Ann's".
_NO_UNIT = re.compile(
    r"(?<![a-z])(?:[mnu]?s|min|samples?)\d+|^\W*(?:[mnu]?s|samples?)[ _.#-]+\d+|(?<=\w)['’]s\b", re.I
)
# Outside brackets these may be a group, a condition or a minimum.
_UNIT_ONLY_OF_TIME = re.compile(r"(?<![A-Za-z(\[])(?:[NU]?S|[Mm]in|MIN)(?![A-Za-z)\]])")

_NUMBER = r"(?>[1-9]\d{0,2}[ '’\xa0\u202f]000(?= ?hz)|\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)"
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs\b(?!-)|\bs(?:rate|freq)\b|abtast(?:rate|frequenz)|sampled at)"
    rf"\W{{0,4}}(?:(?:hz|(?P<kilo_first>k)hz)\W{{1,4}})?(?P<named>{_NUMBER})"
    # A period, a full scale, a fraction or a date is no rate.
    r"(?![-/:.]\d| ?(?:[muµμ]?(?:s|secs?|v)|(?:milli)?seconds?|g|dps|bits?)\b(?!/s)| ?(?:%|(?:/|per )min))"
    r"\W{0,2}(?P<kilo>k(?=hz|s/s|sps|\b))?"
    rf"|(?:^\W*(?:rate|frequency)?\W*|\b(?:ecg|ekg|pcg|ppg)\W+)(?P<bare>{_NUMBER}) ?(?P<bare_kilo>k?)hz\W*$",
    re.I,
)
_OTHER_SENSOR = re.compile(r"(?<![a-z])(acc(el[a-z]*)?|gyr[a-z]*|imu|temp(erature)?)[ _.]?$", re.I)


def rate_in(line: str) -> float | None:
    """Return the sampling rate that a line of a header plainly states, in Hz."""
    match = _RATE.search(line[:1000])
    if not match or _OTHER_SENSOR.search(line[: match.start()]):
        return None
    number = match["named"] or match["bare"]
    is_kilo = match["kilo_first"] or match["kilo"] or match["bare_kilo"]
    if re.fullmatch(r"\d\d?[.,]\d{3}", number) and not is_kilo:
        return None  # 1,000 or 1.000 may be one or a thousand
    rate = float(re.sub(r"[\s'’]", "", number).replace(",", "."))
    if is_kilo:
        return rate * 1000
    return rate


def is_bookkeeping(name: str) -> bool:
    """Whether a column describes the message that brought a sample."""
    return bool(re.fullmatch(_BOOKKEEPING, words_of(name)))


@lru_cache(256)
def words_of(name: str) -> str:
    """Return a name as lower-case words, such as "heart rate 2" for heartRate_2."""
    # With a capital S these are microsiemens, and not microseconds.
    name = re.sub(r"(?<![A-Za-z])(?:[uµμ]|[Mm]icro ?)S(?:iemens)?(?![A-Za-z])", " siemens ", name)
    name = re.sub(r"° ?[CF]\b", " celsius ", name)
    name = name.replace("µ", "u").replace("μ", "u")
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=\d)", " ", name)
    return " ".join(re.findall(r"[a-z]+|\d+", name.lower()))


@lru_cache(256)
def meaning_of(name: str) -> str | None:
    """Return a kind, "rate", "time", "index", "other", or None if the name says nothing."""
    words = words_of(name)
    found = next((meaning for meaning, pattern in _MEANINGS.items() if re.search(pattern, words)), None)
    if found == "derived":
        return "other"
    return found


@lru_cache(256)
def unit_of(name: str) -> str | None:
    """Return the unit of time or rate that a name plainly states."""
    name = _NO_UNIT.sub(" ", name)
    if meaning_of(name) != "time":
        name = _UNIT_ONLY_OF_TIME.sub(" ", name)
    words = words_of(name)
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, words)), None)
