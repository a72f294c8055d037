"""From ECG and heart sounds to beat times."""

from stressml.beats._detector import BeatDetector, why_unusable
from stressml.beats.ecg._peaks import detect_r_peaks
from stressml.beats.pcg._sounds import detect_s1

__all__ = ["BeatDetector", "detect_r_peaks", "detect_s1", "why_unusable"]
