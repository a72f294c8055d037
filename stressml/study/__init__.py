"""An open study, whose files are read once however many results are made of them."""

from stressml.study._study import Study

__all__ = ["Study"]
