"""Leads cameras to a receiver's outputs: files, pipes and servers. See docs/recordings.md."""

from streamer.recording.outputs import Outputs

__all__ = ["Outputs"]
