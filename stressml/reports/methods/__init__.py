"""What a paper must say of a study: what was lost, and the methods."""
