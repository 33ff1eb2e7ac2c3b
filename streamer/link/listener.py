"""The receiver's end: admits cameras, and drives an `Inbound` and a decoder for each."""

import asyncio
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import inf
from typing import Protocol, Self

from aioquic.asyncio.server import QuicServer
from aioquic.quic.connection import QuicConnection

from codec import CodecError, Decoder, Frame
from codec.agreed import AgreedBase
from codec.packet import read_header
from streamer.link.address import Address
from streamer.link.background import Background
from streamer.link.connection import ClosedError, Connection, Reason, configure, pause
from streamer.link.inbound import Inbound
from streamer.link.keys import Key
from streamer.link.messages import (
    End,
    Fragment,
    Hello,
    Probe,
    ProtocolError,
    Welcome,
    base_mismatch,
)

# Both in seconds.
HELLO_TIMEOUT = 10.0
COMPLAINT_INTERVAL = 5.0  # Strangers cause at most one line of the log in this time.


class Sink(Protocol):
    """Where one camera's pictures go."""

    def write(self, frame: Frame, packet: bytes, decoder: Decoder) -> None:
        """Called on the camera's own thread. While it blocks, the sender drops frames."""

    def close(self, ended: bool) -> None:
        """Called after the last write. `ended`: the sender said that its stream is over."""


class RefusedError(Exception):
    """Raised instead of giving a camera a sink. The sender is shown the message."""


class Listener:
    """Receives from any number of named cameras on one bound socket, while it is entered.

    `open_sink` is called with each camera's name once its token is checked. It and `Sink.close`
    run on the link's thread, so they must not block. `notify` gets lines for the user.
    `base` is the agreed picture, for the cameras that have it too.
    """

    def __init__(
        self,
        udp: socket.socket,
        key: Key,
        open_sink: Callable[[str], Sink],
        threads: int = 1,
        notify: Callable[[str], None] = lambda line: None,
        base: AgreedBase | None = None,
    ) -> None:
        self.address = Address.of(udp.getsockname())
        self.wire_bytes = 0  # Sent back to cameras that have left.
        self._udp, self._key, self._open_sink = udp, key, open_sink
        self._threads, self._notify, self._base = threads, notify, base
        self._background = Background(self._run, "link")
        self._stop = asyncio.Event()
        self._tasks: dict[Connection, asyncio.Task[None]] = {}
        self._cameras: dict[str, Connection] = {}
        self._complained_at = -inf
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        self._background.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._background.join()

    def stop(self) -> None:
        self._background.call(self._stop.set)

    def wait(self, timeout: float | None = None) -> None:
        """Block until it has stopped and every sink is closed. Raises what a sink raised."""
        self._background.outcome.result(timeout)

    async def _run(self) -> None:
        transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: QuicServer(configuration=configure(self._key), create_protocol=self._accept),
            sock=self._udp,
        )
        await self._stop.wait()
        for connection in self._tasks:
            connection.hang_up(Reason.LEAVING)
        transport.close()
        await asyncio.gather(*self._tasks.values())
        if self._failure:
            raise self._failure

    def _accept(self, quic: QuicConnection, **_: object) -> Connection:
        connection = Connection(quic, asyncio.Event())
        self._tasks[connection] = asyncio.create_task(self._serve(connection))
        return connection

    async def _serve(self, connection: Connection) -> None:
        try:
            if hello := await self._admit(connection):
                await self._host(hello, connection)
        except Exception as error:
            self._failure = self._failure or error
            self._stop.set()
        finally:
            connection.hang_up(Reason.LEAVING)
            del self._tasks[connection]

    async def _admit(self, connection: Connection) -> Hello | None:
        """The camera's hello, once it has proved its name."""
        try:
            hello = await connection.expect(Hello, HELLO_TIMEOUT)
        except ClosedError as closed:
            if closed.reason != Reason.WRONG_KEY:
                return None
        else:
            if self._key.admits(hello.name, hello.token):
                return hello
            connection.hang_up(Reason.WRONG_KEY)
        now = asyncio.get_running_loop().time()
        if now > self._complained_at + COMPLAINT_INTERVAL:
            self._complained_at = now
            self._notify(f"a sender at {connection.peer} has the wrong key")
        return None

    async def _host(self, hello: Hello, connection: Connection) -> None:
        name, digest = hello.name, self._base.digest if self._base else b""
        older, self._cameras[name] = self._cameras.get(name), connection
        try:
            if older:
                older.hang_up(Reason.REPLACED)
                await self._tasks[older]
            sink = self._open_sink(name)
            self._notify(f"{name!r} connected from {connection.peer}")
            if mismatch := base_mismatch(hello.base, digest):
                self._notify(f"{name!r}: {mismatch}")
            connection.send_control(Welcome(digest))
            closed = await _Camera(connection, sink, Decoder(self._threads, base=self._base)).run()
            self._notify(f"{name!r} {_farewell(closed)}")
            sink.close(ended=closed.reason == Reason.ENDED)
        except RefusedError as error:
            connection.hang_up(Reason.REFUSED, str(error))
            self._notify(f"refused {name!r} from {connection.peer}: {error}")
        finally:
            self.wire_bytes += connection.wire_bytes
            if self._cameras.get(name) is connection:
                del self._cameras[name]


