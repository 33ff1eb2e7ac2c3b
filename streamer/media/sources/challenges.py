"""The kinds of login that a camera offers, in the WWW-Authenticate headers of HTTP and RTSP."""

import re
import socket
import ssl
from contextlib import ExitStack, suppress
from typing import NamedTuple, Self

DEFAULT_PORTS = {"http": 80, "https": 443, "rtsp": 554, "rtsps": 322}
MAX_HEAD_BYTES = 16 << 10

_URL = re.compile(r"(\w+)://([^/?#]*@)?([^/?#]*)(.*)", re.DOTALL)
_HEADER = re.compile(rb"^WWW-Authenticate: *(.*?)\r?\n", re.IGNORECASE | re.MULTILINE)
_NEXT_CHALLENGE = re.compile(rb", *(?=(?:Digest|Basic) )", re.IGNORECASE)
_ALGORITHM = re.compile(rb'[ ,]algorithm *= *"?([A-Z0-9-]{1,20})', re.IGNORECASE)


class Server(NamedTuple):
    """The parts of a camera's URL."""

    scheme: str
    login: str  # With its @.
    authority: str  # The host and any port, as they were written.
    path: str
    tls: ssl.SSLContext | None

    @classmethod
    def of(cls, url: str, tls: ssl.SSLContext | None) -> Self:
        match = _URL.fullmatch(url)
        assert match is not None
        return cls(match[1], match[2] or "", match[3], match[4], tls)

    @property
    def has_login(self) -> bool:
        return bool(self.login)

    @property
    def is_rtsp(self) -> bool:
        return self.scheme.startswith("rtsp")

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.authority.rpartition(":")
        if not (host and port.isdecimal()):
            return self.authority.strip("[]"), DEFAULT_PORTS[self.scheme]
        return host.strip("[]"), int(port)


def algorithm_of(challenge: bytes) -> str:
    return match[1].decode().upper() if (match := _ALGORITHM.search(challenge)) else "MD5"


def is_usable(challenge: bytes) -> bool:
    """FFmpeg answers the last Digest challenge that it is given. Every version knows MD5."""
    return algorithm_of(challenge) in ("MD5", "MD5-SESS")


def keep_usable(head: bytes) -> bytes:
    """The head of an answer, without the challenges that FFmpeg cannot meet."""

    def rewrite(header: re.Match[bytes]) -> bytes:
        usable = filter(is_usable, _NEXT_CHALLENGE.split(header[1]))
        return b"".join(b"WWW-Authenticate: %b\r\n" % each for each in usable)

    return _HEADER.sub(rewrite, head)


def ask_for_challenges(server: Server, timeout: float) -> list[bytes]:
    """It sends no password, so it brings no camera nearer to locking the user out."""
    if server.is_rtsp:
        target = f"{server.scheme}://{server.authority}{server.path}"
        request = f"DESCRIBE {target} RTSP/1.0\r\nCSeq: 1\r\nAccept: application/sdp"
    else:
        request = f"GET {server.path or '/'} HTTP/1.1\r\nHost: {server.authority}"
    head = b""
    with suppress(OSError, ValueError), ExitStack() as stack:
        peer = stack.enter_context(socket.create_connection(server.address, timeout))
        if server.tls:
            host = server.address[0]
            peer = stack.enter_context(server.tls.wrap_socket(peer, server_hostname=host))
        peer.sendall(f"{request}\r\n\r\n".encode())
        answer = stack.enter_context(peer.makefile("rb"))
        while (line := answer.readline(MAX_HEAD_BYTES - len(head))).strip():
            head += line
    return [each for header in _HEADER.findall(head) for each in _NEXT_CHALLENGE.split(header)]
