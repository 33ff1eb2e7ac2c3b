"""One connection to an MQTT broker, driven by its caller's thread."""

import secrets
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Self
from urllib.parse import unquote, urlsplit

from streamer.alerts.urls import SecretUrl
from streamer.errors import StreamerError
from streamer.link.transport.address import Address
from streamer.runtime.closing import Closing
from streamer.runtime.extras import needs_extra

with needs_extra("alerts", "--mqtt"):
    from paho.mqtt.client import Client, error_string
    from paho.mqtt.enums import CallbackAPIVersion

PORTS = {"mqtt": 1883, "mqtts": 8883}
# All in seconds.
KEEP_ALIVE = 30
ANSWER_TIMEOUT = 20.0
TURN = 0.1


class Broker(NamedTuple):
    address: Address
    is_tls: bool
    user: str | None
    password: str | None

    def __repr__(self) -> str:
        return f"the MQTT broker at {self.address}"

    @classmethod
    def parse(cls, url: SecretUrl) -> Self:
        with suppress(ValueError):  # Its words may quote the password.
            parts = urlsplit(url.text)
            has_more = parts.path.strip("/") or parts.query or parts.fragment
            if parts.scheme in PORTS and parts.hostname and not has_more:
                parts.hostname.encode("idna")
                address = Address(parts.hostname, parts.port or PORTS[parts.scheme])
                user, password = (
                    each and unquote(each) for each in (parts.username, parts.password)
                )
                return cls(address, parts.scheme == "mqtts", user, password)
        raise StreamerError(
            f"{url.origin} is not of the form mqtt://USER:PASSWORD@HOST:PORT, or mqtts:// for TLS. "
            "In a password, write / as %2F, ? as %3F and # as %23"
        )


class Connection(Closing):
    """Its methods raise StreamerError once it has failed. The broker sends `will` if it is lost."""

    def __init__(self, broker: Broker, will: tuple[str, bytes]) -> None:
        # A second receiver with the same identifier would throw the first off the broker.
        client = self._client = Client(CallbackAPIVersion.VERSION2, f"fs{secrets.token_hex(10)}")
        self._refusal = ""
        client.on_connect = self._note_answer
        client.will_set(*will, qos=1, retain=True)
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if broker.is_tls:
            client.tls_set_context(ssl.create_default_context())
        try:
            client.connect(broker.address.host, broker.address.port, KEEP_ALIVE)
            self._wait_until(client.is_connected)
        except OSError as error:
            raise StreamerError(error.strerror or "it does not answer") from None
        except StreamerError:
            self.close()
            raise

    def publish(self, messages: list[tuple[str, bytes]], *, retain: bool) -> None:
        """Returns when the broker has them all, so nothing ever queues up inside the library."""
        sent = [self._client.publish(*message, qos=1, retain=retain) for message in messages]
        for each in sent:
            self._check(each.rc)
            self._wait_until(each.is_published)

    def keep_alive(self) -> None:
        self._check(self._client.loop(0))

    def close(self) -> None:
        with suppress(OSError):
            self._client.disconnect()
        if socket := self._client.socket():
            socket.close()

    def _note_answer(
        self, client: Client, data: object, flags: object, code: object, _: object
    ) -> None:
        if getattr(code, "is_failure", False):
            self._refusal = f"it refuses: {str(code).lower()}"

    def _wait_until(self, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + ANSWER_TIMEOUT
        while not is_done():
            if time.monotonic() > deadline:
                raise StreamerError("it does not answer")
            self._check(self._client.loop(TURN))

    def _check(self, code: int) -> None:
        if code:
            raise StreamerError(self._refusal or error_string(code).rstrip(".").lower())
