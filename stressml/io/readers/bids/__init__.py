"""BIDS physiology, with its table of events."""
