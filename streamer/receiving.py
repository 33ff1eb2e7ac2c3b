"""Leads the cameras that the link admits to the outputs."""

import socket
from collections.abc import Callable, Sequence

from codec import Decoder, Frame
from codec.agreed import AgreedBase
from streamer.link.checkpoints import cache_folder
from streamer.link.keys import Key
from streamer.link.listener import Listener, RefusedError
from streamer.media.outputs import Output


class Station:
    """A listener whose outputs show one camera at a time. With no outputs it takes any number."""

    def __init__(
        self,
        udp: socket.socket,
        key: Key,
        outputs: Sequence[Output],
        *,
        once: bool,
        threads: int,
        notify: Callable[[str], None],
        base: AgreedBase | None = None,
    ) -> None:
        self.listener = Listener(udp, key, self._open_feed, threads, notify, base, cache_folder())
        self._outputs, self._once = outputs, once
        self._feeds: list[_Feed] = []
        self._past_frames = 0

    @property
    def frames(self) -> int:
        return self._past_frames + sum(feed.frames for feed in self._feeds)

    def _open_feed(self, name: str) -> "_Feed":
        if self._outputs and self._feeds:
            raise RefusedError("its outputs are in use by another camera")
        self._feeds.append(_Feed(self._outputs, self._close_feed))
        return self._feeds[-1]

    def _close_feed(self, feed: "_Feed", ended: bool) -> None:
        self._feeds.remove(feed)
        self._past_frames += feed.frames
        if ended and self._once:
            self.listener.stop()


class _Feed:
    def __init__(
        self, outputs: Sequence[Output], on_close: Callable[["_Feed", bool], None]
    ) -> None:
        self.frames = 0
        self._outputs, self._on_close = outputs, on_close

    def write(self, frame: Frame, packet: bytes, decoder: Decoder) -> None:
        for output in self._outputs:
            output.write(frame, packet, decoder)
        self.frames += 1

    def close(self, ended: bool) -> None:
        self._on_close(self, ended)
