"""One run of the real sender and receiver, through the relay.

While it lasts, only times and packets are noted. Pictures are judged afterwards, from the packets.
"""

import time
from bisect import bisect_left
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple, Self

from codec import Frame
from codec.analysis.ratecontrol import DEFAULT_QUALITY
from codec.methods.adrc import restore_size
from codec.open_decoder import OpenDecoder
from streamer.bench.channel import NetworkPath
from streamer.bench.relay import LOOPBACK, Relay
from streamer.bench.spool import Spool
from streamer.errors import StreamerError
from streamer.link.delivery.transmitter import Traffic
from streamer.link.transport.keys import Key
from streamer.link.transport.uplink import Uplink
from streamer.link.wire.bundle import Delivery
from streamer.media.timeline import FALLBACK_RATE
from streamer.receiver.pipeline import ReceivePipeline
from streamer.receiver.settings import ReceiverSettings
from streamer.sender.pipeline import FLUSH_TIMEOUT, SendPipeline
from streamer.sender.settings import SenderSettings

# In seconds.
TIMESTAMP_ERROR = 1e-6  # The codec rounds to microseconds.
TRAFFIC_INTERVAL = 0.25


class Stages(NamedTuple):
    """Seconds, which add up to a frame's latency."""

    coding: float  # With the wait for the encoder, and for room on the link.
    network: float  # With pacing, repairs, and the wait for earlier frames.
    decoding: float  # At a distant receiver this is not known, and counts as network.


class Showing(NamedTuple):
    number: int  # Of the frame, in the footage.
    at: float  # NaN if a distant receiver did not say.
    stages: Stages | None  # None for the first frame, and for those that the sender held back.
    size: int = 0  # Bytes of the codec's packet.


@dataclass
class Run:
    """Times are seconds since the first frame was offered."""

    size: tuple[int, int] = (0, 0)  # Of the last frame.
    interval: float = 0.0  # The mean between the footage's frames.
    ended_at: float = 0.0  # When the last frame has had its time on show.
    timestamps: list[float] = field(default_factory=list)  # Of each frame in the footage,
    offers: list[float] = field(default_factory=list)  # and when the sender was given it.
    showings: list[Showing] = field(default_factory=list)
    traffic: dict[int, Traffic] = field(default_factory=dict)  # Totals after each TRAFFIC_INTERVAL.
    wire: Traffic = field(default_factory=Traffic)
    return_bytes: int = 0
    payload_bytes: int = 0  # Of the codec's packets that reached the decoder.
    loss: float = 0.0  # The share of datagrams.
    quality: float = DEFAULT_QUALITY  # As the sender was coding at the end.
    least_delay: float = 0.0  # One way, as measured on a real link.

    @property
    def footage_seconds(self) -> float:
        """What rates are taken over. The run lasts longer, by its waits."""
        return len(self.timestamps) * self.interval

    def number_at(self, timestamp: float) -> int:
        return bisect_left(self.timestamps, timestamp - TIMESTAMP_ERROR)


class Witness:
    """Sees each frame go in. A subclass learns when it comes out."""

    def __init__(self, deliveries: Spool[Delivery]) -> None:
        self.run = Run()
        self._deliveries = deliveries
        self._began = time.monotonic()

    def now(self) -> float:
        return time.monotonic() - self._began

    def offer(self, frame: Frame) -> None:
        run = self.run
        if not run.offers:
            self._began = time.monotonic()
        run.offers.append(self.now())
        run.timestamps.append(frame.timestamp)
        run.size = frame.width, frame.height
        if (span := frame.timestamp - run.timestamps[0]) > 0:
            run.interval = span / (len(run.timestamps) - 1)
        else:
            run.interval = 1 / float(frame.format.frame_rate or FALLBACK_RATE)
        run.ended_at = run.offers[-1] + run.interval

    def send(self, frames: Iterable[Frame], sender: SendPipeline) -> None:
        """At their own rate, as `streamer send` sends a file."""
        with sender:
            for frame in sender.paced(frames):
                self.offer(frame)
                sender.offer(frame)
                if len(self.run.offers) == 1:
                    _await_first_picture(sender.uplink)
            with suppress(StreamerError):  # A tail that never arrives is a result: a freeze.
                sender.uplink.flush(FLUSH_TIMEOUT)
        self.run.quality = sender.uplink.outbound.fidelity.quality


class _Sink(Witness):
    """At the receiver, in this process."""

    _ready_at = 0.0

    def open(self, name: str) -> Self:
        return self

    def observe(self, delivery: Delivery) -> None:
        self._bundle = delivery.bundle
        self._ready_at = max(self._ready_at, delivery.arrived_at - self._began)
        self._deliveries.extend([delivery])
        self.run.payload_bytes += sum(map(len, delivery.bundle.packets))

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        restore_size(frame)  # A receiver pays for this before it can show the picture.
        run, now, stages = self.run, self.now(), None
        number = run.number_at(frame.timestamp)
        if run.showings and number <= run.showings[-1].number:
            return
        if run.showings and (timing := self._bundle.timing) and packet is self._bundle.packets[-1]:
            sent = self._ready_at - run.offers[number]
            coding = min(timing.coding, sent)  # It travels rounded to the millisecond.
            stages = Stages(coding, sent - coding, now - self._ready_at)
        run.showings.append(Showing(number, now, stages, len(packet)))

    def close(self, ended: bool) -> None:
        pass


def run_link(
    frames: Iterable[Frame],
    path: NetworkPath,
    seed: int,
    settings: SenderSettings,
    deliveries: Spool[Delivery],
) -> Run:
    """Send frames through an emulated path, and spool what arrives."""
    key, witness = Key.generate(), _Sink(deliveries)
    run, failures = witness.run, list[str]()
    receiving = ReceiverSettings(listen=str(LOOPBACK), threads=settings.threads)

    def traffic() -> Traffic:
        """The total is the relay's count. The sender only says what the bytes were for."""
        told = replace(sender.uplink.outbound.wire.traffic, headers=0)
        return replace(told, headers=max(0, relay.forward_bytes - told.total))

    def note_traffic(datagram: bytes) -> None:
        run.traffic[int(witness.now() / TRAFFIC_INTERVAL)] = traffic()

    with (
        ReceivePipeline(
            key, receiving, witness, warn=failures.append, observe=witness.observe
        ) as receiver,
        Relay(receiver.listener.address, path, seed, note_traffic) as relay,
    ):
        sender = SendPipeline(relay.address, key.camera("bench"), settings)
        try:
            witness.send(takewhile(lambda _: not failures, frames), sender)
        finally:
            if failures:  # As when there is no room for the packets.
                raise StreamerError(failures[0])
    receiver.listener.wait()
    run.ended_at = max(run.ended_at, run.showings[-1].at)
    run.wire, run.return_bytes, run.loss = traffic(), relay.return_bytes, path.loss
    return run


def _await_first_picture(uplink: Uplink) -> None:
    """A real sender would go on dialling for ever."""
    try:
        uplink.flush(2 * FLUSH_TIMEOUT)
    except StreamerError as error:
        raise StreamerError(f"no picture got through this link ({error})") from None
