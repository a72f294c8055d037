"""What columns of numbers are: intervals, beat times or a waveform. Not a public interface."""
