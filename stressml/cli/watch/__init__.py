"""The command that scores a stream."""
