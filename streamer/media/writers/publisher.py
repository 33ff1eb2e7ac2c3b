"""Publishes H.264 to an RTSP or RTMP server, from a process of its own.

PyAV 18 holds the GIL while it dials and greets a server, so in the receiver's process a server that
never answers would stop every thread. Servers drop a stream that pauses, so while no frames come,
that process repeats the last.
"""

import pickle
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress

import av

from codec import Frame
from streamer.errors import StreamerError
from streamer.media.stale import marked_stale, patience
from streamer.media.timeline import Timeline
from streamer.media.writers.h264 import H264Track
from streamer.media.writers.pattern import MUXERS

TIMEOUT = 10  # Seconds for a server to take one frame, or to greet.
PAUSE, REPEAT_INTERVAL = 1.0, 0.2  # Seconds before the first repeat, and between the others.
MUXER_OPTIONS = {
    "rtsp": {"rtsp_transport": "tcp"},
    "flv": {"flvflags": "no_duration_filesize", "flush_packets": "1"},
}


class Publisher:
    """Connects with the first frame, and again with the first frame after an error."""

    def __init__(self, label: str, timeout: int = TIMEOUT) -> None:
        self._label, self._timeout = label, timeout
        self._process: subprocess.Popen[bytes] | None = None

    def write(self, url: str, frame: Frame) -> None:
        """Returns once the frame is sent. The URL goes by pipe, where `ps` does not show it."""
        process = self._process = self._process or subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(self._timeout)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # FFmpeg's messages quote the URL.
            start_new_session=True,  # Out of reach of Ctrl-C.
        )
        assert process.stdin and process.stdout
        try:
            pickle.dump((url, frame), process.stdin)
            process.stdin.flush()
            cause = pickle.load(process.stdout)
        except (OSError, EOFError):
            self.close()
            timed_out = process.returncode == -signal.SIGALRM
            cause = f"no answer in {self._timeout} s" if timed_out else "its encoder has stopped"
        if cause:
            raise StreamerError(f"cannot publish to {self._label}: {cause}")

    def close(self) -> None:
        """Take leave of the server."""
        if process := self._process:
            with suppress(OSError), process:
                pass
            self._process = None

    def kill(self) -> None:
        """From any thread, make a `write` or `close` that is waiting return."""
        if process := self._process:
            process.kill()


class _Stream:
    """Connects with a frame, and again with the first after an error."""

    def __init__(self, timeout: int) -> None:
        self._timeout, self._timeline = timeout, Timeline()
        self._track: H264Track | None = None
        self._last: tuple[str, Frame] | None = None
        self._came_at = self._wrote_at = self._retry_at = 0.0
        self._is_repeating = False

    @property
    def wait(self) -> float | None:
        """Until the next repeat."""
        return None if self._last is None else REPEAT_INTERVAL if self._is_repeating else PAUSE

    def write(self, url: str, frame: Frame) -> str | None:
        """Returns the cause of a failure."""
        self._last, self._came_at = (url, frame), time.monotonic()
        resumes, self._is_repeating = self._is_repeating, False
        return self._send(url, frame, resumes)

    def repeat(self) -> None:
        assert self._last is not None
        (url, frame), now, self._is_repeating = self._last, time.monotonic(), True
        if self._track or now >= self._retry_at:
            age = now - self._came_at
            self._send(url, marked_stale(frame, age) if age > patience(frame) else frame, True)

    def hang_up(self) -> None:
        signal.alarm(self._timeout)
        track, self._track = self._track, None
        if track is not None:
            with suppress(av.FFmpegError, OSError):
                track.close()

    def _send(self, url: str, frame: Frame, by_the_clock: bool) -> str | None:
        """The alarm's default action ends the process wherever it waits, even with no parent."""
        signal.alarm(self._timeout)
        try:
            if self._track is None:
                muxer = MUXERS[url.partition(":")[0]]
                container = av.open(url, "w", muxer, container_options=MUXER_OPTIONS[muxer])
                self._track, self._timeline = H264Track(container, frame, live=True), Timeline()
            if by_the_clock:
                self._timeline.resume(frame.timestamp, time.monotonic() - self._wrote_at)
            self._wrote_at = time.monotonic()
            self._track.write_at(
                frame, self._timeline.place(frame.timestamp, frame.format.frame_rate)
            )
        except (av.FFmpegError, OSError) as error:
            self.hang_up()
            self._retry_at = time.monotonic() + self._timeout / 2
            return error.strerror or "the connection failed"  # Its full text has the URL.
        finally:
            signal.alarm(0)
        return None


def _serve(timeout: int) -> None:
    """Answer each frame with the cause of its failure, if any, until the pipe closes."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A service manager signals every process.
    stream = _Stream(timeout)
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):
        while True:
            if select.select([sys.stdin], [], [], stream.wait)[0]:
                pickle.dump(stream.write(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
                sys.stdout.buffer.flush()
            else:
                stream.repeat()
    stream.hang_up()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
