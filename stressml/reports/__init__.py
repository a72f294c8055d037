"""Self-contained HTML reports, as the commands write them. Not a public interface."""
