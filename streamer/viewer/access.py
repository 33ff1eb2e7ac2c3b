"""Who may watch: the listening socket, the token, and the checks on each request."""

import base64
import errno
import hmac
import logging
import os
import re
import secrets
import socket
from collections.abc import Callable
from ipaddress import ip_address
from pathlib import Path

from aiohttp import web

from streamer.errors import StreamerError, UnreadableError
from streamer.link.transport.address import Address
from streamer.runtime.secret_file import read_secret_file

TOKEN_VARIABLE = "STREAMER_VIEW_TOKEN"
MIN_TOKEN_LENGTH = 8
MAX_TOKEN_LENGTH = 512
COOKIE_SECONDS = 30 * 24 * 3600

_TOKEN = re.compile(rf"[!-~]{{{MIN_TOKEN_LENGTH},{MAX_TOKEN_LENGTH}}}")  # What a header can carry.

log = logging.getLogger(__name__)


def load_token(given: str | Path | None) -> str | None:
    """This token, or the one in this file, or else the one in the environment, if any."""
    origin = TOKEN_VARIABLE if given is None else given if isinstance(given, Path) else "view_token"
    text = read_secret_file(given, "token") if isinstance(given, Path) else given
    if text is None and not (text := os.environ.get(TOKEN_VARIABLE, "")):
        return None
    if not _TOKEN.fullmatch(token := text.strip()):
        raise StreamerError(
            f"{origin} does not hold a token: expected one line of "
            f"{MIN_TOKEN_LENGTH} to {MAX_TOKEN_LENGTH} ASCII characters with no spaces"
        )
    return token


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return False


def listen(address: Address, has_token: bool) -> socket.socket:
    """A TCP socket. With no token, only loopback will do."""
    host = address.host or ("::" if socket.has_dualstack_ipv6() else "0.0.0.0")
    try:
        found = socket.getaddrinfo(host, address.port, type=socket.SOCK_STREAM)
        family, *_, name = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if not has_token and not _is_loopback(str(name[0])):
            raise StreamerError(
                f"other hosts could watch at {address}, so the page needs a token: "
                f"set {TOKEN_VARIABLE}, or give --view-token-file"
            )
        both = host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server(name, family=family, dualstack_ipv6=both)
    except OSError as error:
        cause = error.strerror
        if error.errno == errno.EADDRINUSE:
            cause = "the port is already in use; choose another with --view-listen"
        raise StreamerError(f"cannot serve the page on {address}: {cause}") from error


def _same_secret(given: str, expected: str) -> bool:
    return given.isascii() and hmac.compare_digest(given, expected)


def _password(credentials: str) -> str:
    """Of HTTP Basic, with any user name."""
    try:
        return base64.b64decode(credentials).decode("latin-1").partition(":")[2]
    except ValueError:
        return ""


class Guard:
    """Programs send the token in a header. Browsers trade it for a cookie, so no URL holds it.

    The token follows the `file` that it came from. `on_change` is to shut out those who are in.
    """

    def __init__(self, token: str | None, file: Path | None, on_change: Callable[[], None]) -> None:
        self._file = file.absolute() if file and file.is_file() else None  # A pipe is read once.
        self._on_change, self._complaint = on_change, ""
        self._set_token(token)

    @property
    def has_token(self) -> bool:
        return self._token is not None

    def refresh(self) -> None:
        """A file that is gone changes nothing. One that holds no token shuts everyone out."""
        if self._file is None:
            return
        try:
            token, complaint = load_token(self._file), ""
        except UnreadableError as error:
            token, complaint = self._token, f"{error}; the last token still holds"
        except StreamerError as error:
            complaint = f"{error}; until it does, nobody can watch"
            token = self._token if complaint == self._complaint else secrets.token_hex()
        if complaint not in ("", self._complaint):
            log.warning("%s", complaint)
        self._complaint = complaint
        if token != self._token:
            self._set_token(token)
            self._on_change()

    def _set_token(self, token: str | None) -> None:
        self._token = token
        digest = hmac.new((token or "").encode(), b"viewer cookie 1", "sha256").hexdigest()
        # Receivers behind one proxy, or at the ends of two tunnels, share the browser's cookies.
        self._cookie, self._ticket = f"streamer-{digest[:8]}", digest[8:]

    def check_site(self, request: web.Request) -> None:
        """Keep out other sites' scripts, which run in a browser that can reach this address."""
        host = request.headers.get("Host", "").lower()
        # A site can point its own name at loopback. That gains it no token, and no cookie.
        if self._token is None and not self._is_local(host):
            raise web.HTTPForbidden(text="With no token, the host must be localhost or loopback.\n")
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Requests from other sites are refused.\n")

    def admits(self, request: web.Request) -> bool:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        return (
            self._token is None
            or (scheme.lower() == "bearer" and self.accepts(given))
            or (scheme.lower() == "basic" and self.accepts(_password(given)))
            or _same_secret(request.cookies.get(self._cookie, ""), self._ticket)
        )

    def accepts(self, token: str) -> bool:
        return self._token is None or _same_secret(token.strip(), self._token)

    def key_for(self, camera: str) -> str:
        """It opens that camera's live pictures and no more, until the token changes."""
        message = b"embedding key 1 " + camera.encode(errors="replace")
        return hmac.new((self._token or "").encode(), message, "sha256").hexdigest()[:32]

    def opens(self, camera: str, key: str) -> bool:
        return _same_secret(key, self.key_for(camera))

    def remember(self, request: web.Request, response: web.Response) -> None:
        response.set_cookie(
            self._cookie,
            self._ticket,
            max_age=COOKIE_SECONDS,
            httponly=True,
            samesite="Lax",
            secure=request.headers.get("Origin", "").startswith("https:"),  # Behind a TLS proxy.
        )

    def dismiss(self, response: web.Response) -> None:
        response.del_cookie(self._cookie)

    @staticmethod
    def _is_local(host: str) -> bool:
        try:
            name = Address.parse(host).host
        except StreamerError:
            return False
        return name == "localhost" or _is_loopback(name)
