"""A module or a folder for each format, and the registry that asks them. Not a public interface."""
