"""Motion detection: which cells hold something that really moves."""
