"""A second listener, over HTTPS, that lets a phone on the same network record and do nothing else."""
