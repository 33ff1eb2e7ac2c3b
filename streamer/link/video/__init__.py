"""Which frame is coded and shown when. No I/O, and no clock."""
