"""Where frames come from."""

import os
import select
import stat
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from io import FileIO
from itertools import chain
from typing import Any

from codec.frame import Frame
from streamer.errors import StreamerError
from streamer.media.sources.byte_stream import ByteStream
from streamer.media.sources.jitter_buffer import Intake, JitterBuffer
from streamer.media.sources.read_ahead import SIGNAL_POLL, ReadAhead, Unit
from streamer.media.wall_clock import WallClock
from streamer.media.writers.y4m import SIGNATURE, read_y4m
from streamer.runtime.closing import Closing
from streamer.runtime.system import widen_pipe

STANDARD_INPUT = "standard input"


class Source(Closing):
    """Frames as fast as they can be read, with timestamps that rise from zero.

    A live source sets its own pace. `frame_count` is an estimate, where one can be made.
    `label` is the name to show: it holds no password. A source that `is_polled` gives a frame when
    it is asked, at the rate that was chosen for it.
    """

    def __init__(
        self,
        label: str,
        frames: Generator[Frame],
        *,
        is_live: bool,
        intake: Intake | None = None,
        is_polled: bool = False,
        has_audio: bool = False,
        frame_count: int | None = None,
        already_read: Iterable[Frame] = (),
    ) -> None:
        self.label = label
        self.is_live = is_live
        self.intake = intake or Intake(label)
        self.is_polled = is_polled
        self.has_audio = has_audio
        self.frame_count = frame_count
        self._reader = frames
        self._frames = chain(already_read, frames)
        self._closed = False

    def __iter__(self) -> Iterator[Frame]:
        for frame in self._frames:
            if self._closed:
                break
            yield frame
        self.close()

    def close(self) -> None:
        """Safe from any thread: one that is waiting for a frame stops when the frame comes."""
        self._closed = True
        with suppress(ValueError):  # That thread is inside the generator.
            self._reader.close()


class _Pipe(FileIO):
    """It waits in short turns, since a signal that comes just before a read does not break it."""

    def read(self, size: int | None = -1, /) -> bytes:
        self._wait()
        return super().read(size)

    def readinto(self, buffer: Any, /) -> int:
        self._wait()
        return super().readinto(buffer)

    def _wait(self) -> None:
        while not select.select([self], [], [], SIGNAL_POLL)[0]:
            pass


def _standard_input() -> tuple[FileIO, bytes]:
    """The pipe, and enough of its beginning to tell Y4M by."""
    if sys.stdin is None or sys.stdin.isatty():
        raise StreamerError("'-' reads video from standard input, but nothing is piped to it")
    # Unbuffered, since Python aborts at exit if a thread still waits inside `sys.stdin`.
    pipe, head = _Pipe(sys.stdin.fileno(), closefd=False), b""
    widen_pipe(pipe.fileno())  # A frame then takes one read, not one for every 64 KiB.
    while len(head) < len(SIGNATURE) and (more := pipe.read(len(SIGNATURE) - len(head))):
        head += more
    if not head:
        raise StreamerError(f"{STANDARD_INPUT} ended before its first frame")
    return pipe, head


def _in_real_time(frames: Generator[Frame], intake: Intake) -> Generator[Frame]:
    """For raw frames, which need no decoding."""
    units = (Unit(frame, frame.y.size * 3 // 2, frame.timestamp) for frame in frames)
    wall_clock = WallClock()
    with closing(ReadAhead(units)) as source:
        source.wait_until_open()
        for turn in JitterBuffer(
            source, intake, has_stamps=True, real_time=True, skip_backlog=True
        ):
            intake.arrived_at = turn.unit.arrived_at
            yield wall_clock.date(replace(turn.unit.item, timestamp=turn.time), intake.clock.origin)


def open_source(
    name: str,
    *,
    loop: bool = False,
    options: Mapping[str, str] = {},
    retry: bool = False,
    on_trouble: Callable[[str], None] = lambda cause: None,
    real_time: bool = False,
    fps: float | None = None,
) -> Source:
    """Open a file, a picture sequence, a pipe, a device, a URL, or '-' for standard input.

    `options` are FFmpeg's, for opening it. Only files, sequences and snapshot URLs loop. With
    `retry`, a device or a URL is waited for, and opened again whenever it is lost. `on_trouble` is
    then given each cause. In `real_time`, a live source's frames come evenly, and stale ones are
    skipped. Frames beyond `fps` may be too.
    """
    stream = None
    if name == "-":
        if loop:
            raise StreamerError("standard input cannot loop: give the file's name instead")
        name, (pipe, head) = STANDARD_INPUT, _standard_input()
        is_file = stat.S_ISREG(os.fstat(pipe.fileno()).st_mode)
        if head == SIGNATURE:
            if options:
                raise StreamerError("Y4M takes no options: its header says all")
            frames, intake = read_y4m(pipe, name, head), Intake(name)
            if real_time and not is_file:
                frames = _in_real_time(frames, intake)
            return Source(name, frames, is_live=not is_file, intake=intake)
        stream = None if is_file else ByteStream.of(pipe, head)
        name = "/dev/stdin" if is_file else name
    # Imported here, so that a pipe's first frame does not wait for them.
    from streamer.media.sources.reader import Reader
    from streamer.media.sources.reconnect import reconnecting
    from streamer.media.sources.sequence import read_sequence, sequence_files, sequence_rate

    reader = Reader(name, options, pipe=stream, real_time=real_time, fps=fps, on_trouble=on_trouble)
    if not (reader.can_return or stream) and (files := sequence_files(name)):
        frames = read_sequence(files, sequence_rate(options), loop)
        count = None if loop else len(files)
        return Source(name, frames, is_live=False, frame_count=count, already_read=[next(frames)])
    is_retried = retry and reader.can_return
    frames = reconnecting(reader, loop) if is_retried else reader.frames(loop)
    first = next(frames)  # Most faults show here, before any work starts.
    assert reader.track is not None
    return Source(
        reader.label,
        frames,
        is_live=reader.is_live,
        intake=reader.intake,
        is_polled=reader.track.is_polled,
        has_audio=reader.track.has_audio,
        frame_count=None if loop else reader.track.frame_count,
        already_read=[first],
    )
