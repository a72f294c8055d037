"""Module paths that stored files name, and where their contents live now.

A pickle or a model file names the module of each class and function in it. Add a line here whenever one
that a user can store is moved, and never remove a line.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "_base": ["_engine.samples", "_engine.steps"],
    "beats._ecg": ["beats.ecg._peaks"],
    "beats._pcg": ["beats.pcg._sounds"],
    "features._arrays": ["features.measures._vectors"],
    "features._estimators": ["features.measures._densities"],
    "features._settings": ["features.measures._bands"],
    "features._component": ["features.measures._component"],
    "features._conductance": ["features.measures._conductance"],
    "features._entropy": ["features.measures._entropy"],
    "features._fractal_search": ["features.measures._fractal_search"],
    "features._geometry": ["features.measures._geometry"],
    "features._multifractal": ["features.measures._multifractal"],
    "features._pairs": ["features.measures._pairs"],
    "features._scaling": ["features.measures._scaling"],
    "features._spectra": ["features.measures._spectra"],
    "features._wavelets": ["features.measures._wavelets"],
    "features._analysis": ["features.catalogue._analysis"],
    "features._feature": ["features.catalogue._feature"],
    "features._table": ["features.catalogue._index"],
    "features._table_standard": ["features.catalogue._standard"],
    "features._table_research": ["features.catalogue._research"],
    "features._table_conductance": ["features.catalogue._conductance"],
    "io._audio": ["io.formats._audio"],
    "io._edf": ["io.formats._edf"],
    "io._wfdb": ["io.formats._wfdb"],
    "io._common": ["_support.extras", "io._guards", "io._options"],
    "io._manifest": ["io.manifests._samples"],
    "io._manifest_rows": ["io.manifests._rows"],
}


def _find(old_module: str, name: str) -> Any:
    # Dunder names, such as __path__, describe the old module itself.
    for new_module in [] if name.startswith("__") else _MOVED[old_module.removeprefix("stressml.")]:
        if hasattr(module := import_module(f"stressml.{new_module}"), name):
            return getattr(module, name)
    raise AttributeError(f"module {old_module!r} has no attribute {name!r}")


class _OldPaths:
    """An import hook that comes last, and answers only for the paths above."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        is_moved = name.startswith("stressml.") and name.removeprefix("stressml.") in _MOVED
        return ModuleSpec(name, self) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_find, module.__name__)


sys.meta_path.append(_OldPaths())
