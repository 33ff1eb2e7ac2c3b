"""One attempt to reach the receiver: the handshake, the check of its pin, and the hello."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from streamer.link.transport import quic_internals
from streamer.link.transport.close_reasons import ClosedError, Reason
from streamer.link.transport.connection import Connection, pause
from streamer.link.transport.keys import pin_of
from streamer.link.transport.knock import knock
from streamer.link.transport.port import Port, check_any_sends, open_ports
from streamer.link.transport.quic_settings import configure
from streamer.link.transport.resolver import Resolver
from streamer.link.transport.route import Bill, Route
from streamer.link.transport.tcp import TcpPort
from streamer.link.wire.control import Hello, Welcome

# In seconds. QUIC's own retries grow ever rarer, so a call that nothing answers is made afresh.
RING_TIMEOUT = 2.5
ANSWER_TIMEOUT = 10.0


class Call:
    """It owns its sockets until `close`. The callbacks are those of its connections."""

    connection: Connection  # Once `ring` has returned.

    def __init__(
        self,
        resolver: Resolver,
        pin: bytes,
        charge: Callable[[int], None],
        count_arrival: Callable[[int], None],
        bill: Bill,
    ) -> None:
        self._count_arrival, self._bill = count_arrival, bill
        self.has_greeted = False
        self.is_black_holed = False
        """Whether the knock was answered, and the handshake's full-size datagrams were not."""
        self._ports: list[Port | TcpPort] = []
        self._resolver, self._pin, self._charge = resolver, pin, charge
        self._wake = asyncio.Event()
        self._sockets = ExitStack()

    async def ring(self, knock_first: bool) -> None:
        """Reach the pinned receiver. Raises ClosedError, or OSError if there is no way to it.

        A knock takes one more round trip, but costs far less if nobody is there.
        """
        routes, patience = await self._resolver.routes(), RING_TIMEOUT
        if knock_first:
            await knock(routes, self._charge, self._bill)
            patience *= 2  # Somebody is there, perhaps a long round trip away.
        try:
            connection = self.connection = await self._shake_hands(routes, patience)
        except ClosedError as closed:
            self.is_black_holed = knock_first and closed.reason == Reason.LOST
            raise
        if not connection.certificates or pin_of(connection.certificates[0]) != self._pin:
            connection.hang_up(Reason.WRONG_KEY)
            raise ClosedError(Reason.WRONG_KEY, "the certificate is not the pinned one")
        connection.trusted = True

    async def greet(self, hello: Hello) -> Welcome:
        assert self.connection.trusted
        self.has_greeted = True
        self.connection.send_control(hello)
        return await self.connection.expect(Welcome, ANSWER_TIMEOUT)

    def close(self) -> None:
        self._sockets.close()

    async def _shake_hands(self, routes: Sequence[Route], patience: float) -> Connection:
        """Try the host's addresses at once, and return the first to complete a handshake."""
        loop, attempts = asyncio.get_running_loop(), self._connect(routes)
        began = loop.time()
        while True:
            if done := [each for each in attempts if each.certificates is not None]:
                for other in set(attempts) - {done[0]}:
                    other.hang_up(Reason.LEAVING)
                return done[0]
            answered = any(each.received_bytes and not each.is_closed for each in attempts)
            deadline = began + (ANSWER_TIMEOUT if answered else patience)
            closures = [each.closure for each in attempts if each.closure]
            is_late = loop.time() >= deadline
            if is_late or len(closures) == len(attempts):
                for closure in closures:
                    if closure.reason == Reason.INCOMPATIBLE:
                        raise closure
                check_any_sends(self._ports)
            if is_late:
                raise ClosedError(Reason.LOST, "no answer")
            await pause(self._wake, deadline)

    def _connect(self, routes: Sequence[Route]) -> list[Connection]:
        connections = {
            route: Connection(quic_internals.Client(configuration=configure()), self._wake)
            for route in routes
        }
        ports = open_ports(routes, connections.__getitem__, self._sockets, self._bill)
        self._ports = list(ports.values())
        for route in ports:
            connections[route].charge = self._charge
            connections[route].count_arrival = self._count_arrival
            self._sockets.callback(connections[route].hang_up, Reason.LEAVING)
            connections[route].connect(route)
        check_any_sends(self._ports)
        return [connections[route] for route in ports]
