"""What only the encoder chooses. Any of it may change with no change to the format."""
