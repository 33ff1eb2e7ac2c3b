"""Keeping all bytes within a monthly or daily allowance."""
