"""Messages, loss recovery, congestion and pacing. It does no I/O, and takes time as an argument."""
