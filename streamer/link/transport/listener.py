"""The receiver's end: admits cameras, and gives each a session."""

import asyncio
import secrets
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Self

from codec import AgreedBase, Frame
from codec.analysis.motion.detector import MotionDetector
from codec.bitstream.header import ALL_TOOLS
from codec.open_decoder import OpenDecoder
from streamer.errors import RefusedError
from streamer.link.delivery.budget import Budget
from streamer.link.delivery.service import ReceiverServices
from streamer.link.transport.address import Address, TcpAddress
from streamer.link.transport.admission import Admission
from streamer.link.transport.checkpoints import CheckpointCache
from streamer.link.transport.close_reasons import OTHER_VERSION, ClosedError, Reason
from streamer.link.transport.connection import Connection, pause
from streamer.link.transport.keys import Key
from streamer.link.transport.port import Port
from streamer.link.transport.quic_settings import configure
from streamer.link.transport.session import Session
from streamer.link.transport.tcp_server import TcpServer
from streamer.link.video.inbound import Inbound
from streamer.link.video.playout import Playout, Sink
from streamer.link.video.statistics import Meter, Statistics
from streamer.link.wire.bundle import Delivery
from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.control import LINK_LEVEL, Hello, Welcome, base_mismatch
from streamer.runtime.background import Background
from streamer.runtime.text import duration
from streamer.runtime.threads import describe

# All in seconds.
HELLO_TIMEOUT = 10.0
COMPLAINT_INTERVAL = 5.0  # Strangers cause at most one line of the log in this time.

MAX_CAMERAS = 256  # At once. Each has two threads.
MAX_METERS = 1024  # Names whose figures are kept. The one that connected longest ago makes room.
REPLACED_MEMORY = 1024  # Streams that are told so again if they dial.
_DENIED = "this camera is shut out"


class _Place:
    """One name's hellos are judged one at a time, and its session waits for the last to end."""

    def __init__(self) -> None:
        self.door, self.vacant = asyncio.Lock(), asyncio.Event()
        self.vacant.set()
        self.callers = 0


class _NoSink:
    """For a sender that stands by. It calls anew when it has a picture."""

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        pass

    def close(self, ended: bool) -> None:
        pass


