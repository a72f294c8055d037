"""Small helpers that know nothing of hearts. Not a public interface."""
