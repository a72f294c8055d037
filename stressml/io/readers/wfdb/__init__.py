"""PhysioNet's WFDB records: signals and beat annotations."""
