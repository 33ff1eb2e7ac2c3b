"""Measures the link on the user's own footage."""
