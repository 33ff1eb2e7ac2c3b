"""What both ends must agree on: headers, packets, state and snapshots."""
