"""The web page that shows every camera, and the metrics."""

from streamer.viewer.access import load_token
from streamer.viewer.server import Viewer

__all__ = ["Viewer", "load_token"]