class Listener:
    """Receives from named cameras on a bound UDP socket, and on any `tcp` one, while it is entered.

    `open_sink` is called with each camera's name once its token is checked. It and `Sink.close`
    run on the link's thread, so they must not block. `notify` gets lines for the user.
    `base` is the agreed picture, for the cameras that have it too. Checkpoints go in `cache`.
    `denied` names are refused. `observe` is given each bundle, on its camera's thread.
    An error in one camera's session ends only that session, and goes to `on_failure`.
    """

    def __init__(
        self,
        udp: socket.socket,
        key: Key,
        open_sink: Callable[[str], Sink],
        threads: int = 1,
        notify: Callable[[str], None] = lambda line: None,
        base: AgreedBase | None = None,
        cache: Path | None = None,
        denied: Iterable[str] = (),
        observe: Callable[[Delivery], None] = lambda delivery: None,
        services: ReceiverServices | None = None,
        on_failure: Callable[[str], None] | None = None,
        tcp: socket.socket | None = None,
    ) -> None:
        OpenDecoder(threads)  # Refuses a wrong number now, and not when a camera connects.
        self.address = Address.of(udp.getsockname())
        self.tcp_address = TcpAddress.of(tcp.getsockname()) if tcp else None
        self._tcp, self._denied, self._observe = tcp, set(denied), observe
        self._services, self._instance = services or ReceiverServices(), secrets.token_bytes(8)
        self._on_failure = on_failure or notify
        self._meters: dict[str, Meter] = {}
        self._udp, self._key, self._open_sink = udp, key, open_sink
        self._threads, self._notify, self._base, self._cache = threads, notify, base, cache
        self._background = Background(self._run, "link")
        self._wake, self._is_stopping = asyncio.Event(), False
        self._tasks: dict[Connection, asyncio.Task[None]] = {}
        self._sessions: dict[str, Session] = {}
        self._places: dict[str, _Place] = {}
        self._replaced: deque[tuple[str, bytes]] = deque(maxlen=REPLACED_MEMORY)
        self._complained_at = -inf

    def __enter__(self) -> Self:
        self._background.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._background.join()

    def stop(self) -> None:
        self._is_stopping = True
        self._background.call(self._wake.set)

    def deny(self, name: str) -> None:
        """Shut a camera out, now and from now on."""

        def shut_out() -> None:
            self._denied.add(name)
            if session := self._sessions.get(name):
                session.end(Reason.REFUSED, _DENIED)

        self._background.call(shut_out)

    def wake(self, name: str | None = None) -> None:
        """The services of this camera, or of any, have news."""

        def wake_sessions() -> None:
            self._wake.set()
            for each, session in self._sessions.items():
                if name in (None, each):
                    session.wake()

        self._background.call(wake_sessions)

    def statistics(self) -> list[Statistics]:
        """Of each camera that has connected so far, up to MAX_METERS, by name."""
        now, sessions = time.monotonic(), self._sessions.copy()
        heard = {name for name, session in sessions.items() if session.is_heard(now)}
        return [meter.read(name in heard, now) for name, meter in sorted(self._meters.items())]

    def when_stopped(self, action: Callable[[], None]) -> None:
        self._background.outcome.add_done_callback(lambda _: action())

    def wait(self, timeout: float | None = None) -> None:
        """Block until it has stopped and every sink is closed."""
        self._background.outcome.result(timeout)

    async def _run(self) -> None:
        self._admissions = [Admission(configure(self._key), self._accept) for _ in ("UDP", "TCP")]
        port = Port(self._udp, self._admissions[0])
        self._tcp_server = TcpServer(self._tcp, self._admissions[1]) if self._tcp else None
        try:
            while not self._is_stopping:
                await pause(self._wake, self._services.advance(time.monotonic()))
        finally:
            for session in self._sessions.values():
                session.end(Reason.LEAVING)
            for connection in self._tasks:
                connection.hang_up(Reason.LEAVING)
            port.close()
            if self._tcp_server:
                self._tcp_server.close()
            await asyncio.gather(*self._tasks.values())

    def _accept(self, connection: Connection) -> None:
        self._tasks[connection] = asyncio.create_task(self._serve(connection))

    async def _serve(self, connection: Connection) -> None:
        hello = None
        try:
            if hello := await self._admit(connection):
                await self._seat(hello, connection)
        except RefusedError as error:
            connection.hang_up(Reason.REFUSED, str(error))
        except Exception as error:
            connection.hang_up(Reason.FAILED, describe(error))
            if hello:
                self._on_failure(f"the session of {hello.name!r} has failed: {describe(error)}")
            else:
                self._complain(f"cannot admit a sender at {connection.peer}: {describe(error)}")
        finally:
            del self._tasks[connection]

    async def _admit(self, connection: Connection) -> Hello | None:
        """The camera's hello, once it has proved its name."""
        try:
            hello = await connection.expect(Hello, HELLO_TIMEOUT)
        except ClosedError as closed:
            connection.hang_up(Reason.LEAVING)
            reason = closed.reason
        else:
            if self._key.admits(hello.name, hello.token):
                connection.trusted = True
                if self._tcp_server and connection.route:
                    self._tcp_server.trust(connection.route)
                return hello
            connection.hang_up(reason := Reason.WRONG_KEY)
        finally:
            for admission in self._admissions:
                admission.dismiss(connection)
        if reason == Reason.WRONG_KEY:
            self._complain(f"a sender at {connection.peer} has the wrong key")
        elif reason == Reason.INCOMPATIBLE:
            self._complain(f"a sender at {connection.peer} {OTHER_VERSION}")
        return None

    def _complain(self, line: str) -> None:
        now = asyncio.get_running_loop().time()
        if now > self._complained_at + COMPLAINT_INTERVAL:
            self._complained_at = now
            self._notify(line)

    async def _seat(self, hello: Hello, connection: Connection) -> None:
        """Join the connection to its stream's session, or else start one and see it through."""
        name = hello.name
        with ExitStack() as stack:
            place = stack.enter_context(self._place(name, connection))
            async with place.door:
                if not await self._make_room(hello, connection):
                    return
                stack.callback(place.vacant.set)
                place.vacant.clear()
                store = checkpoint = None
                if self._cache is not None:
                    store = CheckpointCache(self._cache, "receiver", self._key.pin(), name)
                    stack.enter_context(store)
                    checkpoint = await store.fetch(hello.checkpoints)
            if not connection.is_closed:
                await self._host(hello, connection, store, checkpoint)

    @contextmanager
    def _place(self, name: str, connection: Connection) -> Iterator[_Place]:
        """It is kept only for as long as some connection has that name."""
        if name not in self._places and len(self._places) >= MAX_CAMERAS:
            cause = f"the receiver has {MAX_CAMERAS} cameras, which is its limit"
            self._complain(f"refused {name!r} from {connection.peer}: {cause}")
            raise RefusedError(cause)
        place = self._places.setdefault(name, _Place())
        place.callers += 1
        try:
            yield place
        finally:
            place.callers -= 1
            if not place.callers:
                del self._places[name]

    async def _make_room(self, hello: Hello, connection: Connection) -> bool:
        """Returns whether the connection needs a new session. If so, its name now has none."""
        name = hello.name
        if (name, hello.stream) in self._replaced and not hello.is_standby:
            connection.hang_up(Reason.REPLACED)
        if connection.is_closed:
            return False
        if (session := self._sessions.get(name)) and session.closure is None:
            if session.stream == hello.stream:
                self._welcome(session, connection)
                return False
            if hello.is_standby and session.is_heard(time.monotonic()):
                connection.hang_up(Reason.REFUSED, "another sender has this name")
                return False
            if not hello.is_standby:  # Otherwise the silent one may yet come back.
                self._replaced.append((name, session.stream))
            session.end(Reason.LEAVING if hello.is_standby else Reason.REPLACED)
        await self._places[name].vacant.wait()
        return True

    async def _host(
        self,
        hello: Hello,
        connection: Connection,
        store: CheckpointCache | None,
        checkpoint: AgreedBase | None,
    ) -> None:
        name = hello.name
        try:
            if name in self._denied:
                raise RefusedError(_DENIED)
            sink = _NoSink() if hello.is_standby else self._open_sink(name)
        except RefusedError as error:
            self._complain(f"refused {name!r} from {connection.peer}: {error}")
            raise
        has_ended = False
        try:
            has_ended = await self._run_session(hello, connection, sink, store, checkpoint)
        finally:
            sink.close(ended=has_ended)

    async def _run_session(
        self,
        hello: Hello,
        connection: Connection,
        sink: Sink,
        store: CheckpointCache | None,
        checkpoint: AgreedBase | None,
    ) -> bool:
        """Returns whether the sender has ended its stream."""
        name, peer = hello.name, Peer.of(hello.link, hello.stream, hello.offers)
        keep = store.save if store else lambda frame: None
        detector = None if peer.can(Capability.SIDE_DATA) else MotionDetector()
        pictures = self._base, checkpoint
        playout = Playout(OpenDecoder(self._threads), sink, pictures, keep, self._observe, detector)
        digest, services = checkpoint.digest if checkpoint else b"", self._services.for_camera(name)
        inbound = Inbound(Budget(hello.latency_ms / 1000), hello.wants_times, services)
        services.start_session(peer, time.monotonic())
        session = Session(hello.stream, digest, playout, self._meter(name), self._notify, inbound)
        self._sessions[name] = session
        try:
            remark = ", with no picture" if hello.is_standby else ""
            self._notify(f"{name!r} connected from {connection.peer}{remark}")
            if mismatch := base_mismatch(hello.base, self._base_digest):
                self._notify(f"{name!r}: {mismatch}")
            self._welcome(session, connection)
            closed = await session.run()
        finally:
            del self._sessions[name]
        if closed.reason == Reason.ENDED and playout.frame is not None:
            keep(playout.frame)
        if playout.rejection:
            self._notify(f"{name!r} sent what cannot be decoded: {playout.rejection}")
        if hello.is_standby and closed.reason == Reason.ENDED:  # It had no stream to end.
            closed = ClosedError(Reason.LEAVING, "")
        self._notify(f"{name!r} {_farewell(closed, time.monotonic() - session.heard_at)}")
        return closed.reason == Reason.ENDED

    def _meter(self, name: str) -> Meter:
        meters = self._meters.copy()  # Other threads read them.
        meters[name] = meters.pop(name, Meter(name))
        if len(meters) > MAX_METERS:
            del meters[next(each for each in meters if each not in self._places)]
        self._meters = meters
        return meters[name]

    @property
    def _base_digest(self) -> bytes:
        return self._base.digest if self._base else b""

    def _welcome(self, session: Session, connection: Connection) -> None:
        session.attach(connection)
        pictures = self._base_digest, session.checkpoint
        welcome = Welcome(session.identity, *pictures, int(ALL_TOOLS), True, LINK_LEVEL)
        welcome = replace(welcome, time=round(time.time()), instance=self._instance)
        connection.send_control(replace(welcome, offers=tuple(sorted(session.services.offers))))


def _farewell(closed: ClosedError, silence: float) -> str:
    match closed.reason:
        case Reason.ENDED:
            return "ended its stream"
        case Reason.REPLACED:
            return "was replaced by a newer sender of that name"
        case Reason.VIOLATION:
            return f"broke the protocol: {closed}"
        case Reason.REFUSED:
            return "was shut out"
        case Reason.LOST:
            return f"went silent {duration(silence)} ago"
        case _:
            return "disconnected"
