"""Where decoded frames go. The target's extension chooses the format."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Self

from codec import Frame
from codec.adrc import Weights, restore_size
from codec.open_decoder import OpenDecoder
from streamer.errors import StreamerError
from streamer.media.fsv.recorder import Recorder
from streamer.media.h264 import H264Writer
from streamer.media.target import Target
from streamer.media.y4m import Y4mWriter

_OPENERS: dict[str, Callable[[Target, Frame], Y4mWriter | H264Writer]] = {
    ".mp4": partial(H264Writer, muxer="mp4"),
    ".mkv": partial(H264Writer, muxer="matroska"),
    ".y4m": Y4mWriter,
}
VIDEO_SUFFIXES = tuple(_OPENERS)
RECORDING_SUFFIX = ".fsv"


def suffix_of(target: str) -> str:
    """The extension that stands for a target's format."""
    suffix = ".y4m" if target == "-" else Path(target).suffix.lower()
    if suffix not in (known := (RECORDING_SUFFIX, *VIDEO_SUFFIXES)):
        raise StreamerError(
            f"cannot tell what to write to {target}: "
            f"give a name that ends in {', '.join(known)}, or '-' for standard output"
        )
    return suffix


class Output:
    """Creates or replaces its file with the first frame, so an early failure costs nothing."""

    def __init__(self, target: Target, suffix: str, weights: Weights | None = None) -> None:
        self._target = target
        self._suffix = suffix
        self._weights = weights
        self._recorder = Recorder()
        self._writer: Y4mWriter | H264Writer | None = None

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        """Call this right after `decoder.decode(packet)` has returned `frame`."""
        if self._suffix != RECORDING_SUFFIX:
            self.write_frame(restore_size(frame, self._weights))
        elif records := self._recorder.pack(frame, packet, decoder):
            self.write_records(records)

    def write_frame(self, frame: Frame) -> None:
        """Write a frame that came from no packet. A recording cannot take one."""
        with self._target.naming_errors():
            self._writer = self._writer or _OPENERS[self._suffix](self._target, frame)
            self._writer.write(frame)

    def write_records(self, records: bytes) -> None:
        """Append what a `Recorder` packed."""
        with self._target.naming_errors():
            self._target.write(records)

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
    suffix = suffix_of(target)
    return Output(Target(target, overwrite), suffix, weights)


def refuse_same_file(source: str, target: str) -> None:
    """Even --overwrite must not destroy the file that is being read."""
    try:
        same = "-" not in (source, target) and Path(source).samefile(target)
    except OSError:
        return
    if same:
        raise StreamerError(f"{target} is the input: give the output another name")
