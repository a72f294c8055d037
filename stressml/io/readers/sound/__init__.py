"""Sound files and films: telling containers apart, checking that they are whole, and decoding."""

from stressml.io.readers._format import Format, imported_on_call

# These may be a WFDB record's samples, or a film that was made with it.
_SHARED_SUFFIXES = (
    *(".wav", ".rf64", ".ogg", ".aif", ".aiff", ".aifc", ".aac", ".opus"),
    *(".webm", ".3gp", ".mp4", ".mov", ".m4v", ".3g2", ".mkv", ".avi"),
)

FORMAT = Format(
    "sound or film",
    imported_on_call("sound._audio:read_audio"),
    imported_on_call("sound._audio:list_channels"),
    suffixes=(".flac", ".mp3", ".m4a", *_SHARED_SUFFIXES),
    signatures={".wav": rb"RIFF....WAVE"},
    shared_suffixes=_SHARED_SUFFIXES,
)
