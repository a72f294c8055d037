"""`Grid`: a study's people and phases as a sheet that is guessed, filled, checked and saved."""

import csv
import hashlib
import io
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stressml._support.files import atomic_write
from stressml.errors import StressMLError
from stressml.io._guards import wrap_read_errors
from stressml.manifests import make_manifest, preview_pattern
from stressml.manifests._meanings import guess_meanings
from stressml.manifests._refilling import refill, refusing_left_out
from stressml.manifests._rows import is_left_out
from stressml.manifests._sheet import Sheet, read_sheet, version_of, write_sheet
from stressml.manifests._sheet_problems import CellProblem, cell_problems
from stressml.manifests._writing import STANDARD_COLUMNS, path_cell
from stressml.manifests.builder._finding import is_manifest
from stressml.manifests.builder._log import table_rows
from stressml.manifests.builder._make import MadeManifest
from stressml.manifests.builder._preview import PatternPreview
from stressml.study._settings import read_section, write_section

if TYPE_CHECKING:
    from stressml.study._study import Study

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def _is_texts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(text, str) and "\0" not in text for text in value)


class Grid:
    """The manifest of a study as cells of text, as the app's grid edits them.

    Parameters
    ----------
    study : Study
    new_file : pathlib.Path
        Where the rows are saved if the study has no manifest.

    Attributes
    ----------
    path : pathlib.Path
        The manifest in use, or else one that has to be mended, or else `new_file`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from stressml.study import Grid, Study
    >>> Path("data").mkdir()
    >>> for name in "P1_baseline", "P1_stroop", "P2_baseline", "P2_stroop":
    ...     _ = Path(f"data/{name}.txt").write_text("rr_ms\\n" + "790\\n810\\n" * 40)
    >>> grid = Grid(Study("data"), Path("data/manifest.csv"))
    >>> sheet, guessed = grid.guess()
    >>> [row["label"] for row in sheet.named_rows()]
    ['rest', 'stress', 'rest', 'stress']
    >>> version = grid.save(sheet, None)
    """

    def __init__(self, study: "Study", new_file: Path) -> None:
        self._study, self._check, self._folder = study, study._lister.check, study._folder()
        self.path = study.manifest or self._manifest_to_mend() or new_file.absolute()

    def _manifest_to_mend(self) -> Path | None:
        usual = self._study.path
        if self._study.is_folder:
            usual = self._folder / "manifest.csv"
        with suppress(StressMLError):
            if usual is not None and usual.is_file():
                self._check(usual)
                if is_manifest(usual):
                    read_sheet(usual)
                    return usual
        return None

    @staticmethod
    def sheet(header: Any, rows: Any) -> Sheet:
        """Make a sheet of a header with the standard columns, and rows of text."""
        if _is_texts(header) and isinstance(rows, list):
            sheet = Sheet(header, rows)
            is_even = all(_is_texts(cells) and len(cells) == len(header) for cells in rows)
            if is_even and set(STANDARD_COLUMNS) <= set(sheet.names):
                return sheet
        raise StressMLError(
            "The grid needs a header with the standard columns, and rows of text as wide as it."
        )

    @staticmethod
    def log_text(name: str, content: bytes) -> str:
        """Turn a log's file, in any encoding or as a workbook, into the text that pasting it would give."""
        suffix = next((end for end in _WORKBOOKS if name.lower().endswith(end)), ".csv")
        with tempfile.TemporaryDirectory() as folder, wrap_read_errors(name):
            (path := Path(folder, f"log{suffix}")).write_bytes(content)
            rows = table_rows(path)
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(cells for _, cells in rows)
        return text.getvalue()

    def version(self) -> str | None:
        """Return a value that changes with the file's content, or None if there is no file yet."""
        return version_of(self.path)

    def read(self) -> Sheet:
        """Return every row of the file, also the bad ones and those that are left out."""
        self._check(self.path)
        return read_sheet(self.path)

    def files(self) -> list[str]:
        """List the study's recordings as the column of paths would name them."""
        return list(dict.fromkeys(path_cell(each.path, self.path) for each in self._study.recordings()))

    def options_by_path(self) -> dict[Path, dict[str, Any]]:
        """Return what was answered about each file, or what the manifest in use says."""
        by_path = {}
        for recording in self._study.recordings():
            options = recording.options
            # The recordings of a long table are found anew.
            if not recording.is_answered:
                options.pop("rows", None)
            by_path[recording.path] = options
        return by_path

    def guess(self) -> tuple[Sheet, list[str]]:
        """Guess the rows from the names in a folder. Also return the phases whose meaning is a guess."""
        if not self._study.is_folder:
            return Sheet.of([]), []
        try:
            rows = self._rows_by_names()
        except StressMLError:
            # The cells then say what is missing.
            recordings = self._study.recordings()
            rows = [each.options | {"path": path_cell(each.path, self.path)} for each in recordings]
        guessed = guess_meanings(rows)
        return Sheet.of(rows), guessed

    def _rows_by_names(self) -> list[dict[str, Any]]:
        options = self.options_by_path()
        if any("rows" in recording.listed_options for recording in self._study.recordings()):
            return self._make(self._check, options_of=lambda path: options.get(path, {})).rows
        rows = []
        for fields in preview_pattern(self._folder, check=self._check).rows:
            path = self._folder / fields["path"]
            rows.append(fields | options.get(path, {}) | {"path": path_cell(path, self.path)})
        return rows

    def _make(self, check: Callable[[Path], object], **keywords: Any) -> MadeManifest:
        # Nothing is written. The name only says from where the paths lead.
        out = self.path.with_name(".unwritten.csv")
        return make_manifest(self._folder, out, write=False, check=check, **keywords, **self._study.options)

    def preview_pattern(self, pattern: str | None) -> PatternPreview:
        """Show what a pattern makes of the folder's names, without the files that are left out."""
        check = self._check
        # There may be no file yet, or only a workbook.
        with suppress(StressMLError):
            check = refusing_left_out(self.read(), self.path, check)
        return preview_pattern(self._folder, pattern, check=check)

    def fill(self, sheet: Sheet, **keywords: Any) -> tuple[Sheet, list[str], MadeManifest]:
        """Fill a sheet by the keywords of `make_manifest`. Also return what is guessed, and what that gave."""
        made = self._make(refusing_left_out(sheet, self.path, self._check), **keywords)
        guessed = []
        if "{label}" not in (keywords.get("pattern") or ""):
            guessed = guess_meanings(made.rows)
        is_cut = bool(keywords.get("phases") or keywords.get("events"))
        return refill(sheet, made.rows, is_cut), guessed, made

    def problems(self, sheet: Sheet) -> list[CellProblem]:
        """Say what is wrong with each cell, without reading a signal."""
        return cell_problems(sheet, self.path.parent, self._check)

    def save(self, sheet: Sheet, version: str | None) -> str | None:
        """Write a sheet, and return the new `version`. A file that has changed since `version` is refused."""
        paths = {row["path"] for row in sheet.named_rows() if row["path"] and not is_left_out(row["role"])}
        # The study would no longer follow a manifest that names a file which it may not read.
        for path in paths:
            self._check(self.path.parent / path.replace("\\", "/"))
        version = write_sheet(self.path, sheet, version)
        self._study.refresh()
        return version

    def remembered(self) -> dict[str, Any]:
        """Return what is kept with the study beside the rows, such as which meanings are still guesses."""
        return read_section(self._study, "phases")

    def remember(self, **values: Any) -> None:
        """Add to what is `remembered`."""
        kept = self.remembered()
        if kept | values != kept:
            write_section(self._study, "phases", kept | values)

    def keep_text(self, name: str, text: str) -> Path:
        """Keep rules or a log in the folder. Only the last one that was kept this way is ever replaced.

        The name holds {} where a number goes if it is taken.
        """
        content, plain_name = text.encode(errors="replace"), name.format("")
        own_digest = self.remembered().get(plain_name)
        path = self._folder / plain_name
        for number in count(2):
            if not os.path.lexists(path):
                break
            if path.is_file() and not path.is_symlink():
                with wrap_read_errors(path):
                    found = path.read_bytes()
                if found == content:
                    return path
                if hashlib.sha256(found).hexdigest() == own_digest:
                    break
            path = self._folder / name.format(number)
        self._check(path)
        with atomic_write(path) as scratch:
            scratch.write_bytes(content)
        self.remember(**{plain_name: hashlib.sha256(content).hexdigest()})
        return path
