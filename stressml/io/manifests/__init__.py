"""Tables that list recordings. Their public names are in `stressml.io`."""
