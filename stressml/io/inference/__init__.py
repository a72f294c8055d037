"""What a table's numbers are, and when they were taken. Not a public interface."""
