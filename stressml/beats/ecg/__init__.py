"""R peaks of an ECG. Its public names are in `stressml.beats`."""
