"""Leads cameras to a receiver's outputs."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Self

from codec import Decoder, Frame
from codec.adrc import Weights
from streamer.link.listener import RefusedError
from streamer.media.outputs import open_output


class Outputs:
    """An outlet. `segment` is in seconds, and `max_disk` in bytes."""

    def __init__(
        self,
        targets: Sequence[str],
        *,
        overwrite: bool = False,
        segment: float | None = None,
        max_disk: int | None = None,
        weights: Weights | None = None,
        notify: Callable[[str], None] = lambda line: None,
    ) -> None:
        self.failed = False
        """Whether any output has lost frames, so that the command is to end with an error."""
        self._stack = ExitStack()
        self._outputs = [
            self._stack.enter_context(open_output(name, overwrite=overwrite, weights=weights))
            for name in targets
        ]
        self._busy = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def open(self, name: str) -> Self:
        if self._busy:
            raise RefusedError("its outputs are in use by another camera")
        self._busy = True
        return self

    def write(self, frame: Frame, packet: bytes, decoder: Decoder) -> None:
        for output in self._outputs:
            output.write(frame, packet, decoder)

    def close(self, ended: bool) -> None:
        self._busy = False
