"""Publishes H.264 to an RTSP or RTMP server, from a process of its own.

PyAV 18 holds the GIL while it dials and greets a server, so in the receiver's process a server that
never answers would stop every thread.
"""

import pickle
import signal
import subprocess
import sys
from contextlib import suppress

import av

from codec import Frame
from streamer.errors import StreamerError
from streamer.media.h264 import H264Track
from streamer.media.pattern import MUXERS

TIMEOUT = 10  # Seconds for a server to take one frame, or to greet.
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


def _connect(url: str, first: Frame) -> H264Track:
    muxer = MUXERS[url.partition(":")[0]]
    container = av.open(url, "w", muxer, container_options=MUXER_OPTIONS[muxer])
    return H264Track(container, first, live=True)


def _serve(timeout: int) -> None:
    """Answer each frame with the cause of its failure, if any, until the pipe closes.

    The alarm's default action ends the process wherever it waits, even if its parent is dead.
    """
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A service manager signals every process.
    track = None
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):
        while True:
            url, frame = pickle.load(sys.stdin.buffer)
            signal.alarm(timeout)
            cause = None
            try:
                track = track or _connect(url, frame)
                track.write(frame)
            except (av.FFmpegError, OSError) as error:
                cause = error.strerror or "the connection failed"  # Its full text has the URL.
                _hang_up(track)
                track = None
            signal.alarm(0)
            pickle.dump(cause, sys.stdout.buffer)
            sys.stdout.buffer.flush()
    signal.alarm(timeout)
    _hang_up(track)


def _hang_up(track: H264Track | None) -> None:
    if track is not None:
        with suppress(av.FFmpegError, OSError):
            track.close()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
