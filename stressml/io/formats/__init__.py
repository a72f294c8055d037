"""Formats that their suffix names, one a file. Not a public interface."""
