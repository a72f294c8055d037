"""Optional libraries."""

import importlib
from types import ModuleType

from stressml.errors import StressMLError


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise StressMLError(
            f'this needs the extra stressml[{extra}]. In the stressml folder, run: pip install ".[{extra}]"'
        ) from error
