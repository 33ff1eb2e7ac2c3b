"""One camera in one format, coded once for all who read it, and only while somebody does.

Frames fill slots of an even rate.
"""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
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
from streamer.media.stale import marked_stale
from streamer.media.writers.fragments import Sample
from streamer.viewer.feed import Feed, Shot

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


class Broadcast(ABC):
    """Lives on the viewer's loop, and codes on `worker`. The feed must have a shot."""

    def __init__(self, feed: Feed, make_coder: Callable[[Frame], Coder], worker: Executor) -> None:
        self.feed, self.wake, self.head = feed, asyncio.Event(), b""
        rate = self._shot.picture.format.frame_rate or USUAL_RATE
        self.rate = Fraction(min(max(rate, LEAST_RATE), MOST_RATE))
        self.readers: list[Subscription] = []
        self._make_coder, self._worker = make_coder, worker
        self._coder: Coder | None = None
        self._began, self._number, self._keyed_at = time.monotonic(), -1, -inf
        self._taken: Frame | None = None
        self._task = asyncio.create_task(self._run())

    def join(self, reader: Subscription) -> None:
        self.readers.append(reader)
        if self._task.done():
            reader.end()
        self.wake.set()

    def close(self) -> None:
        self._task.cancel()

    async def _run(self) -> None:
        try:
            while True:
                await pause(self.wake, await self._step(time.monotonic()))
        except Exception as error:  # Such as a size that the encoder does not take.
            log.warning("cannot code a stream for the viewer: %s", error)
        finally:
            for reader in self.readers:
                reader.end()

    @abstractmethod
    async def _step(self, now: float) -> float:
        """Code what is due. Returns when to look again."""

    @property
    def _shot(self) -> Shot:
        assert self.feed.shot is not None
        return self.feed.shot

    @property
    def _joins_at(self) -> float:
        """When a key frame is due, for a reader who needs one."""
        all_follow = all(each.is_in_step for each in self.readers)
        return inf if all_follow else self._keyed_at + JOIN_INTERVAL

    def _has_news(self, now: float) -> bool:
        return self._shot.picture is not self._taken or now >= self._joins_at

    def _wake_at(self, now: float) -> float:
        """News may fill the next slot early, and a repeat only late."""
        play = -PLAY if self._has_news(now) else PLAY
        due = self._began + float((self._number + 1 + play) / self.rate)
        return min(due, self._joins_at) if self._joins_at > now else due

    def _next_number(self, now: float) -> int:
        """A processor that cannot fill every slot leaves some out."""
        return max(self._number + 1, int((now - self._began) * self.rate) - 2 * PLAY)

    async def _code(self, picture: Callable[[], Frame], number: int, is_key: bool) -> Slot:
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
        for reader in self.readers:
            reader.put(slot, MAX_LAG * self.rate + PROBED)
        return slot


class PageBroadcast(Broadcast):
    """A page needs only changes, and no key frames but its first."""

    _coded: Frame | None = None
    _repeats = 0

    async def _step(self, now: float) -> float:
        picture = self._shot.picture
        if picture is not self._taken and self._coded and same_pixels(picture, self._coded):
            self._taken = picture
        if not (has_news := self._has_news(now)) and self._repeats >= TRAILING:
            return self._joins_at
        if now < (wake_at := self._wake_at(now)):
            return wake_at
        self._repeats = 0 if has_news else self._repeats + 1
        self._taken = self._coded = picture
        await self._code(lambda: picture, self._next_number(now), now >= self._joins_at)
        return now


class PlayerBroadcast(Broadcast):
    """A slot that no frame came for repeats the last, so a player's stream never pauses."""

    def __init__(self, feed: Feed, make_coder: Callable[[Frame], Coder], worker: Executor) -> None:
        super().__init__(feed, make_coder, worker)
        self._recent: deque[Slot] = deque()  # From a key frame on, for the next player.

    def join(self, reader: Subscription) -> None:
        super().join(reader)
        for slot in self._recent:
            reader.put(slot, inf)

    async def _step(self, now: float) -> float:
        if not self._recent:
            for count in range(PROBED):  # As if it had been read for a while.
                await self._fill(self._number + 1, is_key=not count)
            self._began = now - self._number / self.rate
        elif now < (wake_at := self._wake_at(now)):
            return wake_at
        else:
            is_key = now >= min(self._joins_at, self._keyed_at + KEY_INTERVAL)
            await self._fill(self._next_number(now), is_key)
        return now

    async def _fill(self, number: int, is_key: bool) -> None:
        shot, is_live = self._shot, self.feed.is_live
        self._taken = shot.picture

        def picture() -> Frame:
            return shot.picture if is_live else marked_stale(shot.picture, shot.age)

        self._remember(await self._code(picture, number, is_key))

    def _remember(self, slot: Slot) -> None:
        """Keep the shortest run that begins with a key frame, and is long enough to probe."""
        if self._recent or slot.sample.is_key:
            self._recent.append(slot)
        if len(self._recent) > PROBED and self._recent[-PROBED].sample.is_key:
            while len(self._recent) > PROBED:
                self._recent.popleft()
