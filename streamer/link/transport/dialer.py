"""The sender's end: keeps a call to the receiver up, and drives `Outbound` and the encoder."""

import asyncio
import secrets
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, nullcontext, suppress
from math import inf
from pathlib import Path
from typing import Self

from codec import AgreedBase, Frame
from codec.bitstream.header import VERSION_1_TOOLS
from codec.rewinding import RewindingEncoder
from streamer.errors import SilenceError, StreamerError
from streamer.link.protocol.budget import Budget
from streamer.link.protocol.control import LINK_LEVEL, End, Hello, Welcome, base_mismatch
from streamer.link.protocol.datagrams import Letter, ProtocolError, Report
from streamer.link.protocol.degradation import Degradation
from streamer.link.protocol.outbound import Outbound
from streamer.link.protocol.statistics import Statistics, Totals
from streamer.link.protocol.talk import Peer
from streamer.link.transport.address import Address
from streamer.link.transport.background import Background
from streamer.link.transport.call import Call
from streamer.link.transport.checkpoints import CheckpointCache
from streamer.link.transport.close_reasons import OTHER_VERSION, ClosedError, Reason
from streamer.link.transport.connection import pause
from streamer.link.transport.keys import CameraKey
from streamer.link.transport.ledger import Books
from streamer.link.transport.resolver import Resolver
from streamer.worker import Worker

# All in seconds.
SILENCE = 1.0  # Past the round trip. A restarted receiver looks like an outage, so we dial again.
REDIAL_INTERVAL = 0.5
REBUFFED_INTERVAL = 5.0  # The same, while every call costs a handshake and comes to nothing.
END_TIMEOUT = 3.0


