"""What the services say to each other in the lanes. docs/link.md has the fields.

A record is one line of JSON, and then any bytes. Unknown types and fields are ignored.
"""

import json
from collections.abc import Callable, Sequence
from enum import StrEnum, auto
from typing import Any, NamedTuple, TypeAlias

from streamer.link.wire.datagrams import ProtocolError
from streamer.link.wire.side_data import REEL_BYTES
from streamer.runtime.spans import Span, parse_spans, seconds, whole_number

RATE_RANGES = {"bitrate": (10e3, 1e10), "quality": (0, 100), "fps": (1 / 3600, 1000)}
_RANGE_WORDS = {
    "bitrate": "10k to 10G bits a second",
    "quality": "0 to 100",
    "fps": "one an hour to 1000",
}

MAX_REELS = 128  # Of a catalogue.
MAX_SPANS = 64  # Of one request.
MAX_LOST_SPANS = 4 * MAX_SPANS  # Of each list in its answer.
MAX_ANSWER_BYTES = 16 << 20  # Then the sender ends its answer, and is asked for the rest.
MAX_ERROR_LENGTH = 300


class Reel(NamedTuple):
    name: str  # In hex.
    first: float  # Timestamps.
    last: float
    clock: float  # The Unix time of timestamp zero.


class Catalogue(NamedTuple):
    """What a camera has recorded, in the order of recording. The last reel is the live one."""

    reels: tuple[Reel, ...]
    is_final: bool = False  # Its source has ended, and it waits for `BackfillDone`.
    card: str = ""  # The card's name in hex. Empty while it cannot be read.
    removed: tuple[Reel, ...] = ()  # The stretches of `reels` that the card has removed.
    is_cut: bool = False  # Whether the card had earlier reels, of which it knows nothing now.


class FetchRequest(NamedTuple):
    """For kept video. It replaces any request before it, so one with no spans cancels."""

    number: int
    reel: str
    spans: list[Span]
    quality: float | None = None  # By default the live one, and then idle times are left out.


class KeptFrame(NamedTuple):
    """One frame of an answer: its side data, and then its packet."""

    number: int
    side_bytes: int
    data: bytes


class FetchEnd(NamedTuple):
    """The end of an answer, which holds all that the card has before `until`."""

    number: int
    until: float
    lost: Sequence[Span] = ()  # This card was to hold them, and does not.
    elsewhere: Sequence[Span] = ()  # This card never held them. Another may.
    error: str = ""  # Why the answer ends early, if it failed.
    idle: Sequence[Span] = ()  # Nobody wanted the camera then, so few of their frames are sent.


class BackfillDone(NamedTuple):
    """The receiver asks for no more. With `has_gaps` it has given up, and still lacks video."""

    has_gaps: bool = False


class DemandUpdate(NamedTuple):
    """Whether somebody is watching a camera that sends on demand. At first nobody is."""

    is_wanted: bool


class RateRequest(NamedTuple):
    """Each is None for the camera's own. None of them raises its cap or its frame rate."""

    bitrate: float | None = None
    quality: float | None = None
    fps: float | None = None

    def check(self) -> None:
        for name, value in self._asdict().items():
            least, most = RATE_RANGES[name]
            if value is not None and (isinstance(value, str) or not least <= value <= most):
                raise ValueError(f"{name} must be from {_RANGE_WORDS[name]}, not {value!r}")


class RateReport(NamedTuple):
    """The camera's `own` settings, each None if it has none, and the request that it follows."""

    own: RateRequest
    followed: RateRequest


class Component(StrEnum):
    """What can be at fault in a camera."""

    SOURCE = auto()
    CARD = auto()
    PLAN = auto()
    PROCESSOR = auto()


class Health(NamedTuple):
    """All that is wrong at the camera now, in words for a person."""

    number: int
    faults: dict[str, str]  # By component.


class HealthAck(NamedTuple):
    number: int


class Message(NamedTuple):
    number: int
    data: bytes  # JSON.


class MessageAck(NamedTuple):
    """Every message up to this one has arrived. With `again`, later ones found no room."""

    number: int
    again: bool = False


