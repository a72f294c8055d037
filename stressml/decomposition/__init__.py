"""Empirical mode decomposition."""

from stressml.decomposition._decomposer import Decomposition, EMDDecomposer
from stressml.decomposition._emd import emd

__all__ = ["Decomposition", "EMDDecomposer", "emd"]
