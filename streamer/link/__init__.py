"""Carries coded frames from a camera to a receiver over one encrypted UDP port."""
