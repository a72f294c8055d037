"""Whether a stretch of signal can be used, and the account of what was lost. Not a public interface."""
