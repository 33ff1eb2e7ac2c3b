"""Parity over groups of fragments: how much to send, how to make it, and how to use it.

A group is one bundle's fragments. Where bundles are small it is those of a few bundles in a row,
because parity over one or two datagrams would double the rate.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field

from streamer.link.protocol import reed_solomon
from streamer.link.protocol.datagrams import (
    Fragment,
    Parity,
    ProtocolError,
    pack_datagram,
    parse_datagram,
)

SMALL_GROUP = 4  # With fewer fragments, a group waits for the next bundle.
LARGE_GROUP = 24
# Where there is loss, a bundle is cut into up to this many fragments of at least this size.
FINE_PARTS, FINE_BYTES = 6, 360
# The share of groups that may be left to repairs, at this round trip in seconds or a longer one.
# Over a shorter one a repair does less harm, so more are allowed.
FAILURES, SLOW_ROUND_TRIP = 0.006, 0.1
LONGEST_WAIT = 0.13  # Seconds that a small group stays open, unless a repair would be quicker.
MEMORY = 512  # Sequence numbers for which the receiver keeps fragments and parity.


@dataclass(frozen=True)
class Protection:
    """What a path with this loss and round trip calls for."""

    loss: float
    round_trip: float
    _symbols: dict[int, int] = field(default_factory=dict, init=False)  # By the size of the group.

    @property
    def wait(self) -> float:
        return min(LONGEST_WAIT, 0.65 * self.round_trip)

    @property
    def wanted(self) -> bool:
        return self.symbols(SMALL_GROUP) > 0

    def symbols(self, fragments: int) -> int:
        """The least parity that leaves few enough groups of this size short."""
        if fragments not in self._symbols:
            allowed = FAILURES * max(1, SLOW_ROUND_TRIP / max(self.round_trip, 1e-3))
            enough = (n for n in range(fragments + 1) if self._shortfall(fragments, n) <= allowed)
            self._symbols[fragments] = next(enough, fragments + 1)
        return self._symbols[fragments]

    def parts(self, size: int, largest: int) -> int:
        """Into how many fragments to cut a bundle. Smaller symbols make smaller parity."""
        fine = min(size // FINE_BYTES, FINE_PARTS) if self.wanted else 1
        return max(math.ceil(size / largest), fine)

    def _shortfall(self, fragments: int, symbols: int) -> float:
        """The chance that a group loses more datagrams than it has parity."""
        total = fragments + symbols
        return 1 - sum(
            math.comb(total, lost) * self.loss**lost * (1 - self.loss) ** (total - lost)
            for lost in range(symbols + 1)
        )


@dataclass
class Group:
    """The sender's side."""

    closes_at: float
    end: float = math.inf  # The sequence number of its last datagram, once it is closed.
    symbols: dict[int, bytes] = field(default_factory=dict)

    def add(self, fragment: Fragment) -> None:
        self.symbols[fragment.sequence] = _symbol(fragment)

    def close(self, count: int) -> list[Parity]:
        """Its parity, which must be sent next."""
        members = tuple(self.symbols)
        self.end = members[-1] + count
        rows = reed_solomon.encode(list(self.symbols.values()), count) if count else []
        self.symbols = {}
        return [Parity(members[-1] + 1 + row, members, row, data) for row, data in enumerate(rows)]


class ParityDecoder:
    """The receiver's side. Each call returns the lost fragments that it made recoverable."""

    def __init__(self) -> None:
        self._fragments: dict[int, Fragment] = {}
        self._groups: dict[tuple[int, ...], dict[int, bytes]] = {}  # Parity by row, by members.

    def add_fragment(self, fragment: Fragment) -> list[Fragment]:
        self._keep(fragment)
        waiting = [members for members in self._groups if fragment.sequence in members]
        return self._mend(waiting[0]) if waiting else []

    def add_parity(self, parity: Parity) -> list[Fragment]:
        self._groups.setdefault(parity.members, {})[parity.row] = parity.data
        if len(self._groups) > MEMORY // LARGE_GROUP:
            del self._groups[next(iter(self._groups))]
        return self._mend(parity.members)

    def _keep(self, fragment: Fragment) -> None:
        self._fragments[fragment.sequence] = fragment
        if len(self._fragments) > MEMORY:
            del self._fragments[next(iter(self._fragments))]

    def _mend(self, members: tuple[int, ...]) -> list[Fragment]:
        present = [self._fragments.get(member) for member in members]
        missing = [member for member in members if member not in self._fragments]
        if len(missing) > len(self._groups[members]):
            return []
        parity = self._groups.pop(members)
        if not missing:
            return []
        sources = [None if fragment is None else _symbol(fragment) for fragment in present]
        mended = list(map(_fragment, reed_solomon.recover(sources, parity), missing))
        for fragment in mended:
            self._keep(fragment)
        return mended


def _symbol(fragment: Fragment) -> bytes:
    data = pack_datagram(fragment)
    return len(data).to_bytes(2, "big") + data


def _fragment(symbol: bytes, sequence: int) -> Fragment:
    with suppress(ProtocolError):
        fragment = parse_datagram(symbol[2 : 2 + int.from_bytes(symbol[:2], "big")])
        if isinstance(fragment, Fragment) and fragment.sequence == sequence:
            return fragment
    raise ProtocolError("parity does not match its fragments")
