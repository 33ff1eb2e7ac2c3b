"""Leads cameras to a receiver's outputs: files, pipes and servers. See docs/recordings.md."""

from streamer.recording.outlet import Outputs

__all__ = ["Outputs"]
