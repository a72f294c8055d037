"""Model files in the study's folder."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from stressml.app._workspace import Workspace, free_names
from stressml.app.routes._common import advise_on_read_only
from stressml.errors import StressMLError

_SUFFIX = ".skops"
# What no system takes for a folder, a device or a hidden file.
_NAME = re.compile(
    r"(?!(con|prn|aux|nul|com\d|lpt\d)\.)[^\x00-\x1f./\\:*?\"<>|][^\x00-\x1f/\\:*?\"<>|]{0,120}", re.I
)


def model_path(workspace: Workspace, name: Any) -> Path:
    """Return where a model of this name belongs."""
    file_name = (str(name or "").strip() or "model").removesuffix(_SUFFIX) + _SUFFIX
    if not _NAME.fullmatch(file_name):
        raise StressMLError(f"“{name}” cannot be a file's name. Use letters, digits, spaces and hyphens.")
    return workspace.folder / file_name


def model_files(workspace: Workspace) -> list[Path]:
    """List the models in the folder, as far as they lie inside what was opened."""
    found = []
    for path in sorted(workspace.folder.glob(f"[!.]*{_SUFFIX}")):
        with suppress(StressMLError):
            if workspace.inside(path).is_file():
                found.append(path)
    return found


@contextmanager
def new_file(workspace: Workspace, wanted: Path) -> Iterator[Path]:
    """Claim this name or, if it is taken, a numbered one. The file is removed again if the block fails."""
    with advise_on_read_only():
        try:
            wanted.parent.mkdir(parents=True, exist_ok=True)
            for path in free_names(wanted):
                workspace.inside(path)
                with suppress(FileExistsError):
                    path.touch(exist_ok=False)
                    break
        except OSError as error:
            raise StressMLError(f"{wanted}: cannot be written ({error.strerror}).", path=wanted) from error
    try:
        yield path
    except BaseException:
        path.unlink(missing_ok=True)
        raise
