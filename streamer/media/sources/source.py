"""Where frames come from."""

import os
import stat
import sys
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import suppress
from io import FileIO
from itertools import chain
from typing import Self

from codec.frame import Frame
from streamer.errors import StreamerError
from streamer.media.pictures import from_av
from streamer.media.y4m import read_y4m

PIPE_BYTES = 1 << 20  # The most that Linux grants an ordinary user.


class Source:
    """Frames as fast as they can be read, with timestamps that rise from zero.

    A live source sets its own pace. `frame_count` is an estimate, where one can be made.
    `label` is the name to show: it holds no password.
    """

    def __init__(
        self,
        label: str,
        frames: Generator[Frame],
        *,
        is_live: bool,
        has_audio: bool = False,
        frame_count: int | None = None,
        already_read: Iterable[Frame] = (),
    ) -> None:
        self.label = label
        self.is_live = is_live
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _open_standard_input() -> Source:
    if sys.stdin is None or sys.stdin.isatty():
        raise StreamerError("'-' reads Y4M from standard input, but nothing is piped to it")
    # Unbuffered, since Python aborts at exit if a thread still waits inside `sys.stdin`.
    pipe = FileIO(sys.stdin.fileno(), closefd=False)
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # A frame then takes one read, not one for every 64 KiB.
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
    is_file = stat.S_ISREG(os.fstat(pipe.fileno()).st_mode)
    label = "standard input"
    return Source(label, read_y4m(pipe, label), is_live=not is_file)


def open_source(
    name: str, *, loop: bool = False, options: Mapping[str, str] = {}, retry: bool = False
) -> Source:
    """Open a file, a picture sequence, a device, a URL, or '-' for Y4M on standard input.

    `options` are FFmpeg's, for opening it. Only files and sequences loop. With `retry`, a device or
    a URL is waited for, and opened again whenever it is lost.
    """
    if name == "-":
        if loop:
            raise StreamerError("standard input cannot loop: give the file's name instead")
        if options:
            raise StreamerError("standard input takes no options: its Y4M header says all")
        return _open_standard_input()
    # Imported here, so that a pipe's first frame does not wait for them.
    from streamer.media.sources.reader import Reader
    from streamer.media.sources.reconnect import reconnecting
    from streamer.media.sources.sequence import read_sequence, sequence_files, sequence_rate

    reader = Reader(name, options)
    if not reader.can_return and (files := sequence_files(name)):
        frames = read_sequence(files, sequence_rate(options), loop)
        count = None if loop else len(files)
        return Source(name, frames, is_live=False, frame_count=count, already_read=[next(frames)])
    persists = retry and reader.can_return
    frames = reconnecting(reader, loop) if persists else reader.read(from_av, loop)
    first = next(frames)  # Most faults show here, before any work starts.
    frame_count = None if loop else reader.frame_count
    return Source(
        reader.label,
        frames,
        is_live=reader.is_live,
        has_audio=reader.has_audio,
        frame_count=frame_count,
        already_read=[first],
    )
