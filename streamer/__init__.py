"""A live video link for cameras that mostly stand still.

The names in `__all__` are public. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from streamer.errors import StreamerError
from streamer.runtime.system import refuse_windows

if TYPE_CHECKING:
    from streamer.archive.api import Recording
    from streamer.events.event import Event
    from streamer.link.video.statistics import Statistics
    from streamer.media.received_frame import ReceivedFrame
    from streamer.receiver.api import Receiver
    from streamer.sender.api import Sender

__all__ = [
    "Event",
    "ReceivedFrame",
    "Receiver",
    "Recording",
    "Sender",
    "Statistics",
    "StreamerError",
]

# Each is loaded at its first use, so that the commands start quickly.
_HOMES = {
    "Event": "events.event",
    "ReceivedFrame": "media.received_frame",
    "Receiver": "receiver.api",
    "Recording": "archive.api",
    "Sender": "sender.api",
    "Statistics": "link.video.statistics",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        refuse_windows()
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
