import os
import signal
import subprocess
import sys
import threading

import pytest
from ends import until

from streamer.media.sources import read_ahead
from streamer.media.sources.read_ahead import ReadAhead, Unit
from streamer.media.sources.source import open_source

# The C library's exit is slowed and Python's hastened, to open wide the moment between the two.
INTERRUPTED_PROGRAM = """
import ctypes, gc, signal, socket
from streamer.media.sources import reconnect, sequence, source

server = socket.create_server(("127.0.0.1", 0))
url = f"http://127.0.0.1:{server.getsockname()[1]}/"
server.detach()
libc = ctypes.CDLL(None)
libc["__cxa_atexit"](libc.usleep, ctypes.c_void_p(200_000), None)
gc.freeze()
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, 0.12)
    source.open_source(url)
except KeyboardInterrupt:
    pass
"""


def test_it_reads_only_so_far_ahead_and_closing_reaches_the_source(monkeypatch):
    monkeypatch.setattr(read_ahead, "MAX_BYTES", 3 * read_ahead.UNIT_BYTES)
    events = []

    def numbers():
        try:
            for number in range(9):
                events.append(number)
                yield Unit(number, 0, None)
        finally:
            events.append("closed")

    source = ReadAhead(numbers())
    source.wait_until_open()
    until(lambda: source.is_full)
    assert [unit.item for unit in source.take()] == [0, 1, 2]
    source.close()
    until(lambda: events == [0, 1, 2, "closed"])


def test_ctrl_c_ends_the_wait_for_a_named_pipe(tmp_path):
    def stay_silent():
        with pipe.open("wb"):  # This returns once the reader has the other end.
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            was_prompt.append(interrupted.wait(10))

    os.mkfifo(pipe := tmp_path / "pipe")
    interrupted, was_prompt = threading.Event(), []
    (writer := threading.Thread(target=stay_silent)).start()
    with pytest.raises(KeyboardInterrupt):
        open_source(str(pipe))
    interrupted.set()
    writer.join()
    assert was_prompt == [True]


@pytest.mark.skipif(sys.platform != "linux", reason="it calls the C library")
def test_a_reader_that_is_left_waiting_does_not_crash_the_exit():
    assert subprocess.run([sys.executable, "-c", INTERRUPTED_PROGRAM], timeout=60).returncode == 0
