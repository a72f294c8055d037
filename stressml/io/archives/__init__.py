"""gzip and zip: one recording, unpacked to a scratch folder within limits. Not a public interface."""
