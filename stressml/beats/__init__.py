"""From ECG, heart sounds and pulse waves to beat times."""

from stressml.beats._detector import BeatDetector, why_unusable
from stressml.beats._table import beat_columns as beat_columns
from stressml.beats.ecg._peaks import detect_r_peaks
from stressml.beats.pcg._sounds import detect_s1
from stressml.beats.ppg._pulses import detect_pulses

__all__ = ["BeatDetector", "detect_pulses", "detect_r_peaks", "detect_s1", "why_unusable"]
