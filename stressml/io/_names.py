"""What the name of a column or channel says about its content and unit."""

import re

_MEANINGS = {
    "derived": r"\b(differentiated|derivative|phasic|breathing)\b",
    "ibi": r"\b(r ?r|rri|rrs|ibis?|nn|nni|intervals?|intervall\w*|intervalle?s?|interbeat|inter beat)\b",
    "rate": r"\b(hr|bpm|pulse?|heart ?rate(?! variability)|herzfrequenz)\b",
    "beats": r"\b(r ?peaks?|peaks?|beats?|qrs|r times?|annotations?)\b",
    "pcg": r"\b(pcg|phono\w*|heart ?sounds?|stetho\w*)\b",
    "eda": r"\b(eda|gsr|scl|electrodermal|(skin )?conductance)\b",
    "ecg": r"\b(ecg|ekg|electrocardio\w*|lead|ml ?i{1,3})\b|^(i{1,3}|a ?v[rlf]|v ?[1-6]|mcl ?\d)( [mu]v)?$",
    "time": r"\b(time\w*|secs?|seconds?|elapsed|zeit\w*|temps|tiempo|date ?time)\b|^(t|ts|s|ms)\b",
    "index": r"\b(index|idx|samples?|n ?seq|row|unnamed|number|nr)\b|^(n|no|i|id)$",
    "other": r"\b(e[emo]g|resp\w*|rsp|ppg|bvp|pleth|acc\w*|gyr\w*|temp\w*|a?bp|sp ?o|marker|status|hrv)\b",
}
_UNITS = {
    "ns": r"\b(ns|nanoseconds?)\b",
    "us": r"\b(us|microseconds?)\b",
    "ms": r"\b(ms|msecs?|millis\w*)\b",
    "s": r"\b(s|secs?|seconds?)\b",
    "min": r"\b(mins?|minutes?)\b",
    "samples": r"\b(samples?|index|indices|idx)\b",
    "bpm": r"\bbpm\b",
}
SECONDS_PER = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0}


def _words(name: str) -> str:
    name = name.replace("µ", "u").replace("μ", "u")
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=\d)", " ", name)
    return " ".join(re.findall(r"[a-z]+|\d+", name.lower()))


def meaning_of(name: str) -> str | None:
    """Return a kind, "rate", "time", "index", "other", or None if the name says nothing."""
    words = _words(name)
    found = next((meaning for meaning, pattern in _MEANINGS.items() if re.search(pattern, words)), None)
    return "other" if found == "derived" else found


def unit_of(name: str) -> str | None:
    """Return the unit of time or rate that a name states."""
    words = _words(name)
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, words)), None)