LaneRecord: TypeAlias = (
    Catalogue
    | FetchRequest
    | KeptFrame
    | FetchEnd
    | BackfillDone
    | DemandUpdate
    | RateRequest
    | RateReport
    | Health
    | HealthAck
    | Message
    | MessageAck
)

# Released ends know the records by these names, and their fields by those above.
_KINDS: dict[str, Any] = {
    "holdings": Catalogue,
    "ask": FetchRequest,
    "answered": FetchEnd,
    "done": BackfillDone,
    "wanted": DemandUpdate,
    "wishes": RateRequest,
    "rates": RateReport,
    "health": Health,
    "noted": HealthAck,
    "message": Message,
    "taken": MessageAck,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def pack_record(record: LaneRecord) -> bytes:
    if isinstance(record, KeptFrame):  # There is one for every frame, so it is short.
        return f"{record.number},{record.side_bytes}\n".encode() + record.data
    fields = {"type": _NAMES[type(record)], **record._asdict()}
    data: bytes = fields.pop("data", b"")
    return json.dumps(fields, separators=(",", ":")).encode() + b"\n" + data


def parse_record(record: bytes) -> LaneRecord | None:
    line, _, data = record.partition(b"\n")
    try:
        if line[:1].isdigit():
            number, side_bytes = map(int, line[:48].split(b","))
            return KeptFrame(number, whole_number(side_bytes), data)
        if len(line) > 1 << 16:
            raise ValueError("too long")
        fields = json.loads(line)
        if (kind := _KINDS.get(fields["type"])) is None:
            return None
        names = fields.keys() & _FIELDS & set(kind._fields)
        given = {name: _FIELDS[name](fields[name]) for name in names}
        parsed: LaneRecord = kind(**given, **({"data": data} if "data" in kind._fields else {}))
        return parsed
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise ProtocolError("a record in a lane is malformed") from error


def hex_name(value: Any) -> str:
    """A reel's or a card's, from JSON. Raises ValueError or TypeError."""
    if not 0 < len(name := bytes.fromhex(value)) <= REEL_BYTES:
        raise ValueError("not a name")
    return name.hex()


def parse_faults(value: Any) -> dict[str, str]:
    """From JSON, without components that this version does not know. Raises TypeError."""
    faults = {each.value: _words(value[each]) for each in Component if each in value}
    return {component: words for component, words in faults.items() if words}


def parse_rates(value: Any) -> RateRequest:
    """From JSON. Raises ValueError or TypeError."""
    pairs = zip(RATE_RANGES.values(), value[: len(RATE_RANGES)], strict=True)
    return RateRequest(*(_within(*ends)(each) for ends, each in pairs))


def _words(value: Any) -> str:
    return "".join(filter(str.isprintable, value[:MAX_ERROR_LENGTH]))


def _flag(value: object) -> bool:
    return value is True


def _within(least: float, most: float) -> Callable[[object], float | None]:
    return lambda value: None if value is None else min(max(seconds(value), least), most)


def _reels(value: Sequence[Any]) -> tuple[Reel, ...]:
    return tuple(
        Reel(hex_name(name), seconds(first), seconds(last), seconds(clock))
        for name, first, last, clock in value[-MAX_REELS:]
    )


_FIELDS: dict[str, Callable[[Any], object]] = {
    "number": whole_number,
    "reel": hex_name,
    "card": lambda value: hex_name(value) if value else "",
    "spans": lambda value: parse_spans(value)[:MAX_SPANS],
    "until": seconds,
    "error": _words,
    "faults": parse_faults,
    **dict.fromkeys(("own", "followed"), parse_rates),
    **dict.fromkeys(("reels", "removed"), _reels),
    **dict.fromkeys(("lost", "elsewhere", "idle"), lambda value: parse_spans(value)[:1024]),
    **dict.fromkeys(("is_final", "is_cut", "has_gaps", "is_wanted", "again"), _flag),
    **{name: _within(*ends) for name, ends in RATE_RANGES.items()},
}
