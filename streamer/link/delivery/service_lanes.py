"""A sender's services, joined to its lanes."""

from math import inf

from streamer.link.delivery.lanes import BULK, MAX_SIGNALLING_BACKLOG, SIGNALLING, LaneReader
from streamer.link.delivery.service import Service, hand_over
from streamer.link.delivery.transmitter import Transmitter
from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.datagrams import ReturnChunk
from streamer.link.wire.records import FetchEnd, KeptFrame, pack_record


class ServiceLanes:
    def __init__(self, services: Service, wire: Transmitter) -> None:
        self._services, self._wire = services, wire
        self._has_lanes, self._reader = False, LaneReader()

    def start_session(self, peer: Peer, now: float) -> None:
        self._has_lanes, self._reader = peer.can(Capability.LANES), LaneReader()
        self._services.start_session(peer, now)

    def receive(self, chunk: ReturnChunk, now: float) -> None:
        hand_over(self._reader.receive(*chunk), self._services, now)
        self._wire.chunk_ack = self._reader.count

    def poll(self, now: float) -> None:
        if not self._is_open:
            return
        lanes, is_heard = self._wire.lanes, self._wire.is_heard(now)
        for record in self._services.poll(now, is_heard=is_heard, has_room=lanes.has_room):
            lane = BULK if isinstance(record, KeptFrame | FetchEnd) else SIGNALLING
            lanes.put(lane, pack_record(record))

    def wake_at(self) -> float:
        return self._services.wake_at() if self._is_open else inf

    @property
    def _is_open(self) -> bool:
        return self._has_lanes and self._wire.lanes.signalling_backlog < MAX_SIGNALLING_BACKLOG
