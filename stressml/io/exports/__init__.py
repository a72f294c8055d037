"""Text files as devices and apps lay them out, one maker a file. Not a public interface."""
