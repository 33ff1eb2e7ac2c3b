"""The receiver says which cameras are wanted, and at what rate."""
