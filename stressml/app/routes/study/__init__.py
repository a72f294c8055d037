"""The routes of the study view."""
