"""Scripts that make what ships with the package. Run them from the project's folder, with python -m."""
