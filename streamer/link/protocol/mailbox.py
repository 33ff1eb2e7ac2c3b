"""Messages between two programs: in order and once, across sessions, or reported as undelivered."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from itertools import islice
from typing import Any, NamedTuple

from streamer.errors import StreamerError
from streamer.json_values import pack_json, read_json
from streamer.link.protocol import talk
from streamer.link.protocol.datagrams import ProtocolError
from streamer.link.protocol.talk import Message, Party, Peer, Taken, Talk

MAX_MESSAGE_BYTES = 64 << 10
MAX_MESSAGES, MAX_QUEUE_BYTES = 4096, 4 << 20  # Of each queue.
WINDOW, WINDOW_BYTES = 256, 256 << 10  # Under way.

log = logging.getLogger(__name__)


class Tray:
    """Where messages wait for the program. Each name has so much room."""

    def __init__(self) -> None:
        self.on_room: Callable[[str], None] = lambda name: None
        self._changed = threading.Condition()
        self._items: deque[tuple[str, Any, int]] = deque()
        self._loads: dict[str, tuple[int, int]] = {}
        self._is_closed = False

    def fullness(self, name: str) -> float:
        count, size = self._loads.get(name, (0, 0))
        return max(count / MAX_MESSAGES, size / MAX_QUEUE_BYTES)

    def put(self, name: str, value: object, size: int) -> None:
        with self._changed:
            self._items.append((name, value, size))
            self._load(name, 1, size)
            self._changed.notify()

    def take(self, timeout: float | None) -> tuple[str, Any]:
        with self._changed:
            if not self._changed.wait_for(lambda: self._items or self._is_closed, timeout):
                raise TimeoutError(f"no message came in {timeout:g} s")
            if not self._items:
                raise EOFError("the link is closed")
            name, value, size = self._items.popleft()
            was_full = self.fullness(name) >= 0.5
            self._load(name, -1, -size)
        if was_full:
            self.on_room(name)
        return name, value

    def close(self) -> None:
        """What is waiting can still be taken."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _load(self, name: str, count: int, size: int) -> None:
        before = self._loads.pop(name, (0, 0))
        if before[0] + count:
            self._loads[name] = before[0] + count, before[1] + size


class _Posted(NamedTuple):
    data: bytes
    delivered: Future[None]


class Mailbox(Party):
    """With one other end, which messages call `whom`. Any thread may call `post` and `close`."""

    offers = frozenset({talk.READS})

    def __init__(self, tray: Tray, name: str, whom: str, wake: Callable[[], None]) -> None:
        self._tray, self._name, self._whom, self._wake = tray, name, whom, wake
        self._lock = threading.Lock()
        self._peer: Peer | None = None
        self._refusal: str | None = None
        self._posted: deque[_Posted] = deque()
        self._posted_bytes, self._first = 0, 1  # The second is the number of the oldest.
        self._said = 0  # Of those, in this session,
        self._risked = 0  # and to this process in any.
        self._last: int | None = None  # The number last taken.
        self._owes_word = self._has_dropped = False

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

    def begin(self, peer: Peer) -> None:
        if self._peer and peer.instance != self._peer.instance:
            self._last = None
            # Its last process may have read them, so they are not sent again.
            self._fail(self._risked, f"{self._whom} restarted before it confirmed")
        self._peer, self._said, self._refusal = peer, 0, None
        self._owes_word = self._last is not None
        if not peer.level:
            self._refusal = (
                f"{self._whom} runs an older streamer, and must be upgraded for messages"
            )
        elif talk.READS not in peer.offers:
            self._refusal = f"{self._whom} is a command, and only a Python program reads messages"
        if self._refusal:
            self._fail(None, self._refusal)

    def end(self) -> None:
        self._refusal = None  # It may come back upgraded.

    def hear(self, talk: Talk) -> None:
        if isinstance(talk, Taken):
            for posted in self._pop(min(talk.number + 1 - self._first, self._risked)):
                posted.delivered.set_result(None)
            self._said *= not talk.again
        elif isinstance(talk, Message):
            self._take(talk)

    def speak(self, *, is_heard: bool, has_room: bool) -> list[Talk]:
        said: list[Talk] = []
        again = self._has_dropped and self._tray.fullness(self._name) < 0.5
        if self._last is not None and (self._owes_word or again):
            said.append(Taken(self._last, again))
            self._owes_word, self._has_dropped = False, self._has_dropped and not again
        if is_heard and self._said < min(len(self._posted), WINDOW) and not self._refusal:
            with self._lock:
                size = 0
                for index, (data, _) in enumerate(islice(self._posted, WINDOW)):
                    if index >= self._said and size < WINDOW_BYTES:
                        said.append(Message(self._first + index, data))
                        self._said += 1
                    size += len(data)
                self._risked = max(self._risked, self._said)
        return said

    def _take(self, message: Message) -> None:
        self._last = message.number - 1 if self._last is None else self._last
        if message.number <= self._last:
            self._owes_word = True
        elif message.number > self._last + 1 or self._tray.fullness(self._name) >= 1:
            self._has_dropped = True
        else:
            try:
                value = read_json(message.data, MAX_MESSAGE_BYTES)
            except ValueError as error:
                raise ProtocolError("a message is not a JSON value within the limits") from error
            self._tray.put(self._name, value, len(message.data))
            self._last, self._owes_word = message.number, True

    def _pop(self, count: int) -> list[_Posted]:
        with self._lock:
            popped = [self._posted.popleft() for _ in range(min(count, len(self._posted)))]
            self._posted_bytes -= sum(len(each.data) for each in popped)
            self._first += len(popped)
            self._said, self._risked = (max(0, n - len(popped)) for n in (self._said, self._risked))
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
