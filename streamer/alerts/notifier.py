"""`receive --notify`: one service's own thread and queue, so that it holds up nothing else."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from streamer.alerts.throttle import Throttle
from streamer.errors import StreamerError
from streamer.events.event import Event
from streamer.events.queue import EventQueue
from streamer.runtime.backoff import Backoff
from streamer.runtime.closing import Closing
from streamer.runtime.threads import Task, describe

MAX_WAITING = 100  # Messages.
TRIES_WITH_PICTURE = 3  # Then it is tried without too, in case the service refuses only that.
# All in seconds.
FIRST_RETRY, LAST_RETRY = 2.0, 60.0
POLL_INTERVAL = 1.0  # Between two looks at what the throttle holds.
PARTING = 3.0  # For which closing waits for what has not been sent.


class Destination(Protocol):
    label: str

    def send(self, event: Event) -> None: ...


class Notifier(Closing):
    """It runs from when it is made. `warn` is told once of each outage, and of its end."""

    def __init__(self, service: Destination, warn: Callable[[str], None]) -> None:
        self._service, self._warn = service, warn
        self._throttle, self._lock = Throttle(), threading.Lock()
        self._queue, self._closing = EventQueue(MAX_WAITING), threading.Event()
        self._backoff, self._is_sending = Backoff(FIRST_RETRY, LAST_RETRY), False
        self._task = Task("notify", self._run, self._note_failure)
        self._task.start()

    def put(self, event: Event) -> None:
        self._enqueue(lambda now: self._throttle.admit(event, now))

    def close(self) -> None:
        self._enqueue(lambda now: self._throttle.release(now, is_last=True))
        self._closing.set()
        self._queue.close()
        self._task.join(PARTING)
        if unsent := len(self._queue) + self._is_sending + self._queue.dropped:
            self._warn(f"{self._service.label} did not get {unsent:,} of its messages")

    def _enqueue(self, due: Callable[[float], list[Event]]) -> None:
        with self._lock:
            for message in due(time.monotonic()):
                self._queue.put(message)

    def _run(self) -> None:
        while True:
            self._enqueue(self._throttle.release)
            try:
                message = self._queue.take(POLL_INTERVAL)
            except TimeoutError:
                continue
            except EOFError:
                return
            self._is_sending = True
            if not self._deliver(message):
                return
            self._is_sending = False

    def _deliver(self, message: Event) -> bool:
        """Until it has arrived. Returns False if the receiver is closed first."""
        while cause := self._try(message):
            if not self._backoff.failures:
                self._warn(f"cannot notify {self._service.label}: {cause}; will keep trying")
            self._backoff.fail(now := time.monotonic())
            if self._closing.is_set():
                return False
            self._closing.wait(self._backoff.retry_at - now)
        if self._backoff.failures:
            dropped, self._queue.dropped = self._queue.dropped, 0
            loss = f", but {dropped:,} found no room to wait" if dropped else ""
            self._warn(f"{self._service.label} takes messages again{loss}")
        self._backoff.reset()
        return True

    def _try(self, message: Event) -> str:
        """Returns why it has failed, if it has."""
        try:
            self._service.send(message)
        except StreamerError as error:
            if message.jpeg and self._backoff.failures >= TRIES_WITH_PICTURE:
                with suppress(StreamerError):
                    self._service.send(replace(message, jpeg=None))
                    return ""
            return str(error)
        return ""

    def _note_failure(self, error: BaseException) -> None:
        self._warn(f"messages to {self._service.label} have stopped: {describe(error)}")
