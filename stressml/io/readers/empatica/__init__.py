"""Empatica's wristbands: the E4 and the EmbracePlus."""
