"""A local web app to see recordings, correct their beats and review a study."""

from stressml.app._serving import serve

__all__ = ["serve"]
