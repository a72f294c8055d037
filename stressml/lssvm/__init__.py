"""The least-squares support vector machine."""

from stressml.lssvm._classifier import LSSVMClassifier

__all__ = ["LSSVMClassifier"]
