"""One camera's stream at the receiver. It outlives any one connection."""

import asyncio
import secrets
import time
from collections.abc import Callable
from typing import Final

from streamer.link.delivery.transmitter import HEARTBEAT
from streamer.link.transport.close_reasons import ClosedError, Reason
from streamer.link.transport.connection import Connection, pause
from streamer.link.transport.quic_settings import IDLE_TIMEOUT
from streamer.link.video.inbound import Inbound
from streamer.link.video.playout import Playout
from streamer.link.video.statistics import Meter, Totals
from streamer.link.wire.bundle import Timing
from streamer.link.wire.control import End
from streamer.link.wire.datagrams import DATAGRAM_OVERHEAD, Forward, ProtocolError
from streamer.runtime.text import duration
from streamer.runtime.threads import Worker, describe

SILENCE = 1.4  # Seconds past its heartbeat, after which a camera no longer counts as connected.
MAX_CONNECTIONS = 3  # A sender that hears nothing dials again and keeps the first.


class Session:
    """It decodes on a thread of its own, so it holds up no other camera."""

    def __init__(
        self,
        stream: bytes,
        checkpoint: bytes,
        playout: Playout,
        meter: Meter,
        notify: Callable[[str], None],
        inbound: Inbound,
    ) -> None:
        self._notify = notify
        self.stream: Final = stream  # The sender's name for it.
        self.identity: Final = secrets.token_bytes(8)
        self.checkpoint: Final = checkpoint
        self._inbound, self.services = inbound, inbound.services
        self._wire_bytes = self._return_bytes = 0
        self.closure: ClosedError | None = None
        self.heard_at = time.monotonic()
        self._playout, self._meter, self._earlier = playout, meter, meter.totals
        self._timing: Timing | None = None  # Of the bundle that is being decoded.
        self._connections: list[Connection] = []  # The one last heard from comes last.
        self._wake = asyncio.Event()
        self._worker = Worker("decoder")
        self._decoding: asyncio.Future[bool] | None = None

    def is_heard(self, now: float) -> bool:
        status = self._inbound.status
        return now < self.heard_at + SILENCE + min(
            status.heartbeat if status else HEARTBEAT, IDLE_TIMEOUT
        )

    def attach(self, connection: Connection) -> None:
        connection.wake, connection.charge = self._wake, self._charge
        self._return_bytes += connection.wire_bytes
        self._connections.append(connection)
        if len(self._connections) > MAX_CONNECTIONS:
            self._connections.pop(0).hang_up(Reason.LEAVING)
        self._wake.set()

    def wake(self) -> None:
        self._wake.set()

    def end(self, reason: Reason, detail: str = "") -> None:
        self.closure = self.closure or ClosedError(reason, detail)
        for connection in self._connections:
            connection.hang_up(reason, detail)
        self._wake.set()

    async def run(self) -> ClosedError:
        with self._worker:
            try:
                while self.closure is None:
                    self._step()
                    self._count()
                    await pause(self._wake, self._inbound.wake_at())
            except ProtocolError as error:
                self.end(Reason.VIOLATION, str(error))
            except Exception as error:
                self.end(Reason.FAILED, describe(error))
                raise
            finally:
                self.end(Reason.LEAVING)
                self.services.end_session(time.monotonic())
                await self._play_rest()
                self._count()
        assert self.closure is not None
        return self.closure

    async def _play_rest(self) -> None:
        """Frames that wait to be due have been confirmed, so they must not be lost. They keep
        their times only if the sender has ended the stream."""
        loop, inbound = asyncio.get_running_loop(), self._inbound
        is_paced = self.closure is not None and self.closure.reason == Reason.ENDED
        if self._decoding:
            await self._decoding
        for delivery in inbound.scheduled():
            if is_paced:
                await asyncio.sleep(delivery.arrived_at - loop.time())
            await loop.run_in_executor(self._worker, self._playout.play, delivery)

    def _count(self) -> None:
        self._meter.status = self._inbound.status
        counts = self._inbound.counts
        totals = Totals(
            frames=self._playout.frames,
            wire_bytes=self._wire_bytes,
            return_bytes=self._return_bytes,
            datagrams=counts.expected,
            lost_datagrams=max(0, counts.expected - counts.received),
        )
        self._meter.update(self._earlier.plus(totals), time.monotonic())

    def _charge(self, size: int) -> None:
        self._return_bytes += size

    def _step(self) -> None:
        loop, inbound = asyncio.get_running_loop(), self._inbound
        for connection in list(self._connections):
            self._read(connection)
        if self.closure is not None:
            return
        if self._decoding and self._decoding.done():
            inbound.finish(self._decoding.result(), loop.time())
            self._decoding = None
            if gap := self._meter.note_picture(loop.time()):
                self._notify(f"{self._meter.name!r} is back after a gap of {duration(gap)}")
            if self._timing is not None:
                self._meter.note_latency(loop.time() - self._timing.offered_at, loop.time())
        if not self._decoding and (delivery := inbound.take(loop.time())) is not None:
            self._timing = delivery.bundle.timing
            self._decoding = loop.run_in_executor(self._worker, self._playout.play, delivery)
            self._decoding.add_done_callback(lambda _: self._wake.set())
        now = loop.time()
        for datagram in filter(
            None, [inbound.report(now), *inbound.chunks(self.is_heard(now), now)]
        ):
            self._charge(len(datagram) + DATAGRAM_OVERHEAD)
            self._connections[-1].send_datagram(datagram)

    def _read(self, connection: Connection) -> None:
        try:
            for message, arrived_at, wire_bytes in connection.messages():
                if isinstance(message, Forward):
                    self._inbound.receive(message, arrived_at)
                    self.heard_at = arrived_at
                    self._wire_bytes += wire_bytes
                    connection.note_flow()
                    self._connections.sort(key=lambda each: each is connection)
                elif isinstance(message, End):
                    self.end(Reason.ENDED)
        except ClosedError as closed:
            self._connections.remove(connection)
            if not self._connections or closed.reason == Reason.ENDED:
                self.end(closed.reason, str(closed))
