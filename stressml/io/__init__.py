"""Reading recordings and manifests."""

from stressml.io._recording import read_recording
from stressml.io._studies import read_manifest

__all__ = ["read_manifest", "read_recording"]
