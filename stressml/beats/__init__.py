"""From ECG and heart sounds to beat times."""

from stressml.beats._detector import BeatDetector
from stressml.beats._ecg import detect_r_peaks
from stressml.beats._pcg import detect_s1

__all__ = ["BeatDetector", "detect_r_peaks", "detect_s1"]
