"""What the ends say to each other in their lanes. docs/link.md has the fields.

A record is one line of JSON, and then any bytes. Unknown types and fields are ignored.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from streamer.link.protocol.datagrams import ProtocolError
from streamer.side_data import REEL_BYTES
from streamer.spans import Span, parse_spans, seconds, whole_number

# What an end may offer, in its hello or its welcome.
KEEPS, FILLS, SLEEPS, READS = "keeps", "fills", "sleeps", "reads"

WISH_RANGES = {"bitrate": (10e3, 1e10), "quality": (0, 100), "fps": (1 / 3600, 1000)}

MAX_REELS = 32
MAX_SPANS = 64  # Of one ask.
MAX_LOST_SPANS = 16 * MAX_SPANS  # Of its answer.
MAX_ANSWER_BYTES = 16 << 20  # Then the sender ends its answer, and is asked for the rest.


class Reel(NamedTuple):
    name: str  # In hex.
    first: float  # Timestamps.
    last: float
    clock: float  # The Unix time of timestamp zero.


class Holdings(NamedTuple):
    """What a camera has kept. The last reel is the live one."""

    reels: tuple[Reel, ...]
    is_final: bool = False  # Its source has ended, and it waits for `Done`.


class Ask(NamedTuple):
    """For kept video. It replaces any ask before it."""

    number: int
    reel: str
    spans: list[Span]
    quality: float | None = None  # By default the live one, and then idle times are left out.


class Kept(NamedTuple):
    """One frame of an answer: its side data, and then its packet."""

    number: int
    side_bytes: int
    data: bytes


class Answered(NamedTuple):
    """The end of an answer, which holds all that the camera has before `until`."""

    number: int
    until: float
    lost: list[Span]


class Done(NamedTuple):
    """The receiver has no more to ask."""


class Wanted(NamedTuple):
    """Whether somebody is watching a camera that sends on demand. At first nobody is."""

    is_wanted: bool


class Wishes(NamedTuple):
    """Each is None for the camera's own. None of them raises its cap or its frame rate."""

    bitrate: float | None = None
    quality: float | None = None
    fps: float | None = None

    def check(self) -> None:
        for name, value in self._asdict().items():
            least, most = WISH_RANGES[name]
            if value is not None and (isinstance(value, str) or not least <= value <= most):
                raise ValueError(f"{name} must be from {least:g} to {most:g}, not {value!r}")


class Message(NamedTuple):
    number: int
    data: bytes  # JSON.


class Taken(NamedTuple):
    """Every message up to this one has arrived. With `again`, later ones found no room."""

    number: int
    again: bool = False


Talk: TypeAlias = Holdings | Ask | Kept | Answered | Done | Wanted | Wishes | Message | Taken


class Peer(NamedTuple):
    """The other end, at the start of a session."""

    level: int
    instance: bytes  # Random, and the same for as long as its process runs.
    offers: frozenset[str] = frozenset()


class Party:
    """One subject of the talk, at one end. The link's thread calls these, so none may block."""

    offers: frozenset[str] = frozenset()

    def begin(self, peer: Peer) -> None:
        """A new session: what was said in the last may not have arrived."""

    def hear(self, talk: Talk) -> None:
        pass

    def hear_all(self, records: Iterable[bytes]) -> None:
        for talk in map(parse_talk, records):
            if talk is not None:
                self.hear(talk)

    def speak(self, *, is_heard: bool, has_room: bool) -> Iterable[Talk]:
        """Asked after anything has happened. `has_room` is that of the lane for kept video."""
        return ()

    def end(self) -> None:
        """At a receiver, the session is over."""


class Parties(Party):
    def __init__(self, *parties: Party) -> None:
        self._parties = parties
        self.offers = frozenset().union(*(party.offers for party in parties))

    def begin(self, peer: Peer) -> None:
        for party in self._parties:
            party.begin(peer)

    def hear(self, talk: Talk) -> None:
        for party in self._parties:
            party.hear(talk)

    def speak(self, *, is_heard: bool, has_room: bool) -> Iterator[Talk]:
        for party in self._parties:
            yield from party.speak(is_heard=is_heard, has_room=has_room)

    def end(self) -> None:
        for party in self._parties:
            party.end()


def pack_talk(talk: Talk) -> bytes:
    fields = {"type": type(talk).__name__.lower(), **talk._asdict()}
    data: bytes = fields.pop("data", b"")
    if isinstance(talk, Kept):  # It is said of every frame, so it is short.
        return f"{talk.number},{talk.side_bytes}\n".encode() + data
    return json.dumps(fields, separators=(",", ":")).encode() + b"\n" + data


def parse_talk(record: bytes) -> Talk | None:
    line, _, data = record.partition(b"\n")
    try:
        if line[:1].isdigit():
            number, side_bytes = map(int, line[:48].split(b","))
            return Kept(number, whole_number(side_bytes), data)
        if len(line) > 1 << 16:
            raise ValueError("too long")
        fields = json.loads(line)
        if (kind := _KINDS.get(fields["type"])) is None:
            return None
        names = fields.keys() & _FIELDS & set(kind._fields)
        given = {name: _FIELDS[name](fields[name]) for name in names}
        talk: Talk = kind(**given, **({"data": data} if "data" in kind._fields else {}))
        return talk
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise ProtocolError("a record of the talk is malformed") from error


def _flag(value: object) -> bool:
    return value is True


def _within(least: float, most: float) -> Callable[[object], float | None]:
    return lambda value: None if value is None else min(max(seconds(value), least), most)


def _reel_name(value: Any) -> str:
    if not 0 < len(name := bytes.fromhex(value)) <= REEL_BYTES:
        raise ValueError("not a reel")
    return name.hex()


def _reels(value: Sequence[Any]) -> tuple[Reel, ...]:
    return tuple(
        Reel(_reel_name(name), seconds(first), seconds(last), seconds(clock))
        for name, first, last, clock in value[-MAX_REELS:]
    )


_KINDS: dict[str, Any] = {
    kind.__name__.lower(): kind
    for kind in (Holdings, Ask, Answered, Done, Wanted, Wishes, Message, Taken)
}
_FIELDS: dict[str, Callable[[Any], object]] = {
    "number": whole_number,
    "reel": _reel_name,
    "reels": _reels,
    "is_final": _flag,
    "spans": lambda value: parse_spans(value)[:MAX_SPANS],
    "lost": lambda value: parse_spans(value)[:MAX_LOST_SPANS],
    "until": seconds,
    "is_wanted": _flag,
    "again": _flag,
    **{name: _within(*ends) for name, ends in WISH_RANGES.items()},
}
