"""The sender's side: it tells the receiver of its faults, and of the rates that it keeps to."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future

from streamer.link.delivery.service import Service
from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.records import Health, HealthAck, LaneRecord, RateReport


class HealthReporter(Service):
    """Each session begins with both reports. After that, only changes are sent."""

    offers = frozenset({Capability.HEALTH})

    def __init__(self, rates: Callable[[], RateReport], wake: Callable[[], None]) -> None:
        self._rates, self._wake = rates, wake
        self._peer: Peer | None = None
        self._latest = Health(0, {}), Future[None]()
        self._sent: tuple[Health, RateReport] | None = None

    def report(self, faults: Mapping[str, str]) -> Future[None]:
        """One thread at a time may call this. It resolves once the receiver has these faults."""
        health, _ = self._latest
        if faults != health.faults:
            self._latest = Health(health.number + 1, dict(faults)), Future()
            self._wake()
        return self._latest[1]

    def start_session(self, peer: Peer, now: float) -> None:
        self._peer, self._sent = peer, None

    def handle_record(self, record: LaneRecord, now: float) -> None:
        health, arrival = self._latest
        if isinstance(record, HealthAck) and record.number == health.number and not arrival.done():
            arrival.set_result(None)

    def poll(self, now: float, *, is_heard: bool, has_room: bool) -> list[LaneRecord]:
        if self._peer is None or not self._peer.can(Capability.HEALTH):
            return []
        sent, self._sent = self._sent or (), (self._latest[0], self._rates())
        return [record for record in self._sent if record not in sent]
