"""Where decoded frames go. The target's extension chooses the format."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Self, TypeAlias

from codec import Decoder, Frame
from codec.adrc import Weights, restore_size
from streamer.errors import StreamerError
from streamer.media.h264 import H264Writer
from streamer.media.recorder import Recorder
from streamer.media.target import Target
from streamer.media.y4m import Y4mWriter

Writer: TypeAlias = Recorder | Y4mWriter | H264Writer
Opener: TypeAlias = Callable[[Target, Frame], Writer]

_OPENERS: dict[str, Opener] = {
    ".fsv": lambda target, _: Recorder(target),
    ".mp4": partial(H264Writer, muxer="mp4"),
    ".mkv": partial(H264Writer, muxer="matroska"),
    ".y4m": Y4mWriter,
}
VIDEO_SUFFIXES = tuple(suffix for suffix in _OPENERS if suffix != ".fsv")


class Output:
    """Creates or replaces its file with the first frame, so an early failure costs nothing."""

    def __init__(self, target: Target, opener: Opener, weights: Weights | None) -> None:
        self._target = target
        self._opener = opener
        self._weights = weights
        self._writer: Writer | None = None

    def write(self, frame: Frame, packet: bytes, decoder: Decoder) -> None:
        """Call this right after `decoder.decode(packet)` has returned `frame`."""
        with self._target.naming_errors():
            if isinstance(writer := self._open(frame), Recorder):
                writer.write(frame, packet, decoder)
            else:
                writer.write(restore_size(frame, self._weights))

    def write_frame(self, frame: Frame) -> None:
        """Write a frame that came from no packet. A recording cannot take one."""
        with self._target.naming_errors():
            writer = self._open(frame)
            assert not isinstance(writer, Recorder)
            writer.write(frame)

    def _open(self, first: Frame) -> Writer:
        self._writer = self._writer or self._opener(self._target, first)
        return self._writer

    def close(self) -> None:
        writer, self._writer = self._writer, None
        with self._target.naming_errors(), closing(self._target):
            if isinstance(writer, H264Writer):
                writer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_output(target: str, *, overwrite: bool = False, weights: Weights | None = None) -> Output:
    """Check a path, or '-' for Y4M on standard output, and return the output that writes it.

    `weights` replace the built-in ones that double a half-size stream.
    """
    opener = _OPENERS.get(".y4m" if target == "-" else Path(target).suffix.lower())
    if opener is None:
        raise StreamerError(
            f"cannot tell what to write to {target}: "
            f"give a name that ends in {', '.join(_OPENERS)}, or '-' for standard output"
        )
    return Output(Target(target, overwrite), opener, weights)


def refuse_same_file(source: str, target: str) -> None:
    """Even --overwrite must not destroy the file that is being read."""
    try:
        same = "-" not in (source, target) and Path(source).samefile(target)
    except OSError:
        return
    if same:
        raise StreamerError(f"{target} is the input: give the output another name")
