"""The sender's end of the link: a thread that drives the protocol, the encoder and the calls."""

import asyncio
import secrets
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, nullcontext, suppress
from math import inf
from typing import Any, Self

from codec import AgreedBase, Frame
from codec.bitstream.header import VERSION_1_TOOLS
from streamer.errors import SilenceError, StreamerError
from streamer.link.transport.address import Address
from streamer.link.transport.checkpoints import CheckpointCache
from streamer.link.transport.close_reasons import ClosedError, Reason
from streamer.link.transport.connection import pause
from streamer.link.transport.dialer import Dialer
from streamer.link.transport.keys import CameraKey
from streamer.link.video.outbound import Outbound
from streamer.link.video.statistics import Statistics, Totals
from streamer.link.video.terms import Books
from streamer.link.wire.capabilities import Peer
from streamer.link.wire.control import LINK_LEVEL, End, Hello, Welcome, base_mismatch
from streamer.runtime.background import Background
from streamer.runtime.threads import Worker

# In seconds.
END_TIMEOUT = 3.0
LAST_WORD = 2.0  # For which a call stays up once the plan is spent, so that the receiver is told.


class Uplink:
    """Sends one camera's frames, while it is entered. Its methods may be called on any thread.

    `notify` gets lines for the user. The encoder's agreed base is used only with a receiver that
    has the same. It closes `cache` and `books` when it ends.
    """

    def __init__(
        self,
        address: Address,
        key: CameraKey,
        outbound: Outbound,
        notify: Callable[[str], None] = lambda line: None,
        cache: CheckpointCache | None = None,
        books: Books | None = None,
    ) -> None:
        address.check_reachable()
        self.outbound, self._address, self._key, self._notify = outbound, address, key, notify
        self._base, self._cache, self._books = outbound.encoder.base, cache, books
        self._stream, self._standby_stream = secrets.token_bytes(8), secrets.token_bytes(8)
        self._session, self._spent_at = b"", inf
        self._background, self._wake = Background(self._run, "link"), asyncio.Event()
        self._dialer = Dialer(
            address, key, outbound, self._hello, self._welcomed, notify, self._wake
        )
        self._coder = Worker("encoder")
        self._coding: asyncio.Future[bytes] | None = None
        self._flushes: set[Future[None]] = set()
        self._skipped = self._booked = 0
        self._stopping = self._is_held = False

    def __enter__(self) -> Self:
        self._background.start()
        return self

    def __exit__(self, *exception: object) -> None:
        """Tell the receiver that the stream is over. To be sure of the last frame, flush first."""
        self._stopping = True
        self.wake()
        self._background.join()

    @property
    def is_connected(self) -> bool:
        return self._dialer.is_connected

    @property
    def traffic(self) -> tuple[int, int]:
        """The bytes sent and received that a carrier may charge for, from the first call on."""
        return self._dialer.bill.sent, self._dialer.bill.received

    def statistics(self) -> Statistics:
        return self.outbound.meter.read(self.is_connected, time.monotonic())

    def hold_hello(self) -> None:
        """Before entering: shake hands, but take no camera's place until a frame is offered."""
        self._dialer.may_greet.clear()
        self._is_held = True

    def stand_by(self) -> None:
        """While the hello is held: connect all the same, so that the services can say why."""
        if self._is_held:
            self._tell(self._dialer.stand_by)

    def offer(self, frame: Frame, arrived_at: float | None = None, skipped: int = 0) -> None:
        """Send this frame, unless a newer one comes before the link has room. Never blocks.

        Its latency counts from `arrived_at`. `skipped` is all that its source has left out so far.
        """
        self._background.check()
        since, self._skipped = arrived_at or time.monotonic(), skipped
        if self._is_held:
            self._is_held = False
            self._tell(self._dialer.greet)
        self._tell(lambda: self.outbound.offer(frame, since))

    def set_rate(self, quality: float | None, cap: float | None) -> None:
        """From the next frame on. The caller has checked both."""
        self._tell(lambda: self.outbound.set_rate(quality, cap, time.monotonic()))

    def flush(self, patience: float = inf, *, despite_answers: bool = False) -> None:
        """Wait until the newest frame is confirmed, or the receiver is silent for this long.

        With `despite_answers`, the time counts even while the receiver is heard.
        """
        flushed: Future[None] = Future()
        self._tell(self.outbound.hurry)
        self._tell(lambda: self._flushes.add(flushed))
        try:
            self.wait_for(flushed, "the last frame", patience, despite_answers=despite_answers)
        finally:
            self._tell(lambda: self._flushes.discard(flushed))

    def wait_for(
        self, delivered: Future[Any], what: str, patience: float, *, despite_answers: bool = False
    ) -> None:
        began = time.monotonic()
        while not delivered.done():
            self._background.check()
            if self._stopping:
                raise StreamerError(f"{what} was not delivered: the link was closed")
            since = max(began, -inf if despite_answers else self._dialer.heard_at)
            if time.monotonic() > since + patience:
                raise SilenceError(
                    f"{what} was not delivered: no answer from {self._address} for {patience:g} s"
                )
            wait([delivered, self._background.outcome], min(patience, 1), FIRST_COMPLETED)

    def check(self) -> None:
        """Raise what has ended the link for good, if anything has."""
        self._background.check()

    def when_stopped(self, action: Callable[[], None]) -> None:
        self._background.outcome.add_done_callback(lambda _: action())

    def wake(self) -> None:
        """A service has news."""
        self._background.call(self._wake.set)

    def _tell(self, action: Callable[[], None]) -> None:
        def act() -> None:
            action()
            self._wake.set()

        self._background.call(act)

    async def _run(self) -> None:
        books = closing(self._books) if self._books else nullcontext()
        with self._cache or nullcontext(), books, self._coder:
            try:
                while not self._stopping:
                    await pause(self._wake, min(self._carry(), self._dialer.keep_dialling()))
                await self._say_goodbye()
            finally:
                self._dialer.close()
                self._count()

    def _carry(self) -> float:
        """Move frames and records along. Returns when to look again."""
        loop, outbound = asyncio.get_running_loop(), self.outbound
        if self._coding and self._coding.done():
            outbound.submit(self._coding.result(), loop.time())
            self._coding = None
        self._dialer.read()
        while self._flushes and outbound.settled:
            self._flushes.pop().set_result(None)
        is_spent = outbound.spending is not None and outbound.spending.is_spent
        self._spent_at = min(self._spent_at, loop.time()) if is_spent else inf
        if loop.time() >= self._spent_at + LAST_WORD:
            self._dialer.hang_up()
        if (call := self._dialer.call) is None:
            self._count()
            return inf
        for datagram in outbound.datagrams(loop.time()):
            call.connection.send_datagram(datagram)
        if frame := outbound.take(loop.time()):
            self._coding = loop.run_in_executor(self._coder, outbound.encoder.encode, frame)
            self._coding.add_done_callback(lambda _: self._wake.set())
        self._count()
        return min(outbound.wake_at(loop.time()), self._spent_at + LAST_WORD)

    def _count(self) -> None:
        slot, wire = self.outbound.slot, self.outbound.wire
        if self._books:
            total = sum(self.traffic)
            self._books.spend(total - self._booked, time.monotonic())
            self._booked = total
        if not self._dialer.call:
            self.outbound.review(time.monotonic())
            if not self._session:
                return
        totals = Totals(
            frames=slot.offered - slot.dropped,
            dropped_frames=slot.dropped + self._skipped,
            wire_bytes=wire.traffic.total,
            return_bytes=self._dialer.return_bytes,
            datagrams=wire.reported,
            lost_datagrams=wire.lost,
        )
        self.outbound.meter.update(totals, time.monotonic())

    def _hello(self) -> Hello:
        return Hello(
            self._key.name,
            self._key.token,
            self._standby_stream if self._dialer.is_standby else self._stream,
            base=self._base.digest if self._base else b"",
            checkpoints=self._cache.digests() if self._cache else (),
            latency_ms=round(1000 * self.outbound.budget.latency),
            wants_times=self.outbound.observe is not None,
            link=LINK_LEVEL,
            offers=tuple(sorted(self.outbound.services.offers)),
            is_standby=self._dialer.is_standby,
        )

    async def _welcomed(self, welcome: Welcome) -> None:
        if self.outbound.spending:
            self.outbound.spending.witness(time.time(), welcome.time)
        if welcome.session != self._session:
            await self._start_afresh(welcome)

    async def _start_afresh(self, welcome: Welcome) -> None:
        """The receiver holds nothing of this stream."""
        self._dialer.hang_up()
        checkpoint: AgreedBase | None = None
        if self._cache and welcome.checkpoint:
            checkpoint = await self._cache.fetch([welcome.checkpoint])
        if self._coding:
            await asyncio.wait([self._coding])
        if mismatch := base_mismatch(self._base.digest if self._base else b"", welcome.base):
            self._notify(mismatch)
        self.outbound.encoder.base = None if mismatch else self._base
        self.outbound.encoder.allow(welcome.tools | int(VERSION_1_TOOLS))
        self._session = welcome.session
        peer = Peer.of(welcome.link, welcome.instance, welcome.offers)
        peer = peer._replace(is_over_tcp=self._dialer.is_tcp)
        self.outbound.restart(peer, time.monotonic(), checkpoint, can_resize=welcome.resizes)

    async def _say_goodbye(self) -> None:
        if not self._dialer.call:
            return
        if self._cache and self.outbound.settled and self.outbound.slot.offered:
            self._cache.save(self.outbound.encoder.picture)  # The receiver keeps its last too.
        connection = self._dialer.call.connection
        connection.send_control(End())
        with suppress(ClosedError):  # The receiver answers by closing.
            await connection.expect(End, END_TIMEOUT)
        connection.hang_up(Reason.ENDED)
