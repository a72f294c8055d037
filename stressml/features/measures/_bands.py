"""The settings that HRV features share."""

from collections.abc import Sequence
from itertools import pairwise

from stressml.errors import StressMLError, check_choice

BANDS = ("ulf", "vlf", "lf", "hf")
# The upper edge of each band. Infants breathe at 0.5 to 1.3 Hz.
PRESETS = {"adult": (0.0033, 0.04, 0.15, 0.4), "infant": (0.0033, 0.04, 0.15, 1.4)}
Bands = str | Sequence[float]


def band_edges_hz(bands: Bands) -> dict[str, tuple[float, float]]:
    if isinstance(bands, str):
        check_choice("band preset", bands, PRESETS, option="bands")
        bands = PRESETS[bands]
    spans = list(pairwise([0.0, *bands]))
    if len(spans) != len(BANDS) or not all(low < high for low, high in spans):
        raise StressMLError(
            "bands must be a preset's name, or the rising upper edges of ULF, VLF, LF and HF in Hz.",
            option="bands",
        )
    return dict(zip(BANDS, spans))
