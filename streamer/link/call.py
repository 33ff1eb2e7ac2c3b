"""One attempt to reach the receiver: the handshake, the check of its pin, and the hello."""

import asyncio
import socket
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import TypeAlias

from aioquic.quic.connection import NetworkAddress, QuicConnection

from streamer.link.address import Address
from streamer.link.connection import (
    COME_IN,
    KNOCK,
    ClosedError,
    Connection,
    Reason,
    configure,
    pause,
    wire_size,
)
from streamer.link.control import Hello, Welcome
from streamer.link.keys import pin_of

# In seconds. QUIC's own retries grow ever rarer, so a call that nothing answers is made afresh.
RING_TIMEOUT = 2.5
ANSWER_TIMEOUT = 10.0
KNOCK_INTERVAL = 0.5

KNOCKS = 20  # Before the host's name is looked up again.
MAX_ADDRESSES = 4  # Of one host name, dialled at once.

Targets: TypeAlias = Sequence[tuple[int, NetworkAddress]]  # Each with its address family.


class _Porch(asyncio.DatagramProtocol):
    """Sets an event when a knock is answered."""

    def __init__(self, answered: asyncio.Event) -> None:
        self._answered = answered

    def datagram_received(self, data: bytes, addr: NetworkAddress) -> None:
        if data == COME_IN:
            self._answered.set()


class Call:
    """It owns its sockets until `close`. `charge` is told of the bytes that QUIC sends."""

    connection: Connection  # Once `ring` has returned.

    def __init__(self, address: Address, pin: bytes, charge: Callable[[int], None]) -> None:
        self.has_greeted = False
        self._address, self._pin, self._charge = address, pin, charge
        self._wake = asyncio.Event()
        self._sockets = ExitStack()

    async def ring(self, knock: bool) -> None:
        """Reach the pinned receiver. Raises ClosedError, or OSError if the name cannot be found.

        To `knock` first takes one more round trip, but costs far less if nobody is there.
        """
        found = await asyncio.get_running_loop().getaddrinfo(*self._address, type=socket.SOCK_DGRAM)
        targets = [(family, target) for family, _, _, _, target in found[:MAX_ADDRESSES]]
        patience = RING_TIMEOUT
        if knock:
            await self._knock(targets)
            patience *= 2  # Somebody is there, perhaps a long round trip away.
        connection = self.connection = await self._shake_hands(targets, patience)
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

    async def _knock(self, targets: Targets) -> None:
        loop, answered = asyncio.get_running_loop(), asyncio.Event()
        with ExitStack() as sockets:
            doors = []
            for family, target in targets:
                with suppress(OSError):
                    transport, _ = await loop.create_datagram_endpoint(
                        lambda: _Porch(answered), family=family
                    )
                    sockets.callback(transport.close)
                    doors.append((transport, target))
            for _knock in range(KNOCKS):
                for transport, target in doors:
                    self._charge(wire_size(KNOCK, target))
                    transport.sendto(KNOCK, target)
                with suppress(TimeoutError):
                    async with asyncio.timeout(KNOCK_INTERVAL):
                        await answered.wait()
                        return
        raise ClosedError(Reason.LOST, "no answer")

    async def _shake_hands(self, targets: Targets, patience: float) -> Connection:
        """Try the host's addresses at once, and return the first to complete a handshake."""
        loop = asyncio.get_running_loop()
        attempts = []
        for family, target in targets:
            with suppress(OSError):  # This host may lack one of the two families.
                attempts.append(await self._open(family, target))
        began = loop.time()
        while True:
            if done := [each for each in attempts if each.certificates is not None]:
                for other in set(attempts) - {done[0]}:
                    other.hang_up(Reason.LEAVING)
                return done[0]
            answered = any(each.received_bytes and not each.is_closed for each in attempts)
            deadline = began + (ANSWER_TIMEOUT if answered else patience)
            if loop.time() >= deadline:
                raise ClosedError(Reason.LOST, "no answer")
            await pause(self._wake, deadline)

    async def _open(self, family: int, target: NetworkAddress) -> Connection:
        connection = Connection(QuicConnection(configuration=configure()), self._wake)
        connection.charge = self._charge
        transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: connection, family=family
        )
        self._sockets.callback(transport.close)
        self._sockets.callback(connection.hang_up, Reason.LEAVING)
        connection.connect(target)
        return connection
