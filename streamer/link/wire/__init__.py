"""What the ends say to each other, as values and as bytes. docs/link.md has the layouts."""
