"""The sending end: its settings, its one pipeline, and `Sender`."""
