"""Looking over a recording and correcting its beats."""
