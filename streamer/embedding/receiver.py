"""`streamer.Receiver`: cameras' pictures to a program."""

import asyncio
import atexit
import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from codec.frame import check_type
from streamer.embedding.endpoint import Endpoint
from streamer.embedding.inbox import Inbox
from streamer.embedding.received import ReceivedFrame
from streamer.link.address import DEFAULT_PORT, Address, bind
from streamer.link.checkpoints import cache_folder
from streamer.link.keys import given_key, receiver_key
from streamer.link.listener import Listener
from streamer.link.statistics import Statistics
from streamer.outlets import Fanout, Outlet

log = logging.getLogger(__name__)


class Receiver(Endpoint):
    """Receives from any number of cameras on the UDP address `listen`, until it is closed.

    Read it with `for`, `async for` or `read`. A slow reader gets each camera's newest frame, and
    `outputs` still get every one. `key` is a key's text, or the Path of a key file, or else
    STREAMER_KEY is read. The other arguments are the options of `streamer receive`, with `segment`
    in seconds and `max_disk` in bytes.
    """

    def __init__(
        self,
        listen: str = f":{DEFAULT_PORT}",
        *,
        key: str | Path | None = None,
        deny: Iterable[str] = (),
        once: bool = False,
        threads: int = 1,
        outputs: Sequence[str | Path] = (),
        segment: float | None = None,
        max_disk: int | None = None,
        overwrite: bool = False,
    ) -> None:
        check_type("listen", listen, str)
        if isinstance(deny, str) or isinstance(outputs, str | Path):
            raise TypeError("deny and outputs each take a list")
        secret, self._inbox = receiver_key(given_key(key)), Inbox()
        outlets: list[Outlet] = [self._inbox]

        def open_sink(name: str) -> Fanout:
            return Fanout(name, outlets, self._listener.stop if once else lambda: None)

        with ExitStack() as stack:
            if outputs:
                from streamer.recording import Outputs

                targets = list(map(str, outputs))
                recording = Outputs(
                    targets,
                    overwrite=overwrite,
                    segment=segment,
                    max_disk=max_disk,
                    notify=log.warning,
                    owner=secret.pin(),
                    alone=False,
                )
                outlets.append(stack.enter_context(recording))
            udp = stack.enter_context(bind(Address.parse(listen)))
            self._listener = Listener(
                udp, secret, open_sink, threads, log.info, None, cache_folder(), deny
            )
            self._listener.when_stopped(self._inbox.close)
            stack.enter_context(self._listener)
            self._resources = stack.pop_all()
        self._process = os.getpid()
        atexit.register(self.close)  # So that outputs are finished.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await asyncio.to_thread(self.close)

    @property
    def address(self) -> str:
        """As "HOST:PORT", with the port that the system chose if 0 was asked for."""
        return str(self._listener.address)

    def statistics(self) -> dict[str, Statistics]:
        """By name, for each camera that has connected so far."""
        self._check_process()
        return {camera.name: camera for camera in self._listener.statistics()}

    def deny(self, name: str) -> None:
        """Shut a camera out, now and for as long as this receiver runs."""
        self._check_process()
        self._listener.deny(name)

    def close(self) -> None:
        """Safe from any thread. Loops that are reading end."""
        atexit.unregister(self.close)
        if not self._is_inherited:  # The outputs are the parent's to finish.
            self._resources.close()

    def read(self, timeout: float | None = None) -> ReceivedFrame:
        """Raises TimeoutError after `timeout` seconds, and EOFError once the receiver is closed."""
        deadline = None if timeout is None else time.monotonic() + timeout
        while True:
            posted = threading.Event()
            if frame := self._take(posted.set):
                return frame
            try:
                if not posted.wait(None if deadline is None else deadline - time.monotonic()):
                    raise TimeoutError(f"no frame came in {timeout:g} s")
            except BaseException:
                self._inbox.give_up(posted.set)
                raise

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> ReceivedFrame:
        try:
            return self.read()
        except EOFError:
            raise StopIteration from None

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> ReceivedFrame:
        loop, posted = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            with suppress(RuntimeError):  # The loop is closed.
                loop.call_soon_threadsafe(posted.set)

        await asyncio.sleep(0)  # A steady stream must not starve the loop's other tasks.
        try:
            while not (frame := self._take(wake)):
                await posted.wait()
                posted.clear()
        except EOFError:
            raise StopAsyncIteration from None
        except BaseException:
            self._inbox.give_up(wake)
            raise
        return frame

    def _take(self, wake: Callable[[], object]) -> ReceivedFrame | None:
        self._check_process()
        try:
            letter = self._inbox.take(wake)
        except EOFError:
            self._listener.wait()  # Raises whatever stopped it.
            raise
        return letter and ReceivedFrame(letter.name, letter.frame, letter.changed)
