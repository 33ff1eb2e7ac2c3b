"""`streamer.Receiver`: cameras' pictures to a program."""

import asyncio
import atexit
import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from codec import AgreedBase
from codec.frame import check_type
from streamer.archive.dates import moment_of, parse_date
from streamer.errors import StreamerError
from streamer.events.event import Event
from streamer.events.queue import EventQueue
from streamer.link.transport.address import DEFAULT_PORT
from streamer.link.transport.keys import given_key, receiver_key
from streamer.link.video.statistics import Statistics
from streamer.link.wire.records import RateRequest
from streamer.media.received_frame import ReceivedFrame
from streamer.receiver.inbox import Inbox
from streamer.receiver.pipeline import ReceivePipeline
from streamer.receiver.settings import ReceiverSettings
from streamer.runtime.cache import cache_folder
from streamer.runtime.endpoint import Endpoint
from streamer.runtime.state import state_folder
from streamer.runtime.threads import Task
from streamer.services.messages.queue import MessageQueue

log = logging.getLogger(__name__)


class Receiver(Endpoint):
    """Receives from any number of cameras on the UDP address `listen`, until it is closed.

    Read it with `for`, `async for` or `read`. A slow reader gets each camera's newest frame, and
    `outputs` still get every one. `key` is a key's text, or the Path of a key file, or else
    STREAMER_KEY is read. The other arguments are the options of `streamer receive`, with `segment`
    and `max_age` in seconds and `max_disk` in bytes. `view` is True, or the page's address.
    `view_token`, `mqtt` and each of `notify` are given as `key` is.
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
        base: AgreedBase | str | Path | None = None,
        weights: str | Path | None = None,
        view: bool | str = False,
        view_token: str | Path | None = None,
        max_age: float | None = None,
        public_url: str | None = None,
        notify: Sequence[str | Path] | None = None,
        mqtt: str | Path | None = None,
        listen_tcp: str | None = None,
        view_embed: Sequence[str] = (),
    ) -> None:
        settings = ReceiverSettings(
            listen=listen,
            deny=deny,
            once=once,
            threads=threads,
            base=base,
            weights=weights,
            outputs=outputs,
            segment=segment,
            max_disk=max_disk,
            overwrite=overwrite,
            view=view,
            view_token=view_token,
            max_age=max_age,
            public_url=public_url,
            notify=notify,
            mqtt=mqtt,
            listen_tcp=listen_tcp,
            view_embed=view_embed,
        )
        secret, self._inbox = receiver_key(given_key(key)), Inbox()
        self._messages = MessageQueue(on_room=lambda name: self._listener.wake(name))
        self._events = EventQueue()
        self._pipeline = ReceivePipeline(
            secret,
            settings,
            self._inbox,
            notify=log.info,
            warn=log.warning,
            cache=cache_folder(),
            state=state_folder(),
            queue=self._messages,
            events=self._events,
        )
        self._listener, self._services = self._pipeline.listener, self._pipeline.services
        self._listener.when_stopped(self._inbox.close)
        self._listener.when_stopped(self._messages.close)
        self._cameras = self._pipeline.cameras
        self._cameras.when_stopped(self._events.close)
        self._process = os.getpid()
        atexit.register(self.close)  # So that outputs are finished.

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        closing = Task("closing", self.close)
        closing.start()
        await asyncio.wrap_future(closing.outcome)

    @property
    def address(self) -> str:
        """As "HOST:PORT", with the port that the system chose if 0 was asked for."""
        return str(self._listener.address)

    @property
    def tcp_address(self) -> str | None:
        """As "tcp://HOST:PORT", if `listen_tcp` was given."""
        return str(address) if (address := self._listener.tcp_address) else None

    @property
    def view_url(self) -> str | None:
        """Where a browser on this host finds the page, if `view` was given."""
        return self._pipeline.view_url

    def statistics(self, *, remembered: bool = False) -> dict[str, Statistics]:
        """By name, for each camera that has connected so far, or that is `remembered`."""
        self._check_process()
        return {camera.name: camera for camera in self._cameras.statistics(remembered=remembered)}

    def read_event(self, timeout: float | None = None) -> Event:
        """The next visit, or change in a camera's health. It wakes no camera.

        Raises as `read` does.
        """
        self._check_process()
        try:
            return self._events.take(timeout)
        except EOFError:
            self._listener.wait()  # Raises whatever stopped it.
            raise

    def forget(self, name: str) -> None:
        """Stop missing a camera that is gone. Raises StreamerError while it is connected."""
        self._check_process()
        self._cameras.forget(name)

    def deny(self, name: str) -> None:
        """Shut a camera out, now and for as long as this receiver runs."""
        self._check_process()
        self._listener.deny(name)

    def send_message(self, name: str, value: object) -> Future[None]:
        """Queue a JSON value for the program of a camera that has connected, now or earlier.

        It gets them in order and once. The future resolves when this one has arrived, or raises
        StreamerError if it may not have. Raises StreamerError at once if the queue is full, or the
        camera cannot take messages.
        """
        self._check_process()
        assert self._services.messages is not None
        return self._services.messages.post(name, value)

    def read_message(self, timeout: float | None = None) -> tuple[str, Any]:
        """A camera's name, and its next value. Raises as `read` does."""
        self._check_process()
        return self._messages.take(timeout)

    def set_rate(
        self,
        name: str,
        *,
        bitrate: float | None = None,
        quality: float | None = None,
        fps: float | None = None,
    ) -> None:
        """Change a running camera. What is left out returns to the camera's own setting.

        Its own cap, data plan and frame rate are never exceeded.
        """
        self._check_process()
        self._cameras.set_rate(name, RateRequest(bitrate, quality, fps), keep=False)

    def closer_look(self, name: str, start: datetime | str, duration: float) -> Future[None]:
        """Ask a camera for `duration` seconds of its own record, at that record's full quality.

        They are filed with its segments, where a Recording then reads them in place of the others.
        The future resolves when they are there. It needs `outputs` of .fsv with `segment`.
        """
        self._check_process()
        if self._services.archive is None:
            raise StreamerError("a closer look needs an output of .fsv segments to be filed in")
        check_type("start", start, str if isinstance(start, str) else datetime)
        first = parse_date(start) if isinstance(start, str) else moment_of(start)
        return self._services.archive.closer_look(name, (first, first + duration))

    def close(self) -> None:
        """Safe from any thread. Loops that are reading end."""
        atexit.unregister(self.close)
        if not self._is_inherited:  # The outputs are the parent's to finish.
            self._pipeline.close()

    def read(self, timeout: float | None = None) -> ReceivedFrame:
        """Raises TimeoutError after `timeout` seconds, and EOFError once the receiver is closed."""
        self._check_process()
        with self._services.demand.held(None):
            return self._read(timeout)

    def _read(self, timeout: float | None) -> ReceivedFrame:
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
            self._check_process()
            with self._services.demand.held(None):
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
        try:
            item = self._inbox.take(wake)
        except EOFError:
            self._listener.wait()  # Raises whatever stopped it.
            raise
        return item and ReceivedFrame(item.name, item.frame, item.changed, self._pipeline.weights)
