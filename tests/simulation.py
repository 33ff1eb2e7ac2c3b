"""Both halves of the protocol and the real codec, over a bad network in virtual time."""

import heapq
import zlib
from collections import deque
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import count
from math import inf
from random import Random

import numpy as np
from scenes import still_frame, texture

from codec import AgreedBase
from codec.bitstream.packet import read_header
from codec.methods.adrc import restore_size
from codec.open_decoder import OpenDecoder
from codec.rewinding import RewindingEncoder
from streamer.bench.channel import Channel, NetworkPath
from streamer.link.delivery.budget import Budget
from streamer.link.video.inbound import Inbound
from streamer.link.video.outbound import Outbound
from streamer.link.video.playout import Playout
from streamer.link.wire.capabilities import Peer
from streamer.link.wire.control import LINK_LEVEL
from streamer.link.wire.datagrams import DATAGRAM_OVERHEAD, parse_datagram

CODING_TIME, DECODING_TIME = 0.008, 0.003
REDIAL_TIME = 1.5


def fingerprint(frame):
    return zlib.crc32(frame.y.tobytes() + frame.u.tobytes() + frame.v.tobytes())


@dataclass
class Shown:
    at: float
    timestamp: float
    error: float
    latency: float | None  # As the receiver reckons it.
    width: int  # As coded.


@dataclass
class Simulation:
    """`changes` holds (time, path) pairs. Every picture shown is checked against the encoder's."""

    path: NetworkPath = field(default_factory=NetworkPath)
    cap: float | None = None
    quality: float | None = None
    seed: int = 0
    changes: tuple = ()
    clock_offset: float = 123456.789  # The receiver's clock is this far ahead.
    drift: float = 0.0  # Of that clock.
    coding_time: float = CODING_TIME
    decoding_time: float = DECODING_TIME
    damage: object = bytes
    degradation: object = None
    latency: float = 0.0
    level: int = LINK_LEVEL  # The receiver's.
    spending: object = None
    observe: object = None

    def __post_init__(self):
        random = Random(self.seed)
        self.forward, self.back = Channel(self.path, random), Channel(self.path.way_back, random)
        self.now, self._events, self._order = 0.0, [], count()
        self.shown, self.wire, self.back_wire, self.bases = [], [], [], []
        self._sender_cache, self._receiver_cache = deque(maxlen=4), deque(maxlen=4)
        self._coded, self._sources = {}, {}
        self._connection, self._last = 0, None
        self._start_sender()
        self._start_receiver()
        self._connect(self._connection)
        for when, path in self.changes:
            self.at(when, self._change_path, path)

    def at(self, when, action, *arguments):
        heapq.heappush(self._events, (when, next(self._order), action, arguments))

    def run(self, frames, patience=30):
        """Until the last frame is confirmed."""
        for frame in frames:
            self.at(frame.timestamp, self._offer, frame)
        end = frames[-1].timestamp
        while self._last is not frames[-1] or not self.outbound.settled or self._is_playing():
            assert self.now < end + patience, "the stream never ended"
            self.step(end)
        assert abs(self.shown[-1].timestamp - end) < 1e-5
        return self

    def step(self, hurry_at=inf):
        """On to the next thing that happens."""
        self.now = self.next_at()
        if self._events and self._events[0][0] <= self.now:
            _, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        if self.now >= hurry_at:
            self.outbound.hurry()
        if self._connected:
            self._step_sender()
        self._step_receiver()

    def restart_sender(self):
        self._start_sender()
        self.outbound.offer(self._last, self.now)
        self._redial()

    def restart_receiver(self):
        self._redial()

    def figures(self, frames, start, end):
        """As an outside observer would give them, for the frames of this span of time."""
        counted = [each for each in self.shown if start <= each.timestamp < end]
        at, born = np.array([(each.at, each.timestamp) for each in self.shown]).T
        ticks = np.arange(start, end, 0.01)
        showing = np.searchsorted(at, ticks)
        when, size = np.array(self.wire).T
        total = np.append(0, np.cumsum(size))
        error = np.mean([each.error for each in counted])
        return {
            "shown": len(counted) / sum(start <= frame.timestamp < end for frame in frames),
            "p95": np.percentile([each.at - each.timestamp for each in counted], 95),
            "age": np.percentile(ticks - np.append(0, born)[showing], 95),
            "freeze": (ticks - np.append(0, at)[showing]).max(),
            "psnr": 10 * np.log10(255**2 / max(error, 1e-6)),
            "rate": _rate(self.wire, start, end),
            "back": _rate(self.back_wire, start, end),
            "peak": 8 * (total[np.searchsorted(when, when + 1)] - total[:-1]).max(),
        }

    def write(self, frame, packet, decoder):
        assert fingerprint(frame) == self._coded[packet], "a wrong picture was shown"
        source = self._sources[round(frame.timestamp, 4)]
        error = np.square(restore_size(frame).y - source.y.astype(np.float32)).mean()
        timing = self._delivery.bundle.timing
        latency = timing and self._clock() - timing.offered_at
        self.shown.append(Shown(self.now, frame.timestamp, error, latency, frame.width))

    def _is_playing(self):
        return bool(self.latency) and self.shown[-1].timestamp < self._last.timestamp - 1e-5

    def _clock(self):
        return self.clock_offset + self.now * (1 + self.drift)

    def next_at(self):
        report_at = (self.inbound.wake_at() - self.clock_offset) / (1 + self.drift) + 1e-6
        due = min(self._events[0][0] if self._events else inf, report_at)
        due = min(due, self.outbound.wake_at(self.now) if self._connected else inf)
        return max(self.now, due)

    def _change_path(self, path):
        self.forward.path = self.back.path = path

    def _offer(self, frame):
        self._last = self._sources[round(frame.timestamp, 4)] = frame
        self.outbound.offer(frame, self.now)

    def _start_sender(self):
        self.encoder = RewindingEncoder(self.quality)
        self.outbound = Outbound(
            self.encoder,
            self.cap,
            keep=_keeper(self._sender_cache),
            degradation=self.degradation,
            budget=Budget(self.latency),
            spending=self.spending,
            services=self._sender_services(),
            observe=self.observe,
        )

    def _sender_services(self):
        return None

    def _receiver_services(self):
        return None

    def _start_receiver(self, checkpoint=None):
        budget = Budget(self.latency * bool(self.level))
        self.inbound, self._delivery = Inbound(budget, services=self._receiver_services()), None
        self._playout = Playout(OpenDecoder(), self, [checkpoint], _keeper(self._receiver_cache))

    def _redial(self):
        self._connection += 1
        self._connected = False
        self._start_receiver()
        self.at(self.now + REDIAL_TIME, self._connect, self._connection)

    def _connect(self, connection):
        if connection == self._connection:
            theirs = {picture.digest for picture in self._receiver_cache}
            common = [picture for picture in self._sender_cache if picture.digest in theirs]
            checkpoint = common[-1] if common else None
            self._start_receiver(checkpoint)
            self.outbound.restart(self._peer(), self.now, checkpoint, can_resize=True)
            self._connected = True

    def _peer(self):
        return Peer.of(self.level, b"")

    def _carry(self, datagram, channel, log, receive):
        log.append((self.now, len(datagram) + DATAGRAM_OVERHEAD))
        if self.spending:
            self.spending.update(self.now, log[-1][1])
        for arrival in channel.carry(log[-1][1], self.now):
            self.at(arrival, self._arrive, self._connection, receive, datagram)

    def _arrive(self, connection, receive, datagram):
        if connection == self._connection:
            receive(parse_datagram(datagram))

    def _step_sender(self):
        outbound = self.outbound
        if self.spending:
            self.spending.update(self.now)
        for datagram in outbound.datagrams(self.now):
            self._carry(datagram, self.forward, self.wire, self._to_receiver)
        if frame := outbound.take(self.now):
            packet = self.encoder.encode(frame)
            self._coded[packet] = fingerprint(self.encoder.picture)
            if read_header(packet).parent is None:
                self.bases.append(len(packet))
            self.at(self.now + self.coding_time, lambda: outbound.submit(packet, self.now))

    def _to_receiver(self, message):
        self.inbound.receive(message, self._clock())

    def _to_sender(self, message):
        self.outbound.receive(message, self.now)

    def _step_receiver(self):
        if self._delivery is None and (delivery := self.inbound.take(self._clock())):
            self._delivery = delivery
            self.at(self.now + self.decoding_time, self._decode, delivery)
        now = self._clock()
        for datagram in filter(None, [self.inbound.report(now), *self.inbound.chunks(True, now)]):
            self._carry(datagram, self.back, self.back_wire, self._to_sender)

    def _decode(self, delivery):
        if delivery is self._delivery:
            bundle = delivery.bundle._replace(
                packets=list(map(self.damage, delivery.bundle.packets))
            )
            self.inbound.finish(self._playout.play(delivery._replace(bundle=bundle)), self._clock())
            self._delivery = None


