"""PhysioNet's WFDB records: signals and beat annotations."""

from stressml.io.readers._format import Format, Header, Opening, imported_on_call

_ANNOTATION_SUFFIXES = (".atr", ".qrs", ".wqrs", ".gqrs", ".sqrs")
_holds_annotations = imported_on_call("wfdb._annotations:holds_annotations")


def _names_in_header(content: bytes, stem: str) -> list[str]:
    """Each line after the first starts with a file of samples, or with the name of a segment."""
    names = []
    # The library drops what is not ASCII from a name.
    for encoding in "ascii", "utf-8":
        lines = [line.split() for line in content.decode(encoding, "ignore").splitlines()]
        first_words = [words[0] for words in lines if words and not words[0].startswith("#")]
        for word in first_words[1:]:
            names += [word, f"{word}.hea"]
    return names


def _is_annotations(opening: Opening) -> bool:
    """Annotations take any suffix. They end in two zero bytes, as text does not."""
    path = opening.path
    if path.suffix.lower() in (".ecg", ".ann") and path.with_suffix(".hea").is_file():
        return True
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2))
        if file.read() != b"\0\0":
            return False
    return _holds_annotations(path)


SIGNALS = Format(
    "WFDB",
    imported_on_call("wfdb._signals:read_signals"),
    imported_on_call("wfdb._signals:list_channels"),
    suffixes=(".hea",),
    header=Header(
        ".hea",
        parts=(".dat", ".mat"),
        optional_parts=(".wav",),
        names_in=_names_in_header,
        has_annotations=True,
        is_named_by_stem=True,
    ),
)
ANNOTATIONS = Format(
    "WFDB annotations",
    imported_on_call("wfdb._annotations:read_annotations"),
    imported_on_call("wfdb._annotations:list_channels"),
    suffixes=_ANNOTATION_SUFFIXES,
    matches_bytes=_is_annotations,
    shared_suffixes=_ANNOTATION_SUFFIXES,
)
