"""Getting bytes across: recovery, parity, congestion, pacing and lanes. No I/O, and no clock."""
