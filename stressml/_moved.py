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
    "io._audio": ["io.readers.sound._audio"],
    "io._edf": ["io.readers.edf._signals"],
    "io._wfdb": ["io.readers.wfdb._signals"],
    "io._common": ["_support.extras", "io._guards", "io._options"],
    "io._manifest": ["manifests._samples"],
    "io._manifest_rows": ["manifests._rows"],
    "_ledger": ["quality._drop_log"],
    "_support.plain": ["_support.serialization"],
    "beats._needs": ["quality._criteria"],
    "beats._rhythm": ["quality._rhythm"],
    "beats._signals": ["quality._masking"],
    "capture._take": ["capture._recorder"],
    "evaluation._study": ["evaluation._prepared"],
    "evaluation._sureness": ["evaluation._abstention"],
    "features.measures.vagal._porges": ["features.measures._porges"],
    "features.measures.vagal._prsa": ["features.measures._prsa"],
    "io._acceleration": ["io.inference._acceleration"],
    "io._categories": ["io.inference._categories"],
    "io._channels": ["io.inference._channels"],
    "io._companions": ["io.readers._companions"],
    "io._conductance": ["io.inference._conductance"],
    "io._empatica_names": ["io.readers.empatica._names"],
    "io._lights": ["io.inference._lights"],
    "io._names": ["io.inference._names"],
    "io._pulse": ["io.inference._pulse"],
    "io.choosing._downloads": ["io.readers._downloads"],
    "io.choosing._readers": ["io.readers._registry"],
    "io.choosing._unread": ["io.readers._unsupported"],
    "io.clocks._clock": ["io.inference._clock"],
    "io.clocks._fit": ["io.inference._clock_fit"],
    "io.clocks._line": ["io.inference._clock_line"],
    "io.clocks._order": ["io.inference._row_order"],
    "io.clocks._packets": ["io.inference._packets"],
    "io.clocks._steps": ["io.inference._sample_loss"],
    "io.exports._apple": ["io.readers._apple_ecg"],
    "io.exports._empatica": ["io.readers.empatica._e4_files"],
    "io.exports._empatica_download": ["io.readers.empatica._e4_download"],
    "io.exports._kubios": ["io.readers._kubios"],
    "io.exports._labchart": ["io.readers._labchart"],
    "io.exports._layouts": ["io.readers._table"],
    "io.exports._nrf": ["io.readers._nrf"],
    "io.exports._opensignals": ["io.readers._opensignals"],
    "io.exports._polar": ["io.readers._polar"],
    "io.exports._suunto": ["io.readers._suunto"],
    "io.formats._annotations": ["io.readers.wfdb._annotations"],
    "io.formats._audio": ["io.readers.sound._audio"],
    "io.formats._bids": ["io.readers.bids._physio"],
    "io.formats._biopac": ["io.readers._biopac"],
    "io.formats._brainvision": ["io.readers._brainvision"],
    "io.formats._edf": ["io.readers.edf._signals"],
    "io.formats._excel": ["io.readers._excel"],
    "io.formats._fit": ["io.readers._fit"],
    "io.formats._matlab": ["io.readers._matlab"],
    "io.formats._numpy": ["io.readers._numpy"],
    "io.formats._wfdb": ["io.readers.wfdb._signals"],
    "io.formats._xdf": ["io.readers._xdf"],
    "io.formats.markers._bids": ["io.readers.bids._events"],
    "io.formats.markers._common": ["io.inference._events"],
    "io.formats.markers._edf": ["io.readers.edf._annotations"],
    "io.formats.markers._triggers": ["io.inference._triggers"],
    "io.formats.sound._containers": ["io.readers.sound._containers"],
    "io.formats.sound._decoding": ["io.readers.sound._decoding"],
    "io.formats.video._choice": ["io.readers.video._choice"],
    "io.formats.video._frames": ["io.readers.video._frames"],
    "io.formats.video._pictures": ["io.readers.video._pictures"],
    "io.formats.video._wave": ["io.readers.video._wave"],
    "io.manifests._calibrations": ["manifests._calibrations"],
    "io.manifests._formulas": ["manifests._cells"],
    "io.manifests._labels": ["manifests._labels"],
    "io.manifests._listing": ["manifests._listing"],
    "io.manifests._overlaps": ["manifests._overlaps"],
    "io.manifests._phases": ["manifests._phases"],
    "io.manifests._rows": ["manifests._rows"],
    "io.manifests._samples": ["manifests._samples"],
    "io.manifests._studies": ["manifests._studies"],
    "io.manifests._text": ["manifests._text"],
    "io.manifests.making._checks": ["manifests.builder._checks"],
    "io.manifests.making._cutting": ["manifests.builder._cutting"],
    "io.manifests.making._entry": ["manifests.builder._scanned"],
    "io.manifests.making._finding": ["manifests.builder._finding"],
    "io.manifests.making._log": ["manifests.builder._log"],
    "io.manifests.making._make": ["manifests.builder._make"],
    "io.manifests.making._placing": ["manifests.builder._log_matching"],
    "io.manifests.making._preview": ["manifests.builder._preview"],
    "io.manifests.making._rules": ["manifests.builder._rules"],
    "io.manifests.making._splitting": ["manifests.builder._splitting"],
    "io.manifests.making._times": ["manifests.builder._times"],
    "io.manifests.making._words": ["manifests.builder._words"],
    "io.manifests.making._writing": ["manifests.builder._rows"],
    "io.packed._gzip": ["io.archives._gzip"],
    "io.packed._scratch": ["io.archives._scratch"],
    "io.packed._zip": ["io.archives._zip"],
    "io.readings._arrivals": ["io.inference._arrivals"],
    "io.readings._interpret": ["io.inference._interpret"],
    "io.readings._intervals": ["io.inference._intervals"],
    "io.readings._long_tables": ["io.inference._long_tables"],
    "io.readings._markers": ["io.inference._marker_columns"],
    "io.readings._placing": ["io.inference._interval_times"],
    "io.readings._sampling": ["io.inference._sampling"],
    "io.readings._tidying": ["io.inference._tidying"],
    "io.readings._units": ["io.inference._units"],
    "io.readings._waveforms": ["io.inference._waveforms"],
    "io.takes._details": ["io.readers.recorder._details"],
    "io.takes._tables": ["io.readers.recorder._tables"],
    "io.text._clock": ["io.text._timestamps"],
    "io.wearables._apple_health": ["io.readers._apple_health"],
    "io.wearables._common": ["io.readers._wearables"],
    "io.wearables._embrace": ["io.readers.empatica._embrace"],
    "io.wearables._emotibit": ["io.readers._emotibit"],
    "io.wearables._hexoskin": ["io.readers._hexoskin"],
    "io.wearables._unisens": ["io.readers._unisens"],
    "preprocessing._mend": ["preprocessing._artifacts"],
    "preprocessing._surroundings": ["preprocessing._local_stats"],
    "reports.study._analyses": ["reports.methods._analyses"],
    "reports.study._describe": ["reports.methods._describe"],
    "reports.study._ledgers": ["reports.methods._drop_logs"],
    "reports.study._losses": ["reports.methods._losses"],
    "reports.study._references": ["reports.methods._references"],
    "reports.study._steps": ["reports.methods._steps"],
    "reports.study._wording": ["reports.methods._wording"],
    "scoring._activity": ["quality._activity"],
    "scoring._competence": ["scoring._applicability"],
    "scoring._screening": ["quality._windows"],
}


# Classes and functions that were renamed, by their module and name as stored.
_RENAMED = {
    "_ledger.Entry": "DropLogEntry",
    "_ledger.Ledger": "DropLog",
    "scoring._competence.Competence": "ApplicabilityDomain",
}


def _find(old_module: str, name: str) -> Any:
    old_path = old_module.removeprefix("stressml.")
    new_name = _RENAMED.get(f"{old_path}.{name}", name)
    # Dunder names, such as __path__, describe the old module itself.
    if not name.startswith("__"):
        for new_path in _MOVED.get(old_path, []):
            module = import_module(f"stressml.{new_path}")
            if hasattr(module, new_name):
                return getattr(module, new_name)
    raise AttributeError(f"module {old_module!r} has no attribute {name!r}")


class _OldPaths:
    """An import hook that comes last, and answers only for the paths above and the packages that held them."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if not name.startswith("stressml."):
            return None
        path = name.removeprefix("stressml.")
        is_package = any(old_path.startswith(f"{path}.") for old_path in _MOVED)
        if path not in _MOVED and not is_package:
            return None
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_find, module.__name__)


sys.meta_path.append(_OldPaths())
