"""Reading recordings and manifests."""

from stressml.io._manifest import read_manifest
from stressml.io._recording import read_recording

__all__ = ["read_manifest", "read_recording"]
