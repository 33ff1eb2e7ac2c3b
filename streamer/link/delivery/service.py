"""What the link asks of a service that rides on it. streamer/services/ has the services."""

from collections.abc import Iterable, Iterator
from math import inf

from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.records import LaneRecord, parse_record


class Service:
    """One service at one end. The link's thread calls these, so none may block.

    A service that has news on another thread wakes the link, which then calls `poll`.
    """

    offers: frozenset[Capability] = frozenset()

    @property
    def is_idle(self) -> bool:
        """At a sender: whether nobody wants its picture."""
        return False

    def start_session(self, peer: Peer, now: float) -> None:
        """What was said in the last session may not have arrived."""

    def handle_record(self, record: LaneRecord, now: float) -> None:
        """It is given every service's records, and ignores the others'."""

    def note_bulk(self, now: float) -> None:
        """At a receiver: part of a record has come in the bulk lane."""

    def poll(self, now: float, *, is_heard: bool, has_room: bool) -> Iterable[LaneRecord]:
        """The records to send. `has_room` is that of the bulk lane."""
        return ()

    def wake_at(self) -> float:
        """At a sender: when to call `poll`, if nothing happens before."""
        return inf

    def end_session(self, now: float) -> None:
        """Only a receiver is told this."""


def hand_over(records: Iterable[bytes], service: Service, now: float) -> None:
    for record in map(parse_record, records):
        if record is not None:
            service.handle_record(record, now)


class ServiceGroup(Service):
    def __init__(self, *services: Service | None) -> None:
        self._services = [service for service in services if service is not None]
        self.offers = frozenset().union(*(service.offers for service in self._services))

    @property
    def is_idle(self) -> bool:
        return any(service.is_idle for service in self._services)

    def start_session(self, peer: Peer, now: float) -> None:
        for service in self._services:
            service.start_session(peer, now)

    def handle_record(self, record: LaneRecord, now: float) -> None:
        for service in self._services:
            service.handle_record(record, now)

    def note_bulk(self, now: float) -> None:
        for service in self._services:
            service.note_bulk(now)

    def poll(self, now: float, *, is_heard: bool, has_room: bool) -> Iterator[LaneRecord]:
        for service in self._services:
            yield from service.poll(now, is_heard=is_heard, has_room=has_room)

    def wake_at(self) -> float:
        return min((service.wake_at() for service in self._services), default=inf)

    def end_session(self, now: float) -> None:
        for service in self._services:
            service.end_session(now)


class ReceiverServices:
    """A receiver's services, for all its cameras."""

    def for_camera(self, name: str) -> Service:
        """Called at the start of each session."""
        return Service()

    def advance(self, now: float) -> float:
        """Do what needs no session. Returns when to be called again, unless the link is woken."""
        return inf