class _Camera:
    """One admitted connection. It decodes on a thread of its own, so it holds up no other."""

    def __init__(self, connection: Connection, sink: Sink, decoder: Decoder) -> None:
        self._connection, self._sink, self._decoder = connection, sink, decoder
        self._inbound = Inbound()
        self._worker = ThreadPoolExecutor(1, "decoder")
        self._decoding: asyncio.Future[bool] | None = None
        self._last_number: int | None = None
        self._last_timestamp: float | None = None

    async def run(self) -> ClosedError:
        with self._worker:
            try:
                while True:
                    self._step()
                    await pause(self._connection.wake, self._inbound.send_at())
            except ProtocolError as error:
                self._connection.hang_up(Reason.VIOLATION, str(error))
                return ClosedError(Reason.VIOLATION, str(error))
            except ClosedError as closed:
                return closed
            finally:
                if self._decoding:
                    await self._decoding

    def _step(self) -> None:
        loop, connection, inbound = asyncio.get_running_loop(), self._connection, self._inbound
        for message in connection.messages():
            if isinstance(message, Fragment | Probe):
                inbound.receive(message, loop.time())
            elif isinstance(message, End):
                connection.hang_up(Reason.ENDED)
        if self._decoding and self._decoding.done():
            inbound.finish(self._decoding.result(), loop.time())
            self._decoding = None
        if not self._decoding and (packet := inbound.take()) is not None:
            self._decoding = loop.run_in_executor(self._worker, self._show, packet)
            self._decoding.add_done_callback(lambda _: connection.wake.set())
        if report := inbound.next_datagram(loop.time()):
            connection.send_datagram(report)

    def _show(self, packet: bytes) -> bool:
        try:
            frame = self._decoder.decode(packet)
        except CodecError:
            return False
        header = read_header(packet)
        # A datagram that was late, not lost, makes the sender code a frame that is already shown.
        if frame.timestamp != self._last_timestamp or header.parent == self._last_number:
            self._sink.write(frame, packet, self._decoder)
        self._last_number, self._last_timestamp = header.number, frame.timestamp
        return True


def _farewell(closed: ClosedError) -> str:
    match closed.reason:
        case Reason.ENDED:
            return "ended its stream"
        case Reason.REPLACED:
            return "was replaced by a newer sender of that name"
        case Reason.VIOLATION:
            return f"broke the protocol: {closed}"
        case Reason.LOST:
            return "went silent"
        case _:
            return "disconnected"
