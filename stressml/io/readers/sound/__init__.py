"""What reading audio needs: telling containers apart, checking that they are whole, and decoding."""
