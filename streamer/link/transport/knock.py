"""Asks cheaply if a receiver is there. It is not QUIC, whose first datagram is 1,200 bytes."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from aioquic.quic.connection import NetworkAddress

from streamer.link.transport.close_reasons import ClosedError, Reason
from streamer.link.transport.port import check_any_sends, open_ports
from streamer.link.transport.route import Bill, Route, wire_size

# They are of one size, so a forged knock amplifies nothing, and differ, so they cannot echo.
KNOCK, COME_IN = b"\0fsv?", b"\0fsv!"
KNOCK_INTERVAL = 0.5  # Seconds.
KNOCKS = 20  # Before the host's name is looked up again.


class _Porch(asyncio.DatagramProtocol):
    def __init__(self) -> None:
        self.answered = asyncio.Event()

    def datagram_received(self, data: bytes, addr: NetworkAddress) -> None:
        if data == COME_IN:
            self.answered.set()


async def knock(routes: Sequence[Route], charge: Callable[[int], None], bill: Bill) -> None:
    """Return once any route answers. Raises ClosedError, or OSError if nothing can be sent."""
    porch = _Porch()
    with ExitStack() as sockets:
        ports = open_ports(routes, lambda route: porch, sockets, bill)
        for _ in range(KNOCKS):
            for route, port in ports.items():
                charge(wire_size(KNOCK, route))
                port.sendto(KNOCK, route)
            check_any_sends(ports.values())
            with suppress(TimeoutError):
                async with asyncio.timeout(KNOCK_INTERVAL):
                    await porch.answered.wait()
                    return
    raise ClosedError(Reason.LOST, "no answer")
