"""Why a verdict is unsure, with a kind that says whether there is a level all the same."""

from stressml.errors import REASON_KINDS, Reason, check_choice

# The model does not know such recordings, so its probability means nothing.
OUT_OF_DOMAIN = ("exercise", "heart_rate", "length", "baseline", "long_recording")
# The probability holds, but is not far enough from a toss-up for a verdict.
LOW_CONFIDENCE = ("probability", "single_signal", "no_thresholds")


class UnsureReason(Reason):
    """An ordinary string for people, with an `unsure_kind` from `OUT_OF_DOMAIN` or `LOW_CONFIDENCE`."""

    unsure_kind: str

    def __new__(cls, text: str, unsure_kind: str = "probability") -> "UnsureReason":
        check_choice("kind of doubt", unsure_kind, OUT_OF_DOMAIN + LOW_CONFIDENCE)
        reason = str.__new__(cls, text)
        reason.unsure_kind = unsure_kind
        reason.kind = "other"
        if unsure_kind in REASON_KINDS:
            reason.kind = unsure_kind
        return reason


def unsure_kind(reason: str | None) -> str | None:
    """Return the kind of a doubt: "other" for plain text, as in an old result, and None for no doubt."""
    if not reason:
        return None
    if isinstance(reason, UnsureReason):
        return reason.unsure_kind
    return "other"


def allows_level(reason: str | None) -> bool:
    return not reason or unsure_kind(reason) in LOW_CONFIDENCE
