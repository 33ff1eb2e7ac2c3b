"""A live video link for cameras that mostly stand still.

The names in `__all__` are public. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from streamer.errors import StreamerError

if TYPE_CHECKING:
    from streamer.embedding.received import ReceivedFrame
    from streamer.embedding.receiver import Receiver
    from streamer.embedding.sender import Sender
    from streamer.link.statistics import Statistics

__all__ = ["ReceivedFrame", "Receiver", "Sender", "Statistics", "StreamerError"]

# Each is loaded at its first use, so that the commands start quickly.
_HOMES = {
    "ReceivedFrame": "embedding.received",
    "Receiver": "embedding.receiver",
    "Sender": "embedding.sender",
    "Statistics": "link.statistics",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
