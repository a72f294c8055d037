"""Measurements beside other libraries. Run them from the project's folder, with python -m."""