class Dialer:
    """Sends one camera's frames, while it is entered. Its methods may be called on any thread.

    It dials until the receiver answers, and again whenever that falls silent. `cap` is in bits a
    second on the wire, and `notify` gets lines for the user. The encoder's agreed base is used only
    with a receiver that has the same. Checkpoints go in `cache`. It closes `ledger` when it ends.
    """

    def __init__(
        self,
        address: Address,
        key: CameraKey,
        encoder: RewindingEncoder,
        cap: float | None = None,
        notify: Callable[[str], None] = lambda line: None,
        cache: Path | None = None,
        degradation: Degradation | None = None,
        budget: Budget | None = None,
        ledger: Books | None = None,
    ) -> None:
        address.check_reachable()
        self._address, self._key, self._encoder, self._notify = address, key, encoder, notify
        self._base, self._resolver = encoder.base, Resolver(address)
        self._cache = None if cache is None else CheckpointCache(cache, "sender", key.pin, key.name)
        keep = self._cache.save if self._cache else None
        spending = ledger.spending if ledger else None
        self.outbound = Outbound(encoder, cap, keep, key.name, degradation, budget, spending)
        self.wants_times = False
        """Before entering: ask when each bundle was decoded, for `outbound.observe`."""
        self._ledger = ledger
        self._return_bytes = self._skipped = self._booked = 0
        self.is_connected = False
        self._stream, self._session = secrets.token_bytes(8), b""
        self._background = Background(self._run, "link")
        self._coder = Worker("encoder")
        self._coding: asyncio.Future[bytes] | None = None
        self._call: Call | None = None  # The one that carries the stream.
        self._next: tuple[Call, asyncio.Task[None]] | None = None  # One that is being placed.
        self._dial_at = self._heard_at = -inf
        self._unanswered = False  # Whether the last call was.
        self._wake = asyncio.Event()
        self._may_greet = asyncio.Event()
        self._may_greet.set()
        self._stopping = False
        self._flushes: set[Future[None]] = set()
        self._status = ""

    def __enter__(self) -> Self:
        self._background.start()
        return self

    def __exit__(self, *exception: object) -> None:
        """Tell the receiver that the stream is over. To be sure of the last frame, flush first."""
        self._stopping = True
        self._background.call(self._wake.set)
        self._background.join()

    def statistics(self) -> Statistics:
        return self.outbound.meter.read(self.is_connected, time.monotonic())

    @property
    def traffic(self) -> tuple[int, int]:
        """All bytes sent and received, also those before the first connection."""
        return self.outbound.wire.traffic.total, self._return_bytes

    def hold_hello(self) -> None:
        """Before entering: shake hands, but take no camera's place until a frame is offered."""
        self._may_greet.clear()

    def offer(self, frame: Frame, arrived_at: float | None = None, skipped: int = 0) -> None:
        """Send this frame, unless a newer one comes before the link has room. Never blocks.

        Its latency counts from `arrived_at`. `skipped` is all that its source has left out so far.
        """
        self._background.check()
        since, self._skipped = arrived_at or time.monotonic(), skipped
        self._tell(lambda: self.outbound.offer(frame, since))
        if not self._may_greet.is_set():
            self._background.call(self._may_greet.set)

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
        self, delivered: Future[None], what: str, patience: float, *, despite_answers: bool = False
    ) -> None:
        began = time.monotonic()
        while not delivered.done():
            self._background.check()
            if self._stopping:
                raise StreamerError(f"{what} was not delivered: the link was closed")
            since = max(began, -inf if despite_answers else self._heard_at)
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
        """The party has something to say."""
        self._background.call(self._wake.set)

    def _tell(self, action: Callable[[], None]) -> None:
        def act() -> None:
            action()
            self._wake.set()

        self._background.call(act)

    def _report(self, status: str) -> None:
        if status != self._status:
            self._status = status
            self._notify(status)

    async def _run(self) -> None:
        books = closing(self._ledger) if self._ledger else nullcontext()
        with self._cache or nullcontext(), books, self._coder:
            try:
                while not self._stopping:
                    await pause(self._wake, min(self._carry(), self._keep_dialling()))
                await self._say_goodbye()
            finally:
                self.is_connected = False
                self._stop_dialling()
                if self._call:
                    self._call.close()
                    self._call = None
                self._count()

    def _carry(self) -> float:
        """Move frames and messages along. Returns when to look again."""
        loop, outbound = asyncio.get_running_loop(), self.outbound
        if self._coding and self._coding.done():
            outbound.submit(self._coding.result(), loop.time())
            self._coding = None
        if self._call:
            self._read(self._call)
        while self._flushes and outbound.settled:
            self._flushes.pop().set_result(None)
        if self._call and outbound.spending and outbound.spending.is_spent:
            self._call.close()
            self._call = None
        if not self._call:
            self._count()
            return inf
        for datagram in outbound.datagrams(loop.time()):
            self._call.connection.send_datagram(datagram)
        if frame := outbound.take(loop.time()):
            self._coding = loop.run_in_executor(self._coder, self._encoder.encode, frame)
            self._coding.add_done_callback(lambda _: self._wake.set())
        self._count()
        return outbound.wake_at(loop.time())

    def _count(self) -> None:
        counts, wire = self.outbound.counts, self.outbound.wire
        if self._ledger:
            total = sum(self.traffic)
            self._ledger.spend(total - self._booked, time.monotonic())
            self._booked = total
        if not self._call:
            self.outbound.review(time.monotonic())
            if not self._session:
                return
        totals = Totals(
            frames=counts.offered - counts.dropped,
            dropped_frames=counts.dropped + self._skipped,
            wire_bytes=wire.traffic.total,
            return_bytes=self._return_bytes,
            datagrams=wire.reported,
            lost_datagrams=wire.lost,
        )
        self.outbound.meter.update(totals, time.monotonic())

    def _count_arrival(self, size: int) -> None:
        self._return_bytes += size

    def _charge(self, size: int) -> None:
        self.outbound.wire.charge(size, time.monotonic())

    def _read(self, call: Call) -> None:
        try:
            for message, arrived_at, _ in call.connection.messages():
                if isinstance(message, Report):
                    self._heard_at = arrived_at
                    self.outbound.receive(message, arrived_at)
                elif isinstance(message, Letter):
                    self.outbound.read_letter(message)
        except ProtocolError as error:
            call.connection.hang_up(Reason.VIOLATION, str(error))
        except ClosedError as closed:
            call.close()
            self._call = None
            self._judge(closed)

    def _keep_dialling(self) -> float:
        """Place a call while the receiver is silent. Returns when to look again."""
        now, wire = time.monotonic(), self.outbound.wire
        if self._next and self._next[1].done():
            placed, self._next = self._next[1], None
            placed.result()
        asked_at = max(wire.recovery.unanswered_since, self._heard_at)
        silent_at = asked_at + wire.recovery.round_trip + SILENCE if self._call else -inf
        self.is_connected = now < silent_at
        if self.is_connected:
            self._unanswered = False
            self._report(f"connected to {self._address} as {self._key.name!r}")
            if self._next and not self._next[0].has_greeted:
                self._stop_dialling()
            return silent_at
        # Unanswered handshakes count against the cap and the plan too.
        plan, due = self.outbound.spending, max(self._dial_at, wire.pacer.ready_at(0))
        if plan and plan.is_spent:
            self._report("the data plan is spent, so nothing is sent until it renews")
        if not self._next and now < (due := max(due, plan.ready_at if plan else due)):
            return due
        if not self._next:
            self._dial_at = now + REDIAL_INTERVAL
            call = Call(self._resolver, self._key.pin, self._charge, self._count_arrival)
            self._next = call, asyncio.create_task(self._place(call))
            self._next[1].add_done_callback(lambda _: self._wake.set())
        return inf

    def _stop_dialling(self) -> None:
        if self._next:
            (call, placing), self._next = self._next, None
            placing.cancel()
            if call is not self._call:
                call.close()

    async def _place(self, call: Call) -> None:
        digest, cache = self._base.digest if self._base else b"", self._cache
        checkpoints = cache.digests() if cache else ()
        try:
            await call.ring(knock_first=self._unanswered)
            await self._may_greet.wait()
            if call.connection.is_closed:  # The receiver tired of waiting.
                call.close()
                return
            wishes = round(1000 * self.outbound.budget.latency), self.wants_times, LINK_LEVEL
            offers = tuple(sorted(self.outbound.party.offers))
            hello = Hello(
                self._key.name, self._key.token, self._stream, digest, checkpoints, *wishes, offers
            )
            welcome = await call.greet(hello)
            if self.outbound.spending:
                self.outbound.spending.witness(time.time(), welcome.time)
            if welcome.session != self._session:
                await self._start_afresh(welcome, base_mismatch(digest, welcome.base))
        except OSError as error:
            call.close()
            self._unanswered = True
            self._report(f"cannot reach {self._address}: {error.strerror}; still trying")
        except ClosedError as closed:
            call.close()
            self._unanswered = not call.has_greeted
            self._judge(closed)
        else:
            self._adopt(call)

    async def _start_afresh(self, welcome: Welcome, mismatch: str | None) -> None:
        """The receiver holds nothing of this stream."""
        if self._call:
            self._call.close()
            self._call = None
        checkpoint: AgreedBase | None = None
        if self._cache and welcome.checkpoint:
            checkpoint = await self._cache.fetch([welcome.checkpoint])
        if self._coding:
            await asyncio.wait([self._coding])
        if mismatch:
            self._notify(mismatch)
        self._encoder.base = None if mismatch else self._base
        self._encoder.allow(welcome.tools | int(VERSION_1_TOOLS))
        self._session = welcome.session
        self.outbound.restart(
            time.monotonic(),
            checkpoint,
            can_resize=welcome.resizes,
            peer=Peer(welcome.link, welcome.instance, frozenset(welcome.offers)),
        )

    def _adopt(self, call: Call) -> None:
        if self._call:
            self._call.close()
        self._call, self._heard_at = call, time.monotonic()
        call.connection.wake = self._wake
        call.connection.note_flow()

    def _judge(self, closed: ClosedError) -> None:
        """Raise if dialling again cannot help."""
        receiver = f"the receiver at {self._address}"
        match closed.reason:
            case Reason.WRONG_KEY if not self._session:
                raise StreamerError(f"wrong key: {receiver} has a different one")
            case Reason.WRONG_KEY:  # The key was right before, so an impostor must not end us.
                self._back_off(f"{receiver} now has a different key")
            case Reason.INCOMPATIBLE if not self._session:
                raise StreamerError(f"{receiver} {OTHER_VERSION}")
            case Reason.INCOMPATIBLE:  # Anyone can say so.
                self._back_off(f"{receiver} now {OTHER_VERSION}")
            case Reason.UNKNOWN:
                self._back_off(f"{receiver} hung up: {closed}")
            case Reason.REPLACED:
                raise StreamerError(f"a newer sender named {self._key.name!r} replaced this one")
            case Reason.REFUSED:
                raise StreamerError(f"{receiver} refused this sender: {closed}")
            case Reason.VIOLATION:
                raise StreamerError(f"the link to {self._address} broke its protocol: {closed}")
            case _:
                self._report(f"no answer from {receiver}; still trying")

    def _back_off(self, cause: str) -> None:
        self._dial_at = time.monotonic() + REBUFFED_INTERVAL
        self._report(f"{cause}; still trying")

    async def _say_goodbye(self) -> None:
        if not self._call:
            return
        if self._cache and self.outbound.settled and self.outbound.counts.offered:
            self._cache.save(self._encoder.picture)  # The receiver keeps its last frame too.
        connection = self._call.connection
        connection.send_control(End())
        with suppress(ClosedError):  # The receiver answers by closing.
            await connection.expect(End, END_TIMEOUT)
        connection.hang_up(Reason.ENDED)
