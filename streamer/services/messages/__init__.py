"""JSON values between the programs at the two ends."""
