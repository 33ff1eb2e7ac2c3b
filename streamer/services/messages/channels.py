"""A receiver's message channels, one for each camera that has connected."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from streamer.services.messages.channel import MessageChannel
from streamer.services.messages.queue import MessageQueue
from streamer.services.roster import Roster


class MessageChannels:
    """Any thread may call any method. `wake` is to wake a camera's session."""

    def __init__(self, queue: MessageQueue, wake: Callable[[str], None]) -> None:
        self.roster = Roster(
            lambda name: MessageChannel(queue, name, repr(name), partial(wake, name)),
            may_forget=lambda channel: not channel.is_connected,
            on_forget=MessageChannel.close,
        )

    def post(self, name: str, value: object) -> Future[None]:
        return self.roster.known(name).post(value)

    def undelivered(self) -> list[Future[None]]:
        """The last message for each camera that is connected."""
        connected = (channel for channel in self.roster if channel.is_connected)
        return [last for channel in connected if (last := channel.last_posted)]

    def close(self) -> None:
        for channel in self.roster:
            channel.close()
