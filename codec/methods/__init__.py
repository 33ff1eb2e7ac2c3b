"""ADRC, delta and polyadic coding as published, for use outside the stream too."""
