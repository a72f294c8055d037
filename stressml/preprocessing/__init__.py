"""Cleaning, detrending and resampling of intervals."""

from stressml.preprocessing._cleaner import IBICleaner
from stressml.preprocessing._detrend import trend
from stressml.preprocessing._ectopic import find_ectopic
from stressml.preprocessing._resample import resample

__all__ = ["IBICleaner", "find_ectopic", "resample", "trend"]
