"""Sources, outputs and recordings. This package knows nothing of the link."""
