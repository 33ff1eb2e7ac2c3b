"""Parity over a sliding window of fragments: how to make it, and how to use it.

Each symbol covers all recent fragments that are not known to have arrived. So windows overlap, and
what one symbol cannot mend alone, it mends together with the next. A receiver of the first release
cannot combine them, and is sent windows that follow each other.
"""

from contextlib import suppress
from typing import NamedTuple

from streamer.link.delivery import reed_solomon
from streamer.link.wire.datagrams import (
    GROUP_SPAN,
    Fragment,
    Parity,
    ProtocolError,
    ShortFragment,
    pack_datagram,
    parse_datagram,
    shortened,
)

MEMORY = 512  # Sequence numbers for which the receiver keeps fragments.
MAX_WAITING = 64  # Parity symbols that have not yet been enough.


class _Source(NamedTuple):
    fragment: Fragment
    sent_at: float


class Window:
    """The sender's side."""

    def __init__(self, overlaps: bool) -> None:
        self.overlaps = overlaps
        self.bare = 0  # Fragments since the last parity.
        self._sources: dict[int, _Source] = {}
        self._owed = 0.0

    def add(self, fragment: Fragment, share: float, now: float) -> None:
        """`share` is the parity that it is owed."""
        self._sources[fragment.sequence] = _Source(fragment, now)
        self.bare += 1
        self._owed += share

    def forget(self, sequence: int) -> None:
        """It has arrived, or is sent again."""
        self._sources.pop(sequence, None)

    def parity(self, sequence: int, since: float) -> list[Parity]:
        """What is owed, to be sent next, from this number on. Fragments that left before `since`
        are left out, if they have had parity."""
        count, self._owed = divmod(self._owed, 1)
        count = min(int(count), GROUP_SPAN // 2)
        recent = list(self._sources.items())
        self._sources = {
            number: source
            for place, (number, source) in enumerate(recent, -len(recent))
            if number >= sequence + count - GROUP_SPAN
            and (source.sent_at >= since or place >= -self.bare)
        }
        if not count or not self._sources:
            return []
        members, self.bare = tuple(self._sources), 0
        heads = [
            Parity(sequence + i, members, None if self.overlaps else i, b"") for i in range(count)
        ]
        symbols = [_symbol(heads[0], source.fragment) for source in self._sources.values()]
        data = reed_solomon.encode(symbols, list(map(_factors, heads)))
        if not self.overlaps:
            self._sources = {}
        return [head._replace(data=each) for head, each in zip(heads, data, strict=True)]


class ParityDecoder:
    """The receiver's side."""

    def __init__(self) -> None:
        self._fragments: dict[int, Fragment] = {}
        self._waiting: list[Parity] = []

    def add(self, message: Fragment | Parity) -> list[Fragment | ShortFragment]:
        """Returns the lost fragments that it made recoverable, to be given to `keep`."""
        if isinstance(message, Parity):
            self._waiting = [*self._waiting[1 - MAX_WAITING :], message]
        else:
            self.keep([message])
            if not any(message.sequence in each.members for each in self._waiting):
                return []
        self._waiting = [each for each in self._waiting if self._is_of_use(each, message.sequence)]
        return self._mend()

    def keep(self, fragments: list[Fragment]) -> None:
        for fragment in fragments:
            self._fragments[fragment.sequence] = fragment
            if len(self._fragments) > MEMORY:
                del self._fragments[next(iter(self._fragments))]

    def _is_of_use(self, parity: Parity, newest: int) -> bool:
        is_recent = parity.sequence > newest - 2 * GROUP_SPAN
        return is_recent and not all(member in self._fragments for member in parity.members)

    def _mend(self) -> list[Fragment | ShortFragment]:
        equations = []
        for parity in self._waiting:
            factors = dict(zip(parity.members, _factors(parity), strict=True))
            equations.append({n: f for n, f in factors.items() if n not in self._fragments})
        mended = []
        for sequence, weights in reed_solomon.solve(equations).items():
            terms = [self._less_known(self._waiting[index]) for index in weights]
            (symbol,) = reed_solomon.encode(terms, [list(weights.values())])
            mended.append(_fragment(symbol, sequence))
        return mended

    def _less_known(self, parity: Parity) -> bytes:
        symbols, factors = [parity.data], [1]
        for member, factor in zip(parity.members, _factors(parity), strict=True):
            if member in self._fragments:
                symbols.append(_symbol(parity, self._fragments[member]))
                factors.append(factor)
        return reed_solomon.encode(symbols, [factors])[0]


def _factors(parity: Parity) -> list[int]:
    if parity.row is None:
        return reed_solomon.factors(parity.sequence, parity.members)
    return reed_solomon.factors(parity.row, range(len(parity.members)))


def _symbol(parity: Parity, fragment: Fragment) -> bytes:
    data = pack_datagram(shortened(fragment) if parity.row is None else fragment)
    return len(data).to_bytes(2, "big") + data


def _fragment(symbol: bytes, sequence: int) -> Fragment | ShortFragment:
    with suppress(ProtocolError):
        match parse_datagram(symbol[2 : 2 + int.from_bytes(symbol[:2], "big")]):
            case Fragment() as fragment if fragment.sequence == sequence:
                return fragment
            case ShortFragment() as short if short.sequence == sequence & 0xFFFF:
                return short
    raise ProtocolError("parity does not match its fragments")
