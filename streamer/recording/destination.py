"""What a target stands for. Only an output's own thread opens and writes it, so it may block."""

from datetime import datetime
from typing import Protocol

from codec import Frame
from streamer.media.writers.h264_file import MAX_INDEXED_FRAMES
from streamer.media.writers.outputs import Output, suffix_of
from streamer.media.writers.target import Target

INDEXED_FRAMES = 15_000  # For an MP4 that has no end in sight.


class Writer(Protocol):
    """One file, or one connection. Its methods raise StreamerError."""

    def write(self, item: Frame | bytes) -> None:
        """Takes a frame, or records if the destination `takes_records`."""

    def close(self) -> None: ...


class Destination:
    """The defaults are those of a live output that any camera may use."""

    label: str
    """What messages call it. It holds no secret."""
    identity: object
    """Equal for two spellings of one target."""
    per_camera = False
    per_connection = False
    """Whether a camera that connects again gets a new writer."""
    max_absent = 256
    """Workers that wait for their camera, each with a thread and perhaps a file."""
    takes_records = False
    can_retry = True
    segment: float | None = None

    @property
    def is_watched(self) -> bool:
        """Whether it wakes a camera that sends on demand. A recording does not."""
        return True

    def is_live(self, name: str, when: datetime) -> bool:
        """Whether the newest frame matters more than having them all."""
        return True

    def open(self, name: str, when: datetime, *, is_retry: bool) -> Writer:
        raise NotImplementedError

    def release(self, name: str) -> None:
        """Let go of what was kept for a camera's next writer."""

    def close(self) -> None:
        """Called last. Writers that are still open are stuck, and this must not wait for them."""


class OutputWriter:
    def __init__(self, target: Target, suffix: str, *, is_segment: bool = False) -> None:
        frames = MAX_INDEXED_FRAMES if is_segment else INDEXED_FRAMES
        self._output = Output(target, suffix, indexed_frames=frames)

    def write(self, item: Frame | bytes) -> None:
        if isinstance(item, Frame):
            self._output.write_frame(item)
        else:
            self._output.write_records(item)

    def close(self) -> None:
        self._output.close()


class StandardOutput(Destination):
    label, identity = "standard output", "-"
    can_retry = False

    def __init__(self) -> None:
        self._target = Target("-")

    def open(self, name: str, when: datetime, *, is_retry: bool) -> Writer:
        return OutputWriter(self._target, suffix_of("-"))
