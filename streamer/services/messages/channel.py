"""Messages between two programs: in order and once, across sessions, or reported as undelivered."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from itertools import islice
from typing import NamedTuple

from streamer.errors import StreamerError
from streamer.link.delivery.service import Service
from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.datagrams import ProtocolError
from streamer.link.wire.records import LaneRecord, Message, MessageAck
from streamer.runtime.json_values import pack_json, read_json
from streamer.services.messages.queue import MAX_MESSAGES, MAX_QUEUE_BYTES, MessageQueue

MAX_MESSAGE_BYTES = 64 << 10
WINDOW, WINDOW_BYTES = 256, 256 << 10  # Under way.

log = logging.getLogger(__name__)


class _Posted(NamedTuple):
    data: bytes
    delivered: Future[None]


class MessageChannel(Service):
    """With one other end, which messages call `whom`. Any thread may call `post` and `close`."""

    offers = frozenset({Capability.READS})

    def __init__(self, queue: MessageQueue, name: str, whom: str, wake: Callable[[], None]) -> None:
        self._queue, self._name, self._whom, self._wake = queue, name, whom, wake
        self._lock = threading.Lock()
        self.is_connected = False
        self._peer: Peer | None = None
        self._refusal: str | None = None
        self._posted: deque[_Posted] = deque()
        self._posted_bytes, self._first = 0, 1  # The second is the number of the oldest.
        self._sent = 0  # How many of those have been sent in this session,
        self._risked = 0  # and to the peer's present process in any session.
        self._last: int | None = None  # The number last taken.
        self._owes_ack = self._has_dropped = False

    @property
    def last_posted(self) -> Future[None] | None:
        """If any is undelivered."""
        with self._lock:
            return self._posted[-1].delivered if self._posted else None

    def post(self, value: object) -> Future[None]:
        data = pack_json(value, "a message", MAX_MESSAGE_BYTES)
        with self._lock:
            if self._refusal:
                raise StreamerError(self._refusal)
            if len(self._posted) >= MAX_MESSAGES or self._posted_bytes >= MAX_QUEUE_BYTES:
                raise StreamerError(
                    f"{len(self._posted):,} messages are waiting for {self._whom} already: "
                    "it is away, or does not read them"
                )
            self._posted.append(posted := _Posted(data, Future()))
            self._posted_bytes += len(data)
            posted.delivered.set_running_or_notify_cancel()
        self._wake()
        return posted.delivered

    def close(self) -> None:
        self._refusal = "the link is closed"
        self._fail(None, f"the link to {self._whom} was closed")

    def start_session(self, peer: Peer, now: float) -> None:
        if self._peer and peer.instance != self._peer.instance:
            self._last = None
            # Its last process may have read them, so they are not sent again.
            self._fail(self._risked, f"{self._whom} restarted before it confirmed")
        self._peer, self._sent, self._refusal = peer, 0, None
        self.is_connected, self._owes_ack = True, self._last is not None
        if not peer.can(Capability.LANES):
            self._refusal = (
                f"{self._whom} runs an older streamer, and must be upgraded for messages"
            )
        elif not peer.can(Capability.READS):
            self._refusal = f"{self._whom} is a command, and only a Python program reads messages"
        if self._refusal:
            self._fail(None, self._refusal)

    def end_session(self, now: float) -> None:
        self.is_connected = False
        self._refusal = None  # It may come back upgraded.

    def handle_record(self, record: LaneRecord, now: float) -> None:
        if isinstance(record, MessageAck):
            for posted in self._pop(min(record.number + 1 - self._first, self._risked)):
                posted.delivered.set_result(None)
            if record.again:
                self._sent = 0
        elif isinstance(record, Message):
            self._take(record)

    def poll(self, now: float, *, is_heard: bool, has_room: bool) -> list[LaneRecord]:
        records: list[LaneRecord] = []
        again = self._has_dropped and self._queue.fullness(self._name) < 0.5
        if self._last is not None and (self._owes_ack or again):
            records.append(MessageAck(self._last, again))
            self._owes_ack, self._has_dropped = False, self._has_dropped and not again
        if is_heard and self._sent < min(len(self._posted), WINDOW) and not self._refusal:
            with self._lock:
                size = 0
                for index, (data, _) in enumerate(islice(self._posted, WINDOW)):
                    if index >= self._sent and size < WINDOW_BYTES:
                        records.append(Message(self._first + index, data))
                        self._sent += 1
                    size += len(data)
                self._risked = max(self._risked, self._sent)
        return records

    def _take(self, message: Message) -> None:
        self._last = message.number - 1 if self._last is None else self._last
        if message.number <= self._last:
            self._owes_ack = True
        elif message.number > self._last + 1 or self._queue.fullness(self._name) >= 1:
            self._has_dropped = True
        else:
            try:
                value = read_json(message.data, MAX_MESSAGE_BYTES)
            except ValueError as error:
                raise ProtocolError("a message is not a JSON value within the limits") from error
            self._queue.put(self._name, value, len(message.data))
            self._last, self._owes_ack = message.number, True

    def _pop(self, count: int) -> list[_Posted]:
        with self._lock:
            popped = [self._posted.popleft() for _ in range(min(count, len(self._posted)))]
            self._posted_bytes -= sum(len(each.data) for each in popped)
            self._first += len(popped)
            self._sent, self._risked = (max(0, n - len(popped)) for n in (self._sent, self._risked))
        return popped

    def _fail(self, count: int | None, cause: str) -> None:
        """The oldest, or with no count all."""
        failed = self._pop(MAX_MESSAGES if count is None else count)
        for posted in failed:
            posted.delivered.set_exception(
                StreamerError(f"a message may not have arrived: {cause}")
            )
        if failed:
            log.warning("%d messages may not have arrived: %s", len(failed), cause)
