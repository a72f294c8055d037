"""Text files: plain tables, and the layouts of devices and apps."""

from pathlib import Path

from stressml.io._common import ReadOptions
from stressml.io._interpret import interpret
from stressml.io._table import read_table
from stressml.records import IBISeries, Recording


def read_text(path: Path, options: ReadOptions) -> Recording | IBISeries:
    return interpret(read_table(path), options)
