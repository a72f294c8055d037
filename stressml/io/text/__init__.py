"""From text to columns of numbers. Not a public interface."""
