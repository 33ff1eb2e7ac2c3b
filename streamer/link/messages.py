"""What the two ends say to each other, as values and as bytes. docs/link.md has the layouts.

Unknown kinds of message, and unknown fields at the end of one, are ignored, so that later
versions can add both.
"""

import json
from dataclasses import dataclass
from typing import TypeAlias

from aioquic.buffer import Buffer, BufferReadError, encode_uint_var  # type: ignore[attr-defined]

WINDOW = 256  # Packets that may be unconfirmed at once.
FRAGMENT_BYTES = 1128  # aioquic's 1,158 bytes a datagram, less the longest header.
MAX_RANGES = 8  # In one report.
MAX_CONTROL_BYTES = 1024

_FRAGMENT, _PROBE, _REPORT = range(3)


class ProtocolError(Exception):
    """The peer sent something that no correct peer sends."""


@dataclass(frozen=True)
class Fragment:
    """Part `index` of the `count` parts of one coded packet.

    `sequence` counts the sender's datagrams, and `serial` its packets. Every packet before `floor`
    is settled: it was confirmed, or it is abandoned and nothing builds on it any more.
    """

    sequence: int
    serial: int
    floor: int
    index: int
    count: int
    data: bytes


@dataclass(frozen=True)
class Probe:
    """Asks for a report. It also reveals the loss of the datagrams before it."""

    sequence: int


@dataclass(frozen=True)
class Report:
    """The serials last decoded and last refused by the decoder, and the datagrams that arrived.

    Serials start at 1, so 0 means none. `received` holds the newest runs, newest first.
    """

    decoded: int
    rejected: int
    received: tuple[range, ...]


@dataclass(frozen=True)
class Hello:
    name: str
    token: bytes
    base: bytes = b""  # The digest of the sender's agreed picture, if it has one.


@dataclass(frozen=True)
class Welcome:
    """The token is right, and frames may follow."""

    base: bytes = b""  # The receiver's, likewise.


@dataclass(frozen=True)
class End:
    """The stream is over."""


Datagram: TypeAlias = Fragment | Probe | Report
Control: TypeAlias = Hello | Welcome | End


def base_mismatch(sender: bytes, receiver: bytes) -> str | None:
    """What both ends tell their users, if the digests in a hello and a welcome differ."""
    if sender == receiver:
        return None
    if sender and receiver:
        cause = "the two ends have different --base pictures"
    else:
        cause = f"only the {'sender' if sender else 'receiver'} has a --base picture"
    return f"{cause}, so an ordinary base is sent"


def pack_datagram(message: Datagram) -> bytes:
    data = b""
    match message:
        case Fragment(sequence, serial, floor, index, count, data):
            fields = [_FRAGMENT, sequence, serial, serial - floor, index, count]
        case Probe(sequence):
            fields = [_PROBE, sequence]
        case Report(decoded, rejected, received):
            edge = received[0].stop if received else 0
            fields = [_REPORT, decoded, rejected, edge, len(received)]
            for run in received:
                fields += [edge - run.stop, len(run)]
                edge = run.start
    return b"".join(map(encode_uint_var, fields)) + data


def parse_datagram(data: bytes) -> Datagram | None:
    buffer = Buffer(data=data)
    try:
        kind = buffer.pull_uint_var()
        if kind == _FRAGMENT:
            sequence, serial, lead, index, count = (buffer.pull_uint_var() for _ in range(5))
            if lead >= min(WINDOW, serial) or index >= count:
                raise ProtocolError("a fragment is out of range")
            return Fragment(sequence, serial, serial - lead, index, count, data[buffer.tell() :])
        if kind == _PROBE:
            return Probe(buffer.pull_uint_var())
        if kind == _REPORT:
            return _parse_report(buffer)
    except BufferReadError as error:
        raise ProtocolError("a datagram is cut short") from error
    return None


def _parse_report(buffer: Buffer) -> Report:
    decoded, rejected, edge, count = (buffer.pull_uint_var() for _ in range(4))
    received = []
    for _ in range(count):
        stop = edge - buffer.pull_uint_var()
        edge = stop - buffer.pull_uint_var()
        received.append(range(edge, stop))
    if edge < 0:
        raise ProtocolError("a report is out of range")
    return Report(decoded, rejected, tuple(received))


def pack_control(message: Control) -> bytes:
    fields = {"type": type(message).__name__.lower()}
    if isinstance(message, Hello):
        fields |= {"name": message.name, "token": message.token.hex()}
    if isinstance(message, Hello | Welcome) and message.base:
        fields["base"] = message.base.hex()
    return json.dumps(fields).encode() + b"\n"


class ControlReader:
    """Cuts the control stream into messages, one JSON object a line."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[Control]:
        *lines, self._partial = (self._partial + data).split(b"\n")
        if any(len(line) > MAX_CONTROL_BYTES for line in (*lines, self._partial)):
            self._partial = b""
            raise ProtocolError("a control message is too long")
        return [message for line in lines if (message := _parse_control(line))]


def _parse_control(line: bytes) -> Control | None:
    try:
        match fields := json.loads(line):
            case {"type": "hello", "name": str(name), "token": str(token)} if name.isprintable():
                return Hello(name, bytes.fromhex(token), bytes.fromhex(fields.get("base", "")))
            case {"type": "welcome"}:
                return Welcome(bytes.fromhex(fields.get("base", "")))
            case {"type": "end"}:
                return End()
    except (ValueError, TypeError, RecursionError) as error:
        raise ProtocolError("a control message is malformed") from error
    return None