def run_together(runs, frames, apart):
    """Through the first one's bottleneck. Each starts so many seconds after the one before."""
    for index, run in enumerate(runs):
        run.forward, run._connected = runs[0].forward, False
        run.at(index * apart, run._connect, 0)
        for frame in (each for each in frames if each.timestamp >= index * apart):
            run.at(frame.timestamp + index * 0.007, run._offer, frame)
    waiting = [(run.next_at(), index) for index, run in enumerate(runs)]
    while waiting[0][0] < frames[-1].timestamp:
        run = runs[index := waiting[0][1]]
        run.step()
        heapq.heapreplace(waiting, (run.next_at(), index))


def outage(path, start, seconds):
    return (start, replace(path, loss=1)), (start + seconds, path)


def looped(frames, seconds, rate=25):
    """Played forwards and backwards until long enough."""
    loop = frames + frames[::-1]
    return [replace(loop[i % len(loop)], timestamp=i / rate) for i in range(round(seconds * rate))]


def noisy(frames, sigma):
    rng = np.random.default_rng(0)

    def plane(samples):
        return (samples + rng.normal(0, sigma, samples.shape)).round().clip(0, 255).astype(np.uint8)

    return [replace(f, y=plane(f.y), u=plane(f.u), v=plane(f.v)) for f in frames]


@cache
def hungry(seconds=12):
    """A pan with heavy noise, which takes all the bits that it is given."""
    wide, frame = texture(96, 460, 1), still_frame(160, 96)
    pan = [replace(frame, y=wide[:, 3 * i : 3 * i + 160]) for i in range(100)]
    return looped(noisy(pan, 12), seconds)


def _keeper(cache):
    return lambda frame: cache.append(AgreedBase(frame))


def _rate(log, start, end):
    return 8 * sum(size for when, size in log if start <= when < end) / (end - start)
