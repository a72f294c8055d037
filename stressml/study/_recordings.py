"""One recording of a study, with how it is read."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stressml._support.sharing import FilesState, files_state
from stressml.errors import StressMLError
from stressml.io import read_recording
from stressml.io._answers import parse_answer
from stressml.io._options import ReadOptions
from stressml.io._recording import FilePart, crop_record, open_unedited
from stressml.manifests import files_behind
from stressml.records import Record

# Called with each file before it is touched. It raises a StressMLError to refuse.
Check = Callable[[Path], object]


@dataclass(frozen=True)
class StudyRecording:
    """A file, a device's folder, or a part of a long table.

    Attributes
    ----------
    id : str
        The same whenever the study is opened.
    name : str
        Its path within the study, with its rows if it is a part of a table.
    path : pathlib.Path
    listed_options : dict
        What the manifest or the study's own options say about the file.
    answer : dict or None
        What a person answered instead.
    problem : str or None
        Why it cannot be used, if listing it showed that.
    is_in_manifest : bool
    edits : bool or pathlib.Path
        See `read_recording`.
    """

    id: str
    name: str
    path: Path
    listed_options: dict[str, Any]
    answer: dict[str, Any] | None
    problem: str | None
    is_in_manifest: bool
    edits: bool | Path
    _check_file: Check = field(repr=False, compare=False)

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `read_recording` with which it is read."""
        if self.answer is None:
            return dict(self.listed_options)
        return dict(self.answer)

    @property
    def is_answered(self) -> bool:
        """Whether an answer says something that its listing does not."""
        return parse_answer(self.options) != parse_answer(self.listed_options)

    def check(self) -> list[Path]:
        """Return its files. Raise if it has a problem, or needs a file that the study may not touch."""
        files = files_behind(self.path, edits=self.edits, check=self._check_file)
        if self.problem:
            raise StressMLError(self.problem, path=self.path)
        return files

    def state(self) -> FilesState:
        """Return a value that changes whenever one of its files does, or its edits."""
        return files_state(self.check())

    def read(self, **keywords: Any) -> Record:
        """Read it from disk, with further keywords of `read_recording`."""
        self.check()
        if isinstance(calibration := keywords.get("calibration"), str | os.PathLike):
            files_behind(calibration, edits=self.edits, check=self._check_file)
        options: dict[str, Any] = {**self.options, "edits": self.edits, **keywords}
        return read_recording(self.path, **options)

    def refusal(self, options: Mapping[str, Any]) -> StressMLError | None:
        """Return the error with which the file is refused under these options alone, or None if it is read."""
        parsed = parse_answer(options)
        try:
            self.check()
            record, _ = open_unedited(self.path, ReadOptions(**parsed, edits=False))
            crop_record(record, None, None, across_conditions=True)
        except StressMLError as error:
            return error
        return None

    def _part(self) -> FilePart:
        return FilePart(self.path, ReadOptions(**self.options, edits=self.edits))
