"""One run against an ordinary receiver on another host, as its sender can know it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from codec import Frame
from codec.bitstream.header import MICROSECONDS
from codec.bitstream.packet import read_header
from streamer.bench.run import TRAFFIC_INTERVAL, Run, Showing, Stages, Witness
from streamer.bench.spool import Spool
from streamer.link.transport.address import Address
from streamer.link.transport.keys import CameraKey
from streamer.link.video.outbound import Confirmation, Outbound
from streamer.link.wire.bundle import Bundle, Delivery
from streamer.sender.pipeline import SendPipeline
from streamer.sender.settings import SenderSettings


class Distant(NamedTuple):
    address: Address
    key: CameraKey


class _Reports(Witness):
    """Learns from the receiver's reports which pictures it decoded, and when."""

    def __init__(self, deliveries: Spool[Delivery], outbound: Outbound) -> None:
        super().__init__(deliveries)
        self._outbound = outbound
        self._times: dict[int, tuple[int, int]] = {}  # Each state's time and interval, by number.

    def offer(self, frame: Frame) -> None:
        super().offer(frame)
        self._note_traffic()

    def confirm(self, confirmation: Confirmation) -> None:
        run, (packets, coding, decoded_at) = self.run, confirmation
        self._deliveries.extend([Delivery(Bundle(packets), 0)])
        run.payload_bytes += sum(map(len, packets))
        self._note_traffic()
        numbers = [run.number_at(self._time_of(packet) / MICROSECONDS) for packet in packets]
        for number, packet in zip(numbers, packets, strict=True):
            if run.showings and number <= run.showings[-1].number:
                continue
            offered, stages = run.offers[number], None
            at = math.nan if decoded_at is None else decoded_at - self._began
            if run.showings and self._outbound.playout_delay:  # It was held until it was due.
                at = max(at, offered + self._outbound.playout_delay)
            is_timed = number == numbers[-1] or self._outbound.budget
            if run.showings and coding is not None and is_timed and decoded_at is not None:
                waited = coding + run.offers[numbers[-1]] - offered
                stages = Stages(waited, at - offered - waited, 0)
            run.showings.append(Showing(number, at, stages, len(packet)))

    def _note_traffic(self) -> None:
        tick = int(self.now() / TRAFFIC_INTERVAL)
        self.run.traffic[tick] = replace(self._outbound.wire.traffic)

    def _time_of(self, packet: bytes) -> int:
        """In microseconds. A packet has only the change of the interval, so this follows them."""
        header = read_header(packet)
        time, interval = header.time, 0
        if header.parent is not None:
            time, interval = self._times[header.parent]
            time, interval = time + interval + header.time, interval + header.time
        self._times[header.number] = time, interval
        return time


def run_distant(
    frames: Iterable[Frame],
    receiver: Distant,
    settings: SenderSettings,
    deliveries: Spool[Delivery],
) -> Run:
    """Send frames, and spool what the receiver confirms."""
    sender = SendPipeline(*receiver, settings, observe=lambda each: reports.confirm(each))
    outbound = sender.camera.outbound
    reports: _Reports = _Reports(deliveries, outbound)
    reports.send(frames, sender)
    run, figures = reports.run, sender.uplink.statistics()
    run.ended_at = max([run.ended_at, *(each.at for each in run.showings[-1:] if each.at > 0)])
    run.wire, run.return_bytes = outbound.wire.traffic, figures.return_bytes
    run.loss = figures.lost_datagrams / max(figures.datagrams, 1)
    run.least_delay = outbound.own_delay
    return run
