"""The ways in which the page gets recordings: the demo, uploads, and the system's dialog."""
