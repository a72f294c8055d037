"""Measures, as functions on arrays. Their public names are in `stressml.features`."""
