"""Pulse waves. Its public names are in `stressml.beats`."""
