"""From bytes that come in pieces to whole lines."""

import codecs

from stressml.errors import StressMLError
from stressml.io.text._decoding import encoding_of

_LONGEST_LINE = 2**16
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


class LineSplitter:
    """Decode bytes and cut them into lines. `unended` is the line that is being written."""

    def __init__(self) -> None:
        self._decoder: codecs.IncrementalDecoder | None = None
        self._bytes = b""
        self._ended_in_return = False
        self.unended = ""

    def feed(self, data: bytes) -> list[str]:
        if self._decoder is None:
            self._bytes += data
            if len(self._bytes) < 4:
                return []
            # Only a mark counts: a serial line may well start with noise.
            head = self._bytes[:4]
            if not head.startswith(_WIDE_MARKS):
                head = head.replace(b"\0", b" ")
            self._decoder = codecs.getincrementaldecoder(encoding_of(head))("replace")
            data = self._bytes
            self._bytes = b""
        text = self._decoder.decode(data)
        if not text:
            return []
        if self._ended_in_return:
            new_text = text.removeprefix("\n")
        else:
            new_text = text
        self._ended_in_return = text.endswith("\r")
        *lines, self.unended = (self.unended + new_text.replace("\r\n", "\n").replace("\r", "\n")).split("\n")
        if len(self.unended) > _LONGEST_LINE:
            raise StressMLError("has no line ends. Write one sample or interval a line, as text.")
        return lines
