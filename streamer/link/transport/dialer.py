"""Keeps a call to the receiver up: it dials until that answers, and again if it falls silent."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from math import inf

from streamer.errors import StreamerError
from streamer.link.transport.address import Address, TcpAddress
from streamer.link.transport.call import Call
from streamer.link.transport.close_reasons import OTHER_VERSION, ClosedError, Reason
from streamer.link.transport.keys import CameraKey
from streamer.link.transport.resolver import Resolver
from streamer.link.transport.route import Bill
from streamer.link.video.outbound import Outbound
from streamer.link.wire.control import Hello, Welcome
from streamer.link.wire.datagrams import ProtocolError, Report, ReturnChunk
from streamer.runtime.backoff import Backoff

# All in seconds.
SILENCE = 1.0  # Past the round trip. A restarted receiver looks like an outage, so we dial again.
TCP_SILENCE = 4.0  # There a restart closes the connection, and one lost segment holds up all.
REDIAL_INTERVAL = 0.5
TCP_REDIAL_INTERVAL = 2.0  # A try that is refused costs several packets.
REBUFFED_INTERVAL = 5.0  # The same, while every call costs a handshake and comes to nothing.
LONGEST_STANDBY_WAIT = 600.0  # An older receiver never takes a sender that stands by.
LONGEST_BLACK_HOLE_WAIT = 300.0

BLACK_HOLE_CALLS = 2  # In a row. One may be bad luck on a lossy path.
_TCP_HINT = "give the receiver --listen-tcp, and send to tcp://HOST:PORT"


class Dialer:
    """It lives on the link's thread, and sets `wake` whenever something happens.

    Each call greets with what `make_hello` gives, once `may_greet` is set. It carries the stream
    as soon as `on_welcome` has returned. `notify` gets lines for the user.
    """

    def __init__(
        self,
        address: Address,
        key: CameraKey,
        outbound: Outbound,
        make_hello: Callable[[], Hello],
        on_welcome: Callable[[Welcome], Awaitable[None]],
        notify: Callable[[str], None],
        wake: asyncio.Event,
    ) -> None:
        self.call: Call | None = None
        """The one that carries the stream."""
        self.is_connected = False
        self.heard_at = -inf
        self.return_bytes, self.bill = 0, Bill()
        self.is_tcp = isinstance(address, TcpAddress)
        self.may_greet = asyncio.Event()
        self.may_greet.set()
        self.is_standby = False
        self._standby_backoff = Backoff(REBUFFED_INTERVAL, LONGEST_STANDBY_WAIT)
        self._black_hole_backoff = Backoff(REBUFFED_INTERVAL, LONGEST_BLACK_HOLE_WAIT)
        self._address, self._key, self._resolver = address, key, Resolver(address)
        self._outbound, self._make_hello, self._on_welcome = outbound, make_hello, on_welcome
        self._notify, self._wake = notify, wake
        self._next: tuple[Call, asyncio.Task[None]] | None = None  # One that is being placed.
        self._dial_at = -inf
        self._unanswered = False  # Whether the last call was.
        self._was_welcomed = False  # Ever.
        self._status = ""

    def read(self) -> None:
        """Hand all that has arrived to the protocol."""
        if (call := self.call) is None:
            return
        try:
            for message, arrived_at, _ in call.connection.messages():
                if isinstance(message, Report):
                    self.heard_at = arrived_at
                if isinstance(message, Report | ReturnChunk):
                    self._outbound.receive(message, arrived_at)
        except ProtocolError as error:
            call.connection.hang_up(Reason.VIOLATION, str(error))
        except ClosedError as closed:
            self.hang_up()
            self._judge(closed)

    def keep_dialling(self) -> float:
        """Place a call while the receiver is silent. Returns when to look again."""
        now, wire = time.monotonic(), self._outbound.wire
        if self._next and self._next[1].done():
            placed, self._next = self._next[1], None
            placed.result()
        asked_at = max(wire.recovery.unanswered_since, self.heard_at)
        patience = wire.recovery.round_trip + wire.radio.delay
        patience += TCP_SILENCE if self.is_tcp else SILENCE
        silent_at = asked_at + patience if self.call else -inf
        self.is_connected = now < silent_at
        if self.is_connected:
            self._unanswered = False
            self._report(f"connected to {self._address} as {self._key.name!r}")
            if self._next and not self._next[0].has_greeted:
                self._stop_dialling()
            return silent_at
        # Unanswered handshakes count against the cap and the plan too.
        plan, due = self._outbound.spending, max(self._dial_at, wire.pacer.ready_at(0))
        if plan and plan.is_spent:
            self._report("the data plan is spent, so nothing is sent until it renews")
        if not self._next and now < (due := max(due, plan.ready_at if plan else due)):
            return due
        if not self._next:
            self._dial_at = now + (TCP_REDIAL_INTERVAL if self.is_tcp else REDIAL_INTERVAL)
            call = Call(self._resolver, self._key.pin, self._charge, self._count_arrival, self.bill)
            self._next = call, asyncio.create_task(self._place(call))
            self._next[1].add_done_callback(lambda _: self._wake.set())
        return inf

    def stand_by(self) -> None:
        """If it may not greet yet, let it call just to say why."""
        if not self.may_greet.is_set():
            self.is_standby = True
            self.may_greet.set()

    def greet(self) -> None:
        """There is a picture to send. A call that only stood by cannot carry it."""
        if self.is_standby:
            self.close()
            self.is_standby, self._dial_at = False, -inf
        self.may_greet.set()

    def hang_up(self) -> None:
        if self.call:
            self.call.close()
            self.call = None

    def close(self) -> None:
        self.is_connected = False
        self._stop_dialling()
        self.hang_up()

    def _count_arrival(self, size: int) -> None:
        self.return_bytes += size

    def _charge(self, size: int) -> None:
        self._outbound.wire.charge(size, time.monotonic())

    def _report(self, status: str) -> None:
        if status != self._status:
            self._status = status
            self._notify(status)

    def _stop_dialling(self) -> None:
        if self._next:
            (call, placing), self._next = self._next, None
            placing.cancel()
            if call is not self.call:
                call.close()

    async def _place(self, call: Call) -> None:
        try:
            await call.ring(knock_first=self._unanswered)
            await self.may_greet.wait()
            if call.connection.is_closed:  # The receiver tired of waiting.
                call.close()
                return
            await self._on_welcome(await call.greet(self._make_hello()))
        except OSError as error:
            call.close()
            self._unanswered = True
            self._report(f"cannot reach {self._address}: {error.strerror}; still trying")
        except ClosedError as closed:
            call.close()
            self._unanswered = not call.has_greeted
            if not call.is_black_holed:
                self._black_hole_backoff.reset()
            if call.is_black_holed:
                self._note_black_hole(closed)
            elif self.is_standby and call.has_greeted and closed.reason != Reason.WRONG_KEY:
                self._standby_backoff.fail(time.monotonic())
                self._dial_at = self._standby_backoff.retry_at
            else:
                self._judge(closed)
        else:
            self._adopt(call)

    def _adopt(self, call: Call) -> None:
        self.hang_up()
        self.call, self.heard_at, self._was_welcomed = call, time.monotonic(), True
        call.connection.wake = self._wake
        call.connection.note_flow()
        self._standby_backoff.reset()
        self._black_hole_backoff.reset()

    def _note_black_hole(self, closed: ClosedError) -> None:
        backoff = self._black_hole_backoff
        backoff.fail(time.monotonic())
        if backoff.failures < BLACK_HOLE_CALLS:
            self._judge(closed)
            return
        self._dial_at = backoff.retry_at
        remedy = "raise the MTU" if self.is_tcp else f"raise the MTU to 1,280, or {_TCP_HINT}"
        self._report(
            f"the receiver at {self._address} answers small packets, but the path seems to drop "
            f"those of over 1,200 bytes: {remedy}; still trying, less and less often"
        )

    def _judge(self, closed: ClosedError) -> None:
        """Raise if dialling again cannot help."""
        receiver = f"the receiver at {self._address}"
        match closed.reason:
            case Reason.WRONG_KEY if not self._was_welcomed:
                raise StreamerError(f"wrong key: {receiver} has a different one")
            case Reason.WRONG_KEY:  # The key was right before, so an impostor must not end us.
                self._back_off(f"{receiver} now has a different key")
            case Reason.INCOMPATIBLE if not self._was_welcomed:
                raise StreamerError(f"{receiver} {OTHER_VERSION}")
            case Reason.INCOMPATIBLE:  # Anyone can say so.
                self._back_off(f"{receiver} now {OTHER_VERSION}")
            case Reason.UNKNOWN | Reason.FAILED:
                self._back_off(f"{receiver} hung up: {closed}")
            case Reason.REPLACED | Reason.REFUSED if self.is_standby:
                self._back_off(f"{receiver} has no use for this sender while it has no picture")
            case Reason.REPLACED:
                raise StreamerError(f"a newer sender named {self._key.name!r} replaced this one")
            case Reason.REFUSED:
                raise StreamerError(f"{receiver} refused this sender: {closed}")
            case Reason.VIOLATION:
                raise StreamerError(f"the link to {self._address} broke its protocol: {closed}")
            case _ if self.is_tcp or self._was_welcomed:
                self._report(f"no answer from {receiver}; still trying")
            case _:
                self._report(
                    f"no answer from {receiver}; still trying. If UDP is blocked, {_TCP_HINT}"
                )

    def _back_off(self, cause: str) -> None:
        self._dial_at = time.monotonic() + REBUFFED_INTERVAL
        self._report(f"{cause}; still trying")
