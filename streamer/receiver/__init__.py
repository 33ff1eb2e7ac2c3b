"""The receiving end: its settings, its one pipeline, and `Receiver`."""
