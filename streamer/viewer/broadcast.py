"""One camera in one format, coded once for all who read it, and only while somebody does.

Frames fill slots of an even rate. For players, a slot that no frame came for repeats the last, so
their stream never pauses. A page needs no repeats, and no key frames but its first.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from fractions import Fraction
from math import inf
from typing import NamedTuple, Protocol

from codec import Frame
from codec.frame import same_pixels
from streamer.link.transport.connection import pause
from streamer.media.fragments import Sample
from streamer.media.stale import marked_stale
from streamer.viewer.feed import Feed

LEAST_RATE, USUAL_RATE, MOST_RATE = 10, 30, 60  # Slots a second. The second is for an unknown rate.
PLAY = 2  # Slots by which frames may be early or late, before one waits or is repeated.
KEY_INTERVAL = 2.0  # Seconds, for players, whose recorders cut at key frames.
JOIN_INTERVAL = 0.5  # The least between two key frames that readers ask for.
PROBED = 24  # Frames that FFmpeg reads before it shows one. A player is given so many at once.
TRAILING = 3  # Repeats after a page's last change, which push it through the browser's decoder.
MAX_LAG, MAX_BYTES = 3.0, 16 << 20  # A reader that is further behind goes on from a key frame.

log = logging.getLogger(__name__)


class Coder(Protocol):
    head: bytes

    def code(self, frame: Frame, is_key: bool) -> Sample: ...


class Slot(NamedTuple):
    number: int
    sample: Sample


class Subscription:
    def __init__(self, wake: asyncio.Event) -> None:
        self.wake = wake
        self.is_in_step = False  # Whether it has all since a key frame.
        self.is_over = False
        self._slots: deque[Slot] = deque()
        self._bytes = 0

    def __bool__(self) -> bool:
        return bool(self._slots)

    def end(self) -> None:
        self.is_over = True
        self.wake.set()

    def take(self) -> list[Slot]:
        slots, self._slots, self._bytes = list(self._slots), deque(), 0
        return slots

    def put(self, slot: Slot, most: float) -> None:
        if len(self._slots) > most or self._bytes > MAX_BYTES:
            self.take()
            self.is_in_step = False
        self.is_in_step |= slot.sample.is_key
        if self.is_in_step:
            self._slots.append(slot)
            self._bytes += len(slot.sample.data)
            self.wake.set()


class Broadcast:
    """Lives on the viewer's loop, and codes on `worker`. The feed must have a shot."""

    def __init__(
        self,
        feed: Feed,
        for_players: bool,
        make_coder: Callable[[Frame], Coder],
        worker: Executor,
    ) -> None:
        assert feed.shot is not None
        self.feed, self.wake, self.head = feed, asyncio.Event(), b""
        rate = feed.shot.picture.format.frame_rate or USUAL_RATE
        self.rate = Fraction(min(max(rate, LEAST_RATE), MOST_RATE))
        self.readers: list[Subscription] = []
        self._make_coder, self._worker = make_coder, worker
        self._for_players = for_players
        self._coder: Coder | None = None
        self._recent: deque[Slot] = deque()  # From a key frame on, for the next player.
        self._began, self._number, self._keyed_at = time.monotonic(), -1, -inf
        self._taken: Frame | None = None
        self._coded: Frame | None = None
        self._repeats = 0
        self._task = asyncio.create_task(self._run())

    def join(self, reader: Subscription) -> None:
        self.readers.append(reader)
        if self._task.done():
            reader.end()
        for slot in self._recent:
            reader.put(slot, inf)
        self.wake.set()

    def close(self) -> None:
        self._task.cancel()

    async def _run(self) -> None:
        try:
            while True:
                await pause(self.wake, await self._step())
        except Exception as error:  # Such as a size that the encoder does not take.
            log.warning("cannot code a stream for the viewer: %s", error)
        finally:
            for reader in self.readers:
                reader.end()

    async def _step(self) -> float:
        """Code what is due. Returns when to look again."""
        shot, now = self.feed.shot, time.monotonic()
        assert shot is not None
        for_players, due = self._for_players, self._due(self._number + 1)
        if for_players and not self._recent:
            for count in range(PROBED):  # As if it had been read for a while.
                await self._emit(self._picture(), self._number + 1, is_key=not count)
            self._began = now - self._number / self.rate
            return now
        is_new = shot.picture is not self._taken
        if is_new and not for_players and self._coded and same_pixels(shot.picture, self._coded):
            self._taken, is_new = shot.picture, False
        joins_at = self._keyed_at + JOIN_INTERVAL
        joins_at = inf if all(each.is_in_step or each for each in self.readers) else joins_at
        if is_new or now >= joins_at:
            due -= PLAY / self.rate
        elif for_players or self._repeats < TRAILING:
            due += PLAY / self.rate
        else:
            return joins_at
        if now < due:
            return min(due, joins_at) if joins_at > now else due
        self._repeats = 0 if is_new or now >= joins_at else self._repeats + 1
        is_key = now >= joins_at or (for_players and now >= self._keyed_at + KEY_INTERVAL)
        # A processor that cannot fill every slot leaves some out.
        number = max(self._number + 1, int((now - self._began) * self.rate) - 2 * PLAY)
        await self._emit(self._picture(), number, is_key)
        return now

    def _due(self, number: int) -> float:
        return self._began + float(number / self.rate)

    def _picture(self) -> Callable[[], Frame]:
        shot = self.feed.shot
        assert shot is not None
        self._taken = self._coded = picture = shot.picture
        if not self._for_players or self.feed.is_live:
            return lambda: picture
        return lambda: marked_stale(picture, shot.age)

    async def _emit(self, picture: Callable[[], Frame], number: int, is_key: bool) -> None:
        def code() -> Sample:
            frame = picture()
            if self._coder is None:
                self._coder = self._make_coder(
                    replace(frame, format=replace(frame.format, frame_rate=self.rate))
                )
                self.head = self._coder.head
            return self._coder.code(frame, is_key)

        slot = Slot(number, await asyncio.wrap_future(self._worker.submit(code)))
        self._number = number
        if slot.sample.is_key:
            self._keyed_at = time.monotonic()
        if self._for_players:
            self._remember(slot)
        for reader in self.readers:
            reader.put(slot, MAX_LAG * self.rate + PROBED)

    def _remember(self, slot: Slot) -> None:
        """Keep the shortest run that begins with a key frame, and is long enough to probe."""
        if self._recent or slot.sample.is_key:
            self._recent.append(slot)
        if len(self._recent) > PROBED and self._recent[-PROBED].sample.is_key:
            while len(self._recent) > PROBED:
                self._recent.popleft()
