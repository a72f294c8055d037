"""The one table of features: names, units, minimum lengths and functions. Not a public interface."""
