"""What every part needs and none owns: threads, clocks, durable writes, and safe text."""
