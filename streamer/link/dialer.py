"""The sender's end: dials the receiver, and drives `Outbound` and the encoder."""

import asyncio
import socket
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from math import inf
from typing import Self

from aioquic.quic.connection import NetworkAddress, QuicConnection

from codec import Encoder, Frame
from streamer.errors import StreamerError
from streamer.link.address import Address
from streamer.link.background import Background
from streamer.link.connection import ClosedError, Connection, Reason, configure, pause
from streamer.link.keys import CameraKey, pin_of
from streamer.link.messages import End, Hello, Report, Welcome, base_mismatch
from streamer.link.outbound import Outbound, SendCounts
from streamer.link.pacer import Pacer

# All in seconds.
HANDSHAKE_TIMEOUT = 3.0  # Then a fresh attempt, since QUIC's own retries grow ever rarer.
WELCOME_TIMEOUT = 10.0
REDIAL_DELAY = 0.5
END_TIMEOUT = 3.0

MAX_ADDRESSES = 4  # Of one host name, dialled at once.


class Dialer:
    """Sends one camera's frames, while it is entered. Its methods may be called on any thread.

    It dials until the receiver answers, and again whenever the connection is lost. `encoder` must
    be rewindable, `cap` is in bits a second on the wire, and `notify` gets lines for the user.
    The encoder's agreed base is used only with a receiver that has the same.
    """

    def __init__(
        self,
        address: Address,
        key: CameraKey,
        encoder: Encoder,
        cap: float | None = None,
        notify: Callable[[str], None] = lambda line: None,
    ) -> None:
        if not address.host or not address.port:
            raise StreamerError(f"the receiver's address needs a host and a port, not {address}")
        self._address, self._key, self._encoder, self._notify = address, key, encoder, notify
        self._base = encoder.base
        self._pacer = Pacer(cap)
        self._outbound = Outbound(encoder, self._pacer)
        self._background = Background(self._run, "link")
        self._coder = ThreadPoolExecutor(1, "encoder")
        self._coding: asyncio.Future[bytes] | None = None
        self._wake = asyncio.Event()
        self._stop = asyncio.Event()
        self._flushes: list[Future[None]] = []
        self._heard_at = -inf
        self._was_welcomed = False
        self._status = ""

    def __enter__(self) -> Self:
        self._background.start()
        return self

    def __exit__(self, *exception: object) -> None:
        """Tell the receiver that the stream is over. To be sure of the last frame, flush first."""
        self._background.call(self._stop.set)
        self._background.join()

    @property
    def counts(self) -> SendCounts:
        return self._outbound.counts

    @property
    def wire_bytes(self) -> int:
        return self._pacer.wire_bytes

    def offer(self, frame: Frame) -> None:
        """Send this frame, unless a newer one comes before the link has room. Never blocks."""
        self._background.check()
        self._tell(lambda: self._outbound.offer(frame))

    def flush(self, patience: float = inf) -> None:
        """Wait until the newest frame is confirmed, or the receiver is silent for this long."""
        flushed: Future[None] = Future()
        self._tell(lambda: self._flushes.append(flushed))
        began = time.monotonic()
        while not flushed.done():
            self._background.check()
            if time.monotonic() > max(began, self._heard_at) + patience:
                raise StreamerError(
                    f"the last frame was not delivered: no answer from {self._address} "
                    f"for {patience:g} s"
                )
            wait([flushed, self._background.outcome], min(patience, 1), FIRST_COMPLETED)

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
        with self._coder:
            dialing = asyncio.create_task(self._keep_connected())
            dialing.add_done_callback(lambda _: self._stop.set())
            await self._stop.wait()
            dialing.cancel()
            with suppress(asyncio.CancelledError):
                await dialing

    async def _keep_connected(self) -> None:
        while True:
            try:
                with ExitStack() as sockets:
                    await self._converse(await self._dial(sockets))
            except ClosedError as closed:
                self._judge(closed)
            except OSError as error:
                self._report(f"cannot reach {self._address}: {error.strerror}; still trying")
            # Unanswered handshakes count against the cap too.
            in_debt = self._pacer.ready_at(0) - asyncio.get_running_loop().time()
            await asyncio.sleep(max(REDIAL_DELAY, in_debt))

    def _judge(self, closed: ClosedError) -> None:
        """Raise if dialling again cannot help."""
        receiver = f"the receiver at {self._address}"
        match closed.reason:
            case Reason.WRONG_KEY if not self._was_welcomed:
                raise StreamerError(f"wrong key: {receiver} has a different one")
            case Reason.WRONG_KEY:  # The key was right before, so an impostor must not end us.
                self._report(f"{receiver} now has a different key; still trying")
            case Reason.REPLACED:
                raise StreamerError(f"a newer sender named {self._key.name!r} replaced this one")
            case Reason.REFUSED | Reason.VIOLATION:
                raise StreamerError(f"{receiver} refused this sender: {closed}")
            case _:
                self._report(f"no answer from {receiver}; still trying")

    async def _dial(self, sockets: ExitStack) -> Connection:
        """Try the host's addresses at once, and return the first to complete a handshake."""
        loop = asyncio.get_running_loop()
        found = await loop.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)
        attempts = []
        for family, _, _, _, target in found[:MAX_ADDRESSES]:
            with suppress(OSError):  # This host may lack one of the two families.
                attempts.append(await self._open(family, target, sockets))
        deadline = loop.time() + HANDSHAKE_TIMEOUT
        while loop.time() < deadline:
            for connection in attempts:
                if connection.certificates is not None:
                    return connection
            await pause(self._wake, deadline)
        raise ClosedError(Reason.LOST, "no answer")

    async def _open(self, family: int, target: NetworkAddress, sockets: ExitStack) -> Connection:
        loop = asyncio.get_running_loop()
        connection = Connection(
            QuicConnection(configuration=configure()),
            self._wake,
            lambda size: self._pacer.spend(size, loop.time()),
        )
        transport, _ = await loop.create_datagram_endpoint(lambda: connection, family=family)
        sockets.callback(transport.close)
        sockets.callback(connection.hang_up, Reason.LEAVING)
        connection.connect(target)
        return connection

    async def _converse(self, connection: Connection) -> None:
        if not connection.certificates or pin_of(connection.certificates[0]) != self._key.pin:
            connection.hang_up(Reason.WRONG_KEY)
            raise ClosedError(Reason.WRONG_KEY, "the certificate is not the pinned one")
        digest = self._base.digest if self._base else b""
        connection.send_control(Hello(self._key.name, self._key.token, digest))
        welcome = await connection.expect(Welcome, WELCOME_TIMEOUT)
        self._was_welcomed = True
        self._report(f"connected to {self._address} as {self._key.name!r}")
        if mismatch := base_mismatch(digest, welcome.base):
            self._notify(mismatch)
        self._outbound.restart()
        try:
            if self._coding:  # A frame for the last connection may still be in the encoder.
                await asyncio.wait([self._coding])
            self._encoder.base = None if mismatch else self._base
            while True:
                self._step(connection)
                await pause(self._wake, self._outbound.send_at())
        except asyncio.CancelledError:
            connection.send_control(End())
            with suppress(ClosedError):  # The receiver answers by closing.
                await connection.expect(End, END_TIMEOUT)
            connection.hang_up(Reason.ENDED)
            raise

    def _step(self, connection: Connection) -> None:
        loop, outbound = asyncio.get_running_loop(), self._outbound
        for message in connection.messages():
            if isinstance(message, Report):
                self._heard_at = time.monotonic()
                outbound.receive(message, loop.time())
        if self._coding and self._coding.done():
            outbound.submit(self._coding.result())
            self._coding = None
        while datagram := outbound.next_datagram(loop.time()):
            connection.send_datagram(datagram)
        if frame := outbound.take(loop.time()):
            self._coding = loop.run_in_executor(self._coder, self._encoder.encode, frame)
            self._coding.add_done_callback(lambda _: self._wake.set())
        while self._flushes and outbound.settled:
            self._flushes.pop().set_result(None)
