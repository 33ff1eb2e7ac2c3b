"""HOST:PORT as users write it, and the UDP socket that a receiver listens on."""

import errno
import re
import socket
from contextlib import suppress
from typing import NamedTuple

from streamer.errors import StreamerError

DEFAULT_PORT = 9797
VIEW_ADDRESS = f"127.0.0.1:{DEFAULT_PORT}"  # The page's, over TCP.
RECEIVE_BUFFER_BYTES = 4 << 20  # Holds a base while the process is busy. The system may give less.

_ADDRESS = re.compile(r"(?:\[(?P<v6>[^\[\]\s]+)\]|(?P<host>[\w.-]*))(?::(?P<port>[0-9]{1,5}))?")


class Address(NamedTuple):
    """An empty host stands for every interface."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Read HOST:PORT, [IPV6]:PORT, HOST, :PORT or PORT."""
        match = _ADDRESS.fullmatch(f":{text}" if text.isdecimal() else text)
        if not match or (port := int(match["port"] or DEFAULT_PORT)) > 65535:
            raise StreamerError(
                f"{text!r} is not an address: write HOST:PORT, "
                f"as in 192.0.2.1:{DEFAULT_PORT} or [2001:db8::1]:{DEFAULT_PORT}"
            )
        host = match["v6"] or match["host"]
        try:
            host.encode("idna")
        except UnicodeError as error:
            raise StreamerError(f"{host!r} is not a valid host name") from error
        return cls(host, port)

    @classmethod
    def of(cls, name: tuple[str, int]) -> "Address":
        """From a socket's own or its peer's name. Dual-stack sockets prefix IPv4 addresses."""
        return cls(name[0].removeprefix("::ffff:"), name[1])

    def check_reachable(self) -> None:
        if not self.host or not self.port:
            raise StreamerError(f"the receiver's address needs a host and a port, not {self}")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def bind(address: Address) -> socket.socket:
    host = address.host or ("::" if socket.has_dualstack_ipv6() else "0.0.0.0")
    udp = None
    try:
        found = socket.getaddrinfo(host, address.port, type=socket.SOCK_DGRAM)
        # Where a name has both kinds of address, more senders can reach the IPv4 one.
        family, kind, _, _, name = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        udp = socket.socket(family, kind)
        if family == socket.AF_INET6:
            udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, False)
        with suppress(OSError):
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        udp.bind(name)
    except OSError as error:
        if udp is not None:
            udp.close()
        cause = "the port is already in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise StreamerError(f"cannot listen on {address}: {cause}") from error
    return udp
