"""HOST:PORT as users write it, and the sockets that a receiver listens on."""

import errno
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from streamer.errors import StreamerError

DEFAULT_PORT = 9797
VIEW_ADDRESS = f"127.0.0.1:{DEFAULT_PORT}"  # The page's, over TCP.
TCP_SCHEME = "tcp://"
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


class TcpAddress(Address):
    """Of a receiver that is reached over TCP."""

    def __str__(self) -> str:
        return TCP_SCHEME + super().__str__()


def names_tcp(text: str) -> bool:
    """Whether it is tcp://HOST:PORT and no more. A source's URL may begin so too."""
    return text.lower().startswith(TCP_SCHEME) and bool(_ADDRESS.fullmatch(_without_scheme(text)))


def parse_receiver(text: str) -> Address:
    """HOST:PORT, or tcp://HOST:PORT."""
    return TcpAddress.parse(_without_scheme(text)) if names_tcp(text) else Address.parse(text)


def _without_scheme(text: str) -> str:
    return text[len(TCP_SCHEME) :].removesuffix("/")


def bind(address: Address) -> socket.socket:
    with _binding(address, socket.SOCK_DGRAM) as udp, suppress(OSError):
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
    return udp


def bind_tcp(address: Address) -> socket.socket:
    with _binding(TcpAddress(*address), socket.SOCK_STREAM) as tcp:
        tcp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)  # For a quick restart.
    return tcp


@contextmanager
def _binding(address: Address, kind: socket.SocketKind) -> Iterator[socket.socket]:
    """A new socket, to be given its options. It is then bound."""
    host = address.host or ("::" if socket.has_dualstack_ipv6() else "0.0.0.0")
    new = None
    try:
        found = socket.getaddrinfo(host, address.port, type=kind)
        # Where a name has both kinds of address, more senders can reach the IPv4 one.
        family, _, _, _, name = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        new = socket.socket(family, kind)
        if family == socket.AF_INET6:
            new.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, False)
        yield new
        new.bind(name)
        if kind == socket.SOCK_STREAM:
            new.listen()
    except OSError as error:
        if new is not None:
            new.close()
        cause = "the port is already in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise StreamerError(f"cannot listen on {address}: {cause}") from error
