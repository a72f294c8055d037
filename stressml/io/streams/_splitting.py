"""From bytes that come in pieces to whole lines."""

import codecs

from stressml.errors import StressMLError
from stressml.io.text._decoding import encoding_of

_LONGEST_LINE = 2**16
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


class LineSplitter:
    """`unended` is the line that is being written."""

    def __init__(self) -> None:
        self._decoder: codecs.IncrementalDecoder | None = None
        self._bytes, self._ended_in_return = b"", False
        self.unended = ""

    def feed(self, data: bytes) -> list[str]:
        if self._decoder is None:
            self._bytes += data
            if len(self._bytes) < 4:
                return []
            # Only a mark counts: a serial line may well start with noise.
            head = self._bytes[:4]
            encoding = encoding_of(head if head.startswith(_WIDE_MARKS) else head.replace(b"\0", b" "))
            self._decoder, data, self._bytes = (
                codecs.getincrementaldecoder(encoding)("replace"),
                self._bytes,
                b"",
            )
        if not (text := self._decoder.decode(data)):
            return []
        if self._ended_in_return:
            rest = text.removeprefix("\n")
        else:
            rest = text
        self._ended_in_return = text.endswith("\r")
        *lines, self.unended = (self.unended + rest.replace("\r\n", "\n").replace("\r", "\n")).split("\n")
        if len(self.unended) > _LONGEST_LINE:
            raise StressMLError("has no line ends. Write one sample or interval a line, as text.")
        return lines
