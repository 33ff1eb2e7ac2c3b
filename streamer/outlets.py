"""Leads the cameras that the link admits to all that wants their frames."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Protocol

import numpy as np

from codec import Frame
from codec.open_decoder import OpenDecoder
from streamer.link.playout import Sink


class Outlet(Protocol):
    """Takes the frames of any number of cameras: the outputs, the viewer, or a program."""

    def open(self, name: str) -> Sink:
        """Called on the link's thread each time a camera connects. It may raise RefusedError."""


class Fanout:
    """One camera's sink at every outlet. `on_end` is called if its sender ends the stream."""

    def __init__(
        self, name: str, outlets: Sequence[Outlet], on_end: Callable[[], None] = lambda: None
    ) -> None:
        self._sinks: list[Sink] = []
        self._on_end = on_end
        with ExitStack() as refusal:
            for outlet in outlets:
                self._sinks.append(outlet.open(name))
                refusal.callback(self._sinks[-1].close, False)
            refusal.pop_all()

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        for sink in self._sinks:
            sink.write(frame, packet, decoder)

    def close(self, ended: bool) -> None:
        for sink in self._sinks:
            sink.close(ended)
        if ended:
            self._on_end()


def same_pixels(a: Frame, b: Frame) -> bool:
    """A still scene repeats its picture, which an outlet need not keep or code again."""
    return a is b or all(map(np.array_equal, (a.y, a.u, a.v), (b.y, b.u, b.v)))
