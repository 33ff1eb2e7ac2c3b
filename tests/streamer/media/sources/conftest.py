import socket
import threading
import time
from contextlib import suppress

import pytest

from streamer.media.sources import location, reconnect


@pytest.fixture(autouse=True)
def impatience(monkeypatch):
    monkeypatch.setattr(location, "TIMEOUT", 1.0)
    monkeypatch.setattr(reconnect, "FIRST_PAUSE", 0.05)


@pytest.fixture
def camera():
    """Serves each connection by the next of some functions. Refuses any before `delay`."""
    threads = []

    def serve(server, visits, delay):
        time.sleep(delay)
        with server, suppress(OSError):
            server.listen()
            for visit in visits:
                with server.accept()[0] as peer, suppress(OSError):
                    peer.settimeout(10)
                    visit(peer)

    def start(*visits, delay=0):
        server = socket.socket()
        server.bind(("127.0.0.1", 0))
        server.settimeout(10)
        if not delay:
            server.listen()
        threads.append(threading.Thread(target=serve, args=(server, visits, delay)))
        threads[-1].start()
        return f"127.0.0.1:{server.getsockname()[1]}"

    yield start
    for thread in threads:
        thread.join()
