"""A video of a fingertip on the lens, as a pulse wave."""
