"""The published methods as tools: contours, studies and training."""
