"""What the other end can do. It is worked out here, once, from its hello or its welcome."""

from collections.abc import Iterable
from enum import StrEnum, auto
from typing import NamedTuple, Self


class Capability(StrEnum):
    # An end lists these as its `offers`, by these names.
    KEEPS = "keeps"  # The sender has a card.
    FILLS = "fills"  # The receiver fetches from it.
    CARDS = "cards"  # Either end tells what a card has lost from what is not there now.
    SLEEPS = "sleeps"  # The sender sends on demand.
    READS = "reads"  # Either end takes messages.
    HEALTH = "health"  # The sender tells of its faults and its rates, and the receiver listens.

    # These come with level 1 of the link.
    LANES = auto()
    SIDE_DATA = auto()
    STATUS = auto()
    SHORT_FRAGMENTS = auto()
    WINDOW_PARITY = auto()
    SCHEDULED_PLAYOUT = auto()


_OFFERED = frozenset(list(Capability)[: list(Capability).index(Capability.LANES)])
_OF_LEVEL_1 = frozenset(Capability) - _OFFERED


class Peer(NamedTuple):
    """The other end, at the start of a session."""

    instance: bytes = b""  # Random, and the same for as long as its process runs.
    capabilities: frozenset[Capability] = frozenset()
    is_over_tcp: bool = False  # That repairs its own losses, so parity would be wasted.

    @classmethod
    def of(cls, level: int, instance: bytes, offers: Iterable[str] = ()) -> Self:
        offered = frozenset(each for each in _OFFERED if each in set(offers))
        return cls(instance, offered | _OF_LEVEL_1 if level else frozenset())

    def can(self, capability: Capability) -> bool:
        return capability in self.capabilities
