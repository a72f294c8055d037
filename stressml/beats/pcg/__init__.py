"""Heart sounds. Its public names are in `stressml.beats`."""
