"""The messages of the control stream: one JSON object a line. docs/link.md has the fields.

Unknown types of message and unknown fields are ignored, so that later versions can add both.
"""

import json
from dataclasses import dataclass
from operator import index
from typing import TypeAlias

from streamer.link.wire.datagrams import ProtocolError
from streamer.link.wire.limits import MAX_LATENCY

LINK_LEVEL = 1
MAX_CONTROL_BYTES = 2048
MAX_NAME_BYTES = 64
NAME_RULE = f"printable text of 1 to {MAX_NAME_BYTES} bytes"


def is_name(name: str) -> bool:
    return bool(name.strip()) and name.isprintable() and len(name.encode()) <= MAX_NAME_BYTES


@dataclass(frozen=True)
class Hello:
    name: str
    token: bytes
    stream: bytes  # Random, and the same on each connection of one stream.
    base: bytes = b""  # The digest of the sender's agreed picture, if it has one.
    checkpoints: tuple[bytes, ...] = ()  # The digests of those in its cache, newest first.
    latency_ms: int = 0  # The budget.
    wants_times: bool = False  # Whether reports are to say when every bundle was decoded.
    link: int = 0  # The level of the protocol that it speaks. The first release's is 0.
    offers: tuple[str, ...] = ()  # See capabilities.py.
    is_standby: bool = False
    """It has no picture, and only says why. It takes no other sender's place, and no output.

    This goes as a type of its own, which older receivers ignore.
    """


@dataclass(frozen=True)
class Welcome:
    """The token is right, and frames may follow."""

    session: bytes  # Random, and the same for as long as the receiver holds this stream's state.
    base: bytes = b""
    checkpoint: bytes = b""  # The one that the receiver has too.
    tools: int = 0  # The coding tools that the receiver decodes, besides those of version 1.
    resizes: bool = False  # Whether a base may start from the last picture that it confirmed.
    link: int = 0
    time: int = 0  # Unix seconds, by its wall clock.
    instance: bytes = b""  # Random, and the same for as long as the receiver runs.
    offers: tuple[str, ...] = ()


@dataclass(frozen=True)
class End:
    """The stream is over."""


Control: TypeAlias = Hello | Welcome | End
_NAMES: dict[type, object] = {Hello: "hello", Welcome: "welcome", End: "end"}


def base_mismatch(sender: bytes, receiver: bytes) -> str | None:
    """What both ends tell their users, if the digests in a hello and a welcome differ."""
    if sender == receiver:
        return None
    if sender and receiver:
        cause = "the two ends have different --base pictures"
    else:
        cause = f"only the {'sender' if sender else 'receiver'} has a --base picture"
    return f"{cause}, so an ordinary base is sent"


def pack_control(message: Control) -> bytes:
    fields = {"type": _NAMES[type(message)]}
    fields |= {name: value for name, value in vars(message).items() if value not in (b"", (), 0)}
    if fields.pop("is_standby", False):
        fields["type"] = "standby"
    return json.dumps(fields, default=bytes.hex, separators=(",", ":")).encode() + b"\n"


class ControlReader:
    """Cuts the control stream into messages."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[Control]:
        *lines, self._partial = (self._partial + data).split(b"\n")
        if any(len(line) > MAX_CONTROL_BYTES for line in (*lines, self._partial)):
            self._partial = b""
            raise ProtocolError("a control message is too long")
        return [message for line in lines if (message := _parse_control(line))]


def _parse_control(line: bytes) -> Control | None:
    def binary(*names: str) -> list[bytes]:
        return [bytes.fromhex(fields.get(name, "")) for name in names]

    def count(name: str) -> int:
        return min(max(0, index(fields.get(name, 0))), 1 << 62)

    def offers() -> tuple[str, ...]:
        return tuple(each for each in fields.get("offers", ()) if isinstance(each, str))

    try:
        match fields := json.loads(line):
            case {"type": "hello" | "standby" as kind, "name": str(name)} if is_name(name):
                token, stream, base = binary("token", "stream", "base")
                checkpoints = tuple(map(bytes.fromhex, fields.get("checkpoints", ())))
                latency = min(count("latency_ms"), round(1000 * MAX_LATENCY))
                wants_times = fields.get("wants_times") is True
                options = latency, wants_times, count("link"), offers(), kind == "standby"
                return Hello(name, token, stream, base, checkpoints, *options)
            case {"type": "hello" | "standby"}:
                raise ProtocolError(f"a camera's name must be {NAME_RULE}")
            case {"type": "welcome"}:
                session, base, checkpoint = binary("session", "base", "checkpoint")
                tools, resizes = index(fields.get("tools", 0)), fields.get("resizes") is True
                later = count("link"), count("time"), binary("instance")[0], offers()
                return Welcome(session, base, checkpoint, tools, resizes, *later)
            case {"type": "end"}:
                return End()
    except (ValueError, TypeError, RecursionError) as error:
        raise ProtocolError("a control message is malformed") from error
    return None
