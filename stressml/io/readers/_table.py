"""A plain table of text, in any layout."""

from pathlib import Path

from stressml.io._columns import Sheet
from stressml.io._options import ReadOptions
from stressml.io.readers._format import Format
from stressml.io.text._parsing import read_table


def read_text(path: Path, options: ReadOptions) -> Sheet:
    return Sheet(read_table(path, options), options.channel)


FORMAT = Format("text table", read_text)
