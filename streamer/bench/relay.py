"""A bad network between two real sockets: a UDP relay on the loopback interface."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Self

from streamer.bench.channel import Channel, NetworkPath, both_ways
from streamer.link.transport.address import Address, bind
from streamer.link.transport.connection import pause
from streamer.link.transport.port import MAX_DATAGRAM_BYTES
from streamer.link.transport.route import IPV4_HEADERS
from streamer.runtime.background import Background

LOOPBACK = Address("127.0.0.1", 0)
MAX_CLIENTS = 32  # A sender dials from a new socket each time. The longest silent makes room.


class Relay:
    """Carries datagrams from `address` to `target` and back, while it is entered.

    Like a NAT, it gives each client an outward socket. All share one channel each way. `path` may
    be set at any time. The counts are of bytes offered, lost or not, with IPv4 and UDP headers.
    `tap` is shown each datagram for the target, on the relay's thread.
    """

    def __init__(
        self,
        target: Address,
        path: NetworkPath | None = None,
        seed: int = 0,
        tap: Callable[[bytes], None] = lambda data: None,
    ) -> None:
        self.path = path or NetworkPath()
        self.forward_bytes = self.return_bytes = 0
        self._target, self._tap = target, tap
        self._forward, self._return = both_ways(self.path, seed)
        self._outward: dict[Address, socket.socket] = {}
        # The order breaks ties, which a path that never reorders has many of.
        self._flying: list[tuple[float, int, Callable[[], object]]] = []
        self._order = count()
        self._background = Background(self._run, "relay")
        self._wake = asyncio.Event()
        self._stopping = False
        self._began = inf  # With the first datagram.

    def __enter__(self) -> Self:
        self._inward = bind(LOOPBACK)
        self.address = Address.of(self._inward.getsockname())
        self._background.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping = True
        self._background.call(self._wake.set)
        self._background.join()
        self._background.check()

    def rebind(self) -> None:
        """From now on the target sees every client at a new address, and the old ones are dead."""
        self._background.call(self._rebind)

    async def _run(self) -> None:
        loop = asyncio.get_running_loop()
        self._inward.setblocking(False)
        loop.add_reader(self._inward, self._from_client)
        try:
            while not self._stopping:
                await pause(self._wake, self._flying[0][0] if self._flying else inf)
                while self._flying and self._flying[0][0] <= loop.time():
                    with suppress(OSError):  # A full socket loses the datagram.
                        heappop(self._flying)[2]()
        finally:
            for udp in (self._inward, *self._outward.values()):
                _close(udp)

    def _rebind(self) -> None:
        for client, old in list(self._outward.items()):
            self._outward[client] = self._open(client)  # First, so that the port differs.
            _close(old)

    def _open(self, client: Address) -> socket.socket:
        udp = bind(LOOPBACK)
        udp.setblocking(False)
        asyncio.get_running_loop().add_reader(udp, self._from_target, udp, client)
        return udp

    def _from_client(self) -> None:
        for data, client in _waiting(self._inward):
            known = client in self._outward
            self._outward[client] = self._outward.pop(client) if known else self._open(client)
            if len(self._outward) > MAX_CLIENTS:
                _close(self._outward.pop(next(iter(self._outward))))
            self._tap(data)
            self._launch(self._forward, data, partial(self._to_target, data, client))
            self.forward_bytes += len(data) + IPV4_HEADERS

    def _to_target(self, data: bytes, client: Address) -> None:
        if udp := self._outward.get(client):
            udp.sendto(data, self._target)

    def _from_target(self, udp: socket.socket, client: Address) -> None:
        for data, _ in _waiting(udp):
            self._launch(self._return, data, partial(self._inward.sendto, data, client))
            self.return_bytes += len(data) + IPV4_HEADERS

    def _launch(self, channel: Channel, data: bytes, send: Callable[[], object]) -> None:
        channel.path = self.path
        now = asyncio.get_running_loop().time()
        self._began = min(self._began, now)
        for arrival in channel.carry(len(data) + IPV4_HEADERS, now - self._began):
            heappush(self._flying, (self._began + arrival, next(self._order), send))
        self._wake.set()


def _waiting(udp: socket.socket) -> list[tuple[bytes, Address]]:
    datagrams = []
    with suppress(BlockingIOError, ConnectionError):
        while True:
            data, source = udp.recvfrom(MAX_DATAGRAM_BYTES)
            datagrams.append((data, Address.of(source)))
    return datagrams


def _close(udp: socket.socket) -> None:
    asyncio.get_running_loop().remove_reader(udp)
    udp.close()
