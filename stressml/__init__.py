"""Psychological stress from heart sounds, ECG, pulse waves or beat intervals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stressml import _moved
from stressml._version import __version__

if TYPE_CHECKING:
    from stressml.beats import BeatDetector
    from stressml.comparison import compare, compare_recordings
    from stressml.decomposition import EMDDecomposer
    from stressml.errors import StressMLError, StressMLWarning, UnusableRecordingError
    from stressml.evaluation import evaluate
    from stressml.features import BaselineRelative, HRVFeatures, IMFFeatures
    from stressml.frames import to_frame
    from stressml.io import read_recording
    from stressml.lssvm import LSSVMClassifier
    from stressml.manifests import make_manifest, read_manifest
    from stressml.persistence import load_model, save_model
    from stressml.pipelines import make_stress_pipeline, make_stress_search
    from stressml.preprocessing import BalancedImputer, ClippedScaler, IBICleaner
    from stressml.records import IBISeries, Recording
    from stressml.scoring import LiveScorer, explain, score_recordings
    from stressml.search import OptunaSearchCV
    from stressml.selection import DeviationSelector, RankSelector
    from stressml.tabulation import tabulate_hrv
    from stressml.training import train
    from stressml.windows import cut_windows

# Names load on first use, so that the command line starts without the scientific libraries.
_EXPORTS = {
    "app": [],
    "beats": ["BeatDetector"],
    "capture": [],
    "comparison": ["compare", "compare_recordings"],
    "datasets": [],
    "decomposition": ["EMDDecomposer"],
    "errors": ["StressMLError", "StressMLWarning", "UnusableRecordingError"],
    "evaluation": ["evaluate"],
    "features": ["BaselineRelative", "HRVFeatures", "IMFFeatures"],
    "frames": ["to_frame"],
    "io": ["read_recording"],
    "lssvm": ["LSSVMClassifier"],
    "manifests": ["make_manifest", "read_manifest"],
    "persistence": ["load_model", "save_model"],
    "pipelines": ["make_stress_pipeline", "make_stress_search"],
    "plots": [],
    "preprocessing": ["BalancedImputer", "ClippedScaler", "IBICleaner"],
    "records": ["IBISeries", "Recording"],
    "reports": [],
    "review": [],
    "scoring": ["LiveScorer", "explain", "score_recordings"],
    "search": ["OptunaSearchCV"],
    "selection": ["DeviationSelector", "RankSelector"],
    "study": [],
    "tabulation": ["tabulate_hrv"],
    "training": ["train"],
    "windows": ["cut_windows"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = ["__version__", *_MODULE_OF]


def __getattr__(name: str) -> Any:
    if name in _MODULE_OF:
        return getattr(import_module(f"stressml.{_MODULE_OF[name]}"), name)
    if name in _EXPORTS:
        return import_module(f"stressml.{name}")
    raise AttributeError(f"module 'stressml' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_EXPORTS])
