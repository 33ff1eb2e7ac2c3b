"""`receive --mqtt`: keeps a broker's retained topics true, and passes the events on to it."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from math import inf

from streamer.alerts.broker import Broker, Connection
from streamer.alerts.home_assistant import CameraState, Topics, event_payload
from streamer.alerts.throttle import Throttle
from streamer.errors import StreamerError
from streamer.events.event import Event
from streamer.events.queue import EventQueue
from streamer.runtime.backoff import Backoff
from streamer.runtime.threads import Task, describe

MAX_WAITING = 100  # Events.
# All in seconds.
INTERVAL = 0.5  # Between two looks at the cameras.
# The least between two values of a topic, unless the camera's motion has just begun.
SPACING = {"picture": 30.0, "data_used": 30.0, "health": 5.0, "attention": 5.0, "connected": 5.0}
FIRST_RETRY, LAST_RETRY = 1.0, 30.0
RECOVERY = 5.0  # A connection that lasts for less is still in the same trouble.
PARTING = 3.0


class MqttPublisher:
    """It runs while it is entered. `forgotten` cameras may be on the broker from an earlier run."""

    def __init__(
        self,
        broker: Broker,
        identity: str,
        cameras: Callable[[], Sequence[CameraState]],
        forgotten: Iterable[str],
        warn: Callable[[str], None],
    ) -> None:
        self._broker, self._topics = broker, Topics(identity)
        self._cameras, self._warn = cameras, warn
        self._throttle, self._lock = Throttle(), threading.Lock()
        self._queue = EventQueue(MAX_WAITING)
        self._unconfirmed: Event | None = None
        self._pictures: dict[str, bytes] = {}
        self._announced = set(forgotten)
        self._published: dict[str, tuple[bytes, float]] = {}  # By topic, in this connection.
        self._backoff = Backoff(FIRST_RETRY, LAST_RETRY)
        self._wake, self._closing = threading.Event(), threading.Event()
        self._task = Task("mqtt", self._run, self._note_failure)

    def __enter__(self) -> None:
        self._task.start()

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._wake.set()
        self._task.join(PARTING)

    def put(self, event: Event) -> None:
        with self._lock:
            if event.jpeg and not event.late:
                self._pictures[event.name] = event.jpeg
            for message in self._throttle.admit(event, time.monotonic()):
                self._queue.put(message)
        self._wake.set()

    def _run(self) -> None:
        farewell = self._topics.status, b"offline"
        while not self._closing.is_set():
            try:
                with Connection(self._broker, farewell) as connection:
                    self._serve(connection)
                    connection.publish([farewell], retain=True)
            except StreamerError as error:
                if not self._backoff.failures:
                    self._warn(f"cannot use {self._broker!r}: {error}; will keep trying")
                self._backoff.fail(now := time.monotonic())
                self._closing.wait(self._backoff.retry_at - now)

    def _serve(self, connection: Connection) -> None:
        self._published, began = {}, time.monotonic()
        while True:
            is_last, now = self._closing.is_set(), time.monotonic()
            self._publish_states(connection, inf if is_last else now)
            self._publish_events(connection, now, is_last)
            if is_last:
                return
            if self._backoff.failures and now > began + RECOVERY:
                self._backoff.reset()
                self._warn(f"{self._broker!r} takes messages again")
            self._wake.wait(INTERVAL)
            self._wake.clear()
            connection.keep_alive()

    def _publish_states(self, connection: Connection, now: float) -> None:
        cameras, topics = self._cameras(), self._topics
        names = {camera.figures.name for camera in cameras}
        for name in self._announced - names:
            connection.publish([(topic, b"") for topic in topics.retained(name)], retain=True)
            self._pictures.pop(name, None)
            for topic in topics.retained(name):
                self._published.pop(topic, None)
        changes = self._changes({topics.status: b"online"}, now)
        for camera in cameras:
            name, states = camera.figures.name, topics.states(camera)
            if topics.of(name, "motion") not in self._published:
                changes += topics.discovery(name).items()
            if picture := self._pictures.get(name):  # First, for automations that motion starts.
                was_still = self._published.get(topics.of(name, "motion"), [b""])[0] != b"ON"
                is_urgent = camera.is_moving and was_still
                changes += self._changes({topics.of(name, "picture"): picture}, now, is_urgent)
            changes += self._changes(states, now)
        self._announced = names
        connection.publish(changes, retain=True)
        self._published |= {topic: (payload, now) for topic, payload in changes}

    def _changes(
        self, values: dict[str, bytes], now: float, is_urgent: bool = False
    ) -> list[tuple[str, bytes]]:
        changes = []
        for topic, value in values.items():
            last, published_at = self._published.get(topic, (None, -inf))
            spacing = 0 if is_urgent else SPACING.get(topic.rpartition("/")[2], 0)
            if value != last and now >= published_at + spacing:
                changes.append((topic, value))
        return changes

    def _publish_events(self, connection: Connection, now: float, is_last: bool) -> None:
        with self._lock:
            for message in self._throttle.release(now, is_last=is_last):
                self._queue.put(message)
        while self._unconfirmed or len(self._queue):
            event = self._unconfirmed = self._unconfirmed or self._queue.take(0)
            topic = self._topics.of(event.name, "event")
            connection.publish([(topic, event_payload(event))], retain=False)
            self._unconfirmed = None

    def _note_failure(self, error: BaseException) -> None:
        self._warn(f"messages to {self._broker!r} have stopped: {describe(error)}")
