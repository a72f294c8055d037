"""The files that `stressml.capture` writes."""
